from math import inf, nan

import numpy as np
import pytest

from ampgraph.engines.record import simulate
from charger_nodes.cccv.method import Cccv
from charger_nodes.cccv.node import CccvManager, CccvManagerSettings
from charger_nodes.cccv.settings import CccvSettings
from charger_nodes.control.node import ChargerControl, ChargerControlSettings
from power_common.errors import InputError
from power_common.signals.battery import Estimate, Permit
from power_common.signals.bms import BmsLimits
from power_common.signals.charging import ChargeRequest, ChargerState


def hold(charge, seconds, cell_v, current_a, allowed_a=10.0, start_s=0.0):
    for time_s in np.arange(start_s, start_s + seconds, 5.0):
        cells = Estimate(time_s, 0.5, 0.01, 4 * cell_v, current_a, 25.0, cell_v, cell_v)
        request = charge.update(time_s, cells, allowed_a)
    return request


def test_the_shipped_robot_works_docks_and_fills_its_pack():
    run = simulate("robot_pack_sim")
    stages = [span.stage for span in run.spans()]
    assert stages == ["idle", "constant_current", "constant_voltage", "done"]
    assert run.faults == []
    assert run.series("pack1/truth", "soc")[-1] > 0.97
    assert run.series("pack1/truth", "current_a").max() == pytest.approx(0.5 * 4 * 2.9)
    end = run.stages().index("done")
    last_a = run.series("pack1/truth", "current_a")[end - 6 : end].mean()  # over half a minute
    assert last_a == pytest.approx(0.05 * 4 * 2.9, rel=0.1)


@pytest.mark.parametrize("step_s", [2.0, 30.0])
@pytest.mark.parametrize(("cell", "full_v"), [("panasonic_18650pf", 4.2), ("a123_lfp", 3.6)])
def test_the_highest_cell_of_an_uneven_pack_is_what_is_regulated(docked, cell, full_v, step_s):
    uneven = {"pack1__cell": cell, "simulator__truth__pack1__soc_spread": 0.02}
    run = docked(step_s=step_s, soc=0.8, **uneven)
    assert run.stages()[-1] == "done"
    assert run.series("pack1/truth", "highest_cell_v").max() == pytest.approx(full_v, abs=0.015)


def test_a_deep_cell_gets_a_tenth_until_it_recovers(pack):
    charge = Cccv(CccvSettings(pack=pack))
    assert hold(charge, 60, 2.6, 1.0)[1:4:2] == ("precharge", 1.0)
    assert hold(charge, 60, 2.85, 1.0, start_s=60).stage == "precharge"
    assert hold(charge, 60, 2.95, 1.0, start_s=120)[1:4:2] == ("constant_current", 5.0)


@pytest.mark.parametrize(
    ("given", "seconds", "cell_v", "current_a", "words"),
    [
        ({}, 15, 1.2, 0.0, "too deeply"),
        ({}, 3700, 2.6, 1.0, "did not recover"),  # a tenth of 10 Ah takes 3600 s
        ({"max_precharge_s": 1800.0}, 1900, 2.6, 1.0, "max_precharge_s"),
        ({"max_charge_s": 36000.0}, 36100, 3.8, 0.1, "max_charge_s"),
        ({}, 9500, 3.8, 5.0, "charge limit"),  # 13 Ah takes 9360 s
    ],
)
def test_a_charge_that_goes_wrong_is_given_up_for_good(
    pack, given, seconds, cell_v, current_a, words
):
    charge = Cccv(CccvSettings(pack=pack, **given))
    assert words in hold(charge, seconds, cell_v, current_a).reason
    assert hold(charge, 60, 3.7, 0.0, start_s=seconds)[1:4:2] == ("fault", 0.0)


def test_only_a_true_taper_ends_the_charge(pack):
    charge = Cccv(CccvSettings(pack=pack))
    assert hold(charge, 100, 4.2, 2.0).stage == "constant_voltage"
    assert hold(charge, 300, 4.19, 0.3, allowed_a=0.3, start_s=100).stage != "done"  # derated
    assert hold(charge, 300, 4.12, 0.0, start_s=400).stage != "done"  # the charger has stopped
    assert hold(charge, 60, 4.2, 0.45, start_s=700)[1:4:2] == ("done", 0.0)


def test_a_full_pack_is_charged_again_only_after_a_lasting_drop(pack):
    charge = Cccv(CccvSettings(pack=pack))
    assert hold(charge, 100, 4.2, 0.1).stage == "done"
    assert hold(charge, 20, 4.0, -20.0, start_s=100).stage == "done"
    assert hold(charge, 600, 4.11, 0.0, start_s=120).stage == "done"
    assert hold(charge, 60, 4.09, 0.0, start_s=720).stage == "constant_current"


def test_a_target_over_the_cells_rating_is_refused(pack):
    with pytest.raises(InputError, match="full_v"):
        CccvSettings(pack=pack, target_v=4.3)


def test_nickel_is_not_charged_by_cccv(docked):
    run = docked(5.0, pack1__cell="nimh_5ah")
    assert run.stages()[-1] == "fault"
    assert run.series("pack1/truth", "current_a").max() <= 0.0


@pytest.mark.parametrize(
    ("asked", "permitted", "commanded"),
    [
        ((8.0, 16.0), (3.0, 30.0, 16.8), (3.0, 16.0)),
        ((8.0, nan), (10.0, 30.0, 16.8), (8.0, 16.8)),
        ((1e9, inf), (inf, inf, inf), (10.0, 16.8)),
        ((-1e9, nan), (10.0, 2.0, 16.8), (-2.0, 16.8)),
        ((nan, 16.0), (10.0, 30.0, 16.8), (0.0, 16.0)),
        ((8.0, 16.0), (10.0, 30.0, nan), (0.0, 0.0)),
        ((8.0, -1.0), (10.0, 30.0, 16.8), (0.0, 0.0)),
    ],
)
def test_no_request_overrules_the_permit_or_the_ratings(pack, asked, permitted, commanded):
    node = ChargerControl(ChargerControlSettings(pack=pack))
    node.inputs[0].value = ChargeRequest(1.0, "any", "", *asked)
    node.inputs[1].value = Permit(1.0, *permitted)
    node.step(1.0)
    assert node.outputs[0].value[1:3] == pytest.approx(commanded)


def at_a_ceiling(pack, cell_v):
    charge = Cccv(CccvSettings(pack=pack))
    hold(charge, 700, cell_v, 2.0)
    assert hold(charge, 100, cell_v, 0.2, start_s=700)[1:4:2] == ("done", 0.0)
    return charge


@pytest.mark.parametrize("cell_v", [3.8, 4.1], ids=["well short", "nearly full"])
def test_a_charge_that_the_supply_ended_goes_on_when_the_supply_is_back(pack, cell_v):
    charge = at_a_ceiling(pack, cell_v)
    assert bool(charge.fault) == (cell_v < 4.0)
    trial = hold(charge, 600, cell_v, 0.0, start_s=800)
    assert (trial.stage, trial.current_a > 0.0) == ("done", True)
    assert hold(charge, 150, cell_v, 2.0, start_s=1400).stage == "constant_current"
    assert charge.fault is None


def test_a_true_ceiling_stays_done_and_is_tried_ever_more_seldom(pack):
    """Waits of 10, 20, 40, 80, 160 and 240 minutes, and trials of 5, take 580 minutes."""
    charge = at_a_ceiling(pack, 4.1)
    requests = [hold(charge, 5, 4.1, 0.0, start_s=t) for t in range(800, 800 + 36_000, 60)]
    assert {request.stage for request in requests} == {"done"}
    assert sum(request.current_a > 0.0 for request in requests) == 6 * 5


def step_with_bms(node, start_s, soc, bms):
    ports = {port.topic: port for port in node.inputs}
    for time_s in range(start_s, start_s + 60, 10):
        ports["charger/state"].value = ChargerState(time_s, True)
        ports["pack1/estimate"].value = Estimate(time_s, soc, 0.01, 15.6, 0.0, 25.0, 3.9, 3.9)
        ports["pack1/permit"].value = Permit(time_s, bms.charge_a, 30.0, 16.8)
        ports["pack1/bms"].value = bms
        node.step(time_s)
    return node.request.value.stage


@pytest.mark.parametrize(
    ("soc", "alarms", "stopped", "afterwards"),
    [
        (0.98, (), "done", "done"),
        (0.8, (), "done", "constant_current"),
        (0.5, (), "wait", "constant_current"),
        (0.98, ("hot",), "wait", "constant_current"),
    ],
)
def test_a_bms_ends_only_the_charge_of_a_charged_pack(pack, soc, alarms, stopped, afterwards):
    node = CccvManager(CccvManagerSettings(pack=pack))
    assert step_with_bms(node, 0, soc, BmsLimits(0.0, 0.0, alarms=alarms)) == stopped
    assert step_with_bms(node, 60, soc, BmsLimits(0.0, 5.0)) == afterwards


@pytest.mark.parametrize(
    ("available_a", "seconds", "faults"),
    [
        (nan, 180, ("no_charge_current",)),
        (0.0, 180, ("no_charge_current",)),
        (1.0, 7200, ()),
        (1.0, 11_000, ("supply_too_weak",)),
    ],
)
def test_a_supply_that_says_how_weak_it_is_is_no_dead_dock(pack, available_a, seconds, faults):
    node = CccvManager(CccvManagerSettings(pack=pack))
    charger, estimate, permit = node.inputs[:3]
    for time_s in range(0, seconds + 1, 60):
        charger.value = ChargerState(time_s, True, available_a=available_a, load_a=1.0)
        estimate.value = Estimate(time_s, 0.5, 0.01, 14.4, 0.0, 25.0, 3.6, 3.6)
        permit.value = Permit(time_s, 10.0, 30.0, 16.8)
        node.step(time_s)
    assert node.health.faults == faults
