"""Batteries that go missing, managers that ask too much, and vehicles."""

from math import inf, nan

import numpy as np
import pytest

from ampgraph.engines.record import simulate
from charger_nodes.nec.control_node import BankControl, BankControlSettings
from charger_nodes.nec.node import NecManager, NecSettings
from power_common.cell import Pack
from power_common.errors import InputError
from power_common.runtime import Runtime, RuntimeSettings
from power_common.settings import parse
from power_common.signals.bank import BankRequest
from power_common.signals.battery import Estimate, Permit
from vehicle_sim.worlds.house import House

PACKS = {name: Pack(name=name, cell="leaf_lmo") for name in "ab"}
YEAR_S = 365.25 * 86400


def fault(name, kind, at_s, for_s=1e9):
    return {f"simulator.truth.{name}.faults.{kind}": {"kind": kind, "at_s": at_s, "for_s": for_s}}


def feed(
    node,
    time_s,
    request=None,
    *,
    serial="1",
    current_a=0.0,
    soc=0.6,
    soc_std=0.01,
    step=None,
    **permits,
):
    """Step a node with two batteries at 3.96 V; a permit is (charge, discharge) amperes."""
    values = {"bank/request": request}
    for name in PACKS:
        values[f"{name}/estimate"] = Estimate(
            time_s, soc, soc_std, 3.96, current_a, 25.0, serial=serial
        )
        if limits := permits.get(name, (30.0, 90.0)):
            values[f"{name}/permit"] = Permit(time_s, *limits, 4.2, "closed", "", True, False, True)
    for port in node.inputs:
        port.value = values.get(port.topic)
    (step or node.step)(time_s)
    return node.outputs[-1].value


@pytest.mark.parametrize("kind", ["silent", "removed", "voltage_unplugged"])
def test_a_lost_battery_is_left_out_reported_and_taken_back(bank, kind):
    run = bank([0.34, 0.3, 0.28], [(80, 0.5)], fault("a", kind, 120, 300))
    lost = slice(run.at(120), run.at(420))
    assert (run.switches[lost, 0] == "open").all()
    assert (run.switches == "closed").any(axis=1).all()
    assert run.warnings()[0].startswith("a is left out: ")
    assert "a is left out" in run.run.topics["charge/request"][run.at(200)].reason
    assert run.sets()[-1] == "abc"
    assert run.soc[-1].min() > 0.45


def test_a_battery_whose_estimation_is_cut_off_is_left_out(bank):
    cut = {"b_estimation.runtime.events.cut": {"at_s": 300, "silent_for_s": 600}}
    run = bank([0.7, 0.7], [(20, -0.5)], cut)
    assert run.sets() == ["ab", "a", "ab"]
    assert run.warnings() == ["b is left out: no data on b/estimate"]


@pytest.mark.parametrize("node", ["charge_manager", "bank_control"])
def test_no_current_flows_while_the_manager_or_the_gate_is_cut_off(bank, node):
    cut = {f"{node}.runtime.events.cut": {"at_s": 300, "silent_for_s": 100}}
    run = bank([0.6, 0.65], [(5, 0.5), (5, 0.5)], cut)
    assert not run.current_a[run.at(301) : run.at(400)].any()
    assert run.current_a[-1].sum() > 0.4 * run.capacity_ah


def test_a_frozen_battery_is_never_charged_and_the_other_is(bank):
    cold = {"simulator.truth.a": {"temperature_c": -10, "cooling_time_s": 1e6}}
    run = bank([0.6, 0.6], [(20, 0.5)], cold)
    assert run.current_a[:, 0].max() <= 0.01 * run.capacity_ah
    assert run.soc[-1, 1] > 0.7


def test_a_frozen_battery_under_the_band_does_not_hold_up_the_others_charge(bank):
    cold = {"simulator.truth.a": {"temperature_c": -10, "cooling_time_s": 1e6}}
    run = bank([0.2, 0.6], [(30, 0.5)], cold)
    assert run.soc[-1] == pytest.approx([0.2, 0.8], abs=0.04)


def test_a_charge_ends_on_the_taper_where_the_soc_reads_low(bank):
    counting = {"estimation.use_voltage": False, "estimation.initial_soc": 0.6}
    run = bank([0.85, 0.85], [(180, 1.0)], counting)
    assert run.stages()[-1] == "done"
    assert run.soc[-1] == pytest.approx(1.0, abs=0.03)


@pytest.mark.parametrize(("ceiling_v", "warned"), [(4.1, False)])
def test_a_charge_ends_under_a_converters_own_ceiling(bank, monkeypatch, ceiling_v, warned):
    def drive(*arguments, drive=House._drive):
        return drive(*arguments)._replace(max_voltage_v=ceiling_v)

    monkeypatch.setattr(House, "_drive", drive)
    run = bank([0.6, 0.6], [(240, 1.0)], {"simulator.house.max_step_s": 60})
    assert "done" in run.stages()
    assert any("reaches no higher" in warning for warning in run.warnings()) == warned


def test_a_vehicle_drives_on_while_a_module_is_swapped_then_fills_up_on_mains(bank):
    drive = [(1.0, -2.0, False), (0.2, 1.0, False)] * 12
    swap = fault("b", "removed", 100, 200) | fault("b", "swapped", 300)
    run = bank([0.6, 0.6, 0.6], [*drive, (240, 0.0)], swap, charge_on_mains=True)
    assert run.energy["unserved_wh"] < 0.01 * run.energy["load_wh"]
    assert run.energy["grid_import_wh"] > 0.0
    assert run.sets()[:3] == ["abc", "ac", "abc"]
    assert {"discharge_band", "charge_band"} <= set(run.stages())
    assert run.stages()[-1] == "done"
    assert run.soc[-1] == pytest.approx(0.95, abs=0.03)


def test_a_vehicle_that_reports_no_load_keeps_its_helpers_between_peaks(bank, monkeypatch):
    """Each peak needs two modules, and is seen only in their current."""

    def publish(house, time_s, publish=House.publish):
        publish(house, time_s)
        house._state.value = None

    monkeypatch.setattr(House, "publish", publish)
    drive = [(0.2, -4.0, False), (0.6, -1.0, False), (0.2, 0.5, False)] * 6
    run = bank([0.46, 0.5, 0.5], drive, {"simulator.house.max_step_s": 1}, load_hold_s=300)
    assert run.energy["unserved_wh"] < 0.02 * run.energy["load_wh"]
    assert run.bank["switch_operations"] <= 4
    assert (
        max(pack["peak_discharge_a"] for pack in run.bank["packs"].values()) < 3 * run.capacity_ah
    )


def test_one_pack_behind_a_plain_charger_is_filled_and_hurried_through_the_band():
    manager = {"type": "nec_manager", "band_rate": 0.8}
    changes = {"pack1": {"cell": "leaf_lmo", "series": 2, "parallel": 1}, "charge_manager": manager}
    changes["simulator"] = {
        "truth": {"pack1": {"soc": 0.52}},
        "dock": {"work_s": 1200, "step_s": 20},
    }
    run = simulate("robot_pack_sim", changes)
    soc, current_a = (run.series("pack1/truth", field) for field in ("soc", "current_a"))
    rates = current_a / run.rig.packs["pack1"].capacity_ah
    assert rates[(rates > 0) & (soc > 0.36) & (soc < 0.45)] == pytest.approx(0.8)
    assert rates[(soc > 0.6) & (soc < 0.8)] == pytest.approx(0.5)
    assert (run.stages()[-1], soc[-1]) == ("done", pytest.approx(0.95, abs=0.02))
    assert not run.faults


def test_the_gate_holds_a_greedy_manager_to_the_weakest_permit():
    gate = BankControl(BankControlSettings(packs=PACKS))
    greedy = BankRequest(0.0, (True, True), 1e3, 1e3, 1e3)
    current_a = 0.0
    for tick in range(20):
        command = feed(gate, tick, greedy, current_a=current_a / 2, a=(10.0, 90.0))
        current_a = command.max_current_a
    assert command.min_current_a == current_a == pytest.approx(2 * 0.9 * 10.0)


def test_the_gate_opens_a_battery_without_a_permit():
    gate = BankControl(BankControlSettings(packs=PACKS))
    command = feed(gate, 0.0, BankRequest(0.0, (True, True), -inf, inf), a=None)
    assert command.switches == ("open", "closed")
    assert (command.min_current_a, command.max_current_a) == pytest.approx((-81.0, 27.0))
    assert "a/permit" in command.reason


@pytest.mark.parametrize(
    "request_",
    [
        None,
        BankRequest(0.0, (True,), 0.0, 9.0),
        BankRequest(0.0, (True, True), nan, 9.0),
        BankRequest(0.0, (True, True), 9.0, 0.0),
        BankRequest(0.0, (True, True), 0.0, 9.0, inf),
    ],
)
def test_an_invalid_input_gives_no_current_and_a_reason(request_):
    command = feed(BankControl(BankControlSettings(packs=PACKS)), 0.0, request_)
    assert (command.min_current_a, command.max_current_a) == (0.0, 0.0)
    assert command.switches == ("open", "open")
    assert command.reason


def test_age_and_cycles_survive_a_restart_but_not_a_swap():
    manager = NecManager(NecSettings(packs=PACKS))
    feed(manager, 0.0)
    feed(manager, 3600.0, current_a=PACKS["a"].capacity_ah)
    feed(manager, YEAR_S)
    restarted = NecManager(NecSettings(packs=PACKS))
    restarted.restore(manager.snapshot())
    feed(restarted, 0.0)
    assert restarted.snapshot()["batteries"]["a"] == pytest.approx(
        {"serial": "1", "age_years": 1, "cycles": 0.5}
    )
    feed(restarted, 0.0, serial="2")
    assert restarted.snapshot()["batteries"]["a"] == {
        "serial": "2",
        "age_years": 0.0,
        "cycles": 0.0,
    }


@pytest.mark.parametrize(
    ("soc_std", "margin_soc", "stage"),
    [(0.01, None, "idle"), (0.04, None, "return_from_grid"), (0.04, 0.02, "idle")],
)
def test_the_margin_follows_the_deviation_unless_it_is_given(soc_std, margin_soc, stage):
    manager = NecManager(NecSettings(packs=PACKS, charge_on_mains=False, margin_soc=margin_soc))
    manager.start()
    for time_s in (0.0, 601.0):
        feed(manager, time_s, soc=0.29, soc_std=soc_std)
    assert manager.request.value.stage == stage
    if margin_soc:
        feed(manager, 800.0, soc=0.29, soc_std=soc_std)
        assert "too near to tell" in manager.health.message


def test_a_stamp_that_falls_back_does_not_shorten_the_grace_time():
    manager = NecManager(NecSettings(packs=PACKS, charge_on_mains=False))
    step = Runtime("manager", manager, RuntimeSettings()).step
    manager.start()
    for time_s in np.tile([100.0, 97.0], 250):
        feed(manager, time_s, soc=0.4, step=step)
    assert manager.request.value.stage == "idle"
    feed(manager, 700.0, soc=0.4, step=step)
    assert manager.request.value.stage == "return_from_grid"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"band": {"low_soc": 0.5}}, "low_soc below high_soc"),
        ({"bands": {"pack9": {}}}, "unknown pack 'pack9'"),
        ({"empty_soc": 0.34}, "between empty_soc and full_soc"),
        ({"fallbacks": ["heater", "heater"]}, "only once"),
        ({"band_rate": 0.1}, "charge_rate or more"),
        ({"packs": {f"p{k}": {} for k in range(17)}}, "1 to 16 packs"),
        ({"packs": {"a": {"series": 2}, "b": {"series": 3}}}, "the same 'series'"),
        ({"packs": {"a": {"cell": "nimh_5ah"}}}, "only lithium, and a is nimh"),
        ({"packs": {"a": {"cell": "lead_acid_500ah"}}}, "only lithium, and a is lead_acid"),
        ({"packs": {"a": {"cell": "a123_lfp"}}, "detector": "shared"}, "a is lfp"),
        ({"packs": {"a": {"cell": "a123_lfp"}, "b": {}}}, "lfp and li_ion cells differ"),
    ],
)
def test_settings_that_cannot_work_are_refused(data, message):
    with pytest.raises(InputError, match=message):
        parse(NecSettings, data)
