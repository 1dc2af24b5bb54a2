"""Whole rigs of packs in parallel: what is refused, and what the simulator shows."""

import uuid

import can
import numpy as np
import pytest

from ampgraph.cli import main
from ampgraph.engines.record import simulate
from ampgraph.rig import load_rig
from campaign_packs import run_day
from can_dialects import elcon_command, elcon_status, pylontech
from power_common.errors import InputError
from power_common.runtime import Runtime

SMALL = {"pack1.series": 4, "pack2.series": 4}
SECOND = {"packs.pack2": {"series": 16, "parallel": 4}}


@pytest.mark.parametrize(
    ("rig", "changes", "words"),
    [
        ("robot_pack", SECOND, "pack2: its protection reaches no charger.*add 'combiner: {}'"),
        ("robot_pack", SECOND | {"charger_control.pack": "pack2"}, "pack1: its protection"),
        ("robot_two_packs", {"charger_control.pack": "pack1"}, "remove 'pack'"),
        ("robot_two_packs", {"protection.pack": "pack1"}, "pack2: has no protection"),
        ("robot_two_packs", {"charge_manager.pack": "pack1"}, "pack2: has no charge manager"),
        ("robot_two_packs", {"pack2.series": 14}, "packs in parallel need the same"),
        ("robot_two_packs", {"pack2.cell": "a123_lfp"}, "packs in parallel need the same"),
        ("robot_two_packs_can", {"protection.contactors": True}, "wired packs have no contactors"),
        ("robot_two_packs_can", {"combiner.hand_over": False}, "need contactors"),
        ("robot_two_packs_can", {"charger.dbc_file": "pylontech"}, "does not say which"),
    ],
)
def test_a_rig_that_would_leave_a_pack_out_is_refused(rig, changes, words):
    with pytest.raises(InputError, match=words):
        load_rig(rig, changes)


def test_the_cure_gives_each_pack_a_manager_and_the_charger_the_joint_permit():
    nodes = {x.name: x for x in load_rig("robot_pack", SECOND | {"nodes.combiner": {}}).nodes}
    assert {"pack1_charge_manager", "pack2_charge_manager"} <= nodes.keys()
    assert "battery/permit" in {port.topic for port in nodes["charger_control"].build().inputs}


def test_the_simulator_divides_current_by_resistance():
    truths = {"pack1": {"soc": 0.6}, "pack2": {"soc": 0.6, "capacity_scale": 0.99}}
    truths["pack1"]["resistance_scale"], truths["pack2"]["resistance_scale"] = 1.0, 2.0
    dock = {"simulator.dock.step_s": 0.1, "simulator.max_time_s": 0.6}
    run = simulate("robot_two_packs_sim", SMALL | dock | {"simulator.truth": truths})
    first, second = (run.topics[f"{pack}/truth"][-1] for pack in ("pack1", "pack2"))
    assert first.voltage_v == pytest.approx(second.voltage_v, abs=0.005)
    assert first.current_a / second.current_a == pytest.approx(2.0, rel=0.2)


def test_only_the_first_pack_precharges_and_the_second_is_not_taken_for_welded():
    links = {f"simulator.truth.{pack}.contactors": True for pack in ("pack1", "pack2")}
    changes = {"protection.contactors": True, "simulator.max_time_s": 900}
    run = simulate("robot_two_packs_sim", SMALL | links | changes)
    first, second = ({x.state for x in run.topics[f"pack{n}/permit"]} for n in (1, 2))
    assert first == {"waiting", "weld_check", "precharge", "closed"}
    assert second == {"waiting", "precharge", "closed"}
    assert {key[1] for key in run.fault_totals} == {"waiting_to_join"}


def test_with_the_combiner_dead_a_closed_pack_stays_closed_and_still_trips():
    changes = {
        "combiner.runtime.events.dead": {"at_s": 30, "silent_for_s": 1e4},
        "simulator.truth.pack1.faults.short": {"kind": "shorted", "at_s": 100},
        "simulator.max_time_s": 130,
    }
    run = simulate("robot_two_packs_sim", SMALL | changes)
    states = dict(zip(run.times_s, (x.state for x in run.topics["pack1/permit"]), strict=True))
    assert (states[95.0], states[130.0]) == ("closed", "tripped")
    assert run.topics["pack2/permit"][-1].faults == ("combiner_missing",)
    assert run.topics["charger/command"][-1].current_a == 0.0


def test_a_pack_that_reaches_its_target_leaves_while_the_other_catches_up():
    changes = {f"pack{n}.cell": "a123_lfp" for n in (1, 2)} | {
        "simulator.truth": {
            "pack1": {"soc": 0.15},
            "pack2": {"soc": 0.15, "resistance_scale": 2.2},
        },
        "simulator.dock": {"work_s": 0, "charge_step_s": 20, "stay_s": 0},
        "charge_manager.target_soc": 0.6,
    }
    run = simulate("robot_two_packs_sim", SMALL | changes)
    socs = [run.topics[f"pack{n}/estimate"][-1].soc for n in (1, 2)]
    assert run.stages()[-1] == "done"
    assert np.allclose(socs, 0.6, atol=0.03)


def test_the_reserve_is_the_whole_batterys_and_counts_no_pack_that_has_tripped():
    changes = {
        "simulator.truth": {"pack1": {"soc": 0.9}, "pack2": {"soc": 0.9, "capacity_scale": 1.0}},
        "simulator.truth.pack2.faults.short": {"kind": "shorted", "at_s": 200},
        "simulator.max_time_s": 230,
        "simulator.dock.work_rate": 0.05,
        "estimation.reserve_wh": 140,  # a full pack holds about 160 Wh
    }
    run = simulate("robot_two_packs_sim", SMALL | changes)
    at_reserve = dict(zip(run.times_s, run.series("battery/estimate", "at_reserve"), strict=True))
    assert (at_reserve[195.0], at_reserve[230.0]) == (False, True)


def test_cold_packs_are_charged_by_a_charger_whose_command_must_cover_the_load_too():
    cold = {"soc": 0.5, "capacity_scale": 1.0, "charger": {"feeds_load": False}}
    changes = {
        "simulator.truth": {"pack1": cold, "pack2": cold},
        "simulator.ambient_c": 6,
        "simulator.dock": {"work_s": 0, "docked_rate": 0.25, "charge_step_s": 10},
        "simulator.max_time_s": 900,
    }
    typical = {"cell": "li_ion", "series": 4, "cell_capacity_ah": 3.0}
    run = simulate("robot_two_packs_sim", changes | {"pack1": typical, "pack2": typical})
    assert run.topics["charger/command"][-1].current_a > run.topics["battery/permit"][-1].charge_a
    # Of 98 % of its request for 6 A, a pack is left what two thirds of the 6 A load leave.
    current_a = run.topics["pack1/truth"][-1].current_a
    assert 1.8 < current_a < run.topics["pack1/permit"][-1].charge_a


@pytest.mark.parametrize("seed", [0, 1])
def test_a_day_of_the_campaign(seed):
    assert not run_day(seed).failure


def test_a_run_is_reported_and_set_up_and_replayed_pack_by_pack(tmp_path, capsys):
    run, rig = tmp_path / "run", tmp_path / "rig.yaml"
    short = ["--set=simulator.max_time_s=120", "--engine=direct"]
    assert main(["run", "robot_two_packs_sim", *short, "--out", str(run)]) == 0
    assert "The packs as one battery" in (run / "report.html").read_text()
    setup = ["setup", str(run / "bag"), "--cell=panasonic_18650pf", "--parallel=4", f"--out={rig}"]
    capsys.readouterr()
    assert main(setup) == 2
    assert "found 2 batteries (/pack1/raw, /pack2/raw)" in capsys.readouterr().err
    assert main([*setup, "--connection=switched"]) == 0
    nodes = {node.name: node.settings for node in load_rig(str(rig)).nodes}
    assert [nodes[f"pack{n}_sensing"].topic for n in (1, 2)] == ["/pack1/raw", "/pack2/raw"]
    assert nodes["combiner"].switched
    capsys.readouterr()
    replay = ["replay", str(run / "bag"), f"--rig={rig}", "--engine=direct"]
    assert main([*replay, "--out", str(tmp_path / "replay")]) == 0
    assert "The 2 packs together end at" in capsys.readouterr().out


def test_two_pylontech_bmss_on_two_channels_share_one_charger():
    names = ("bms1", "bms2", "charger")
    buses = {name: can.Bus(uuid.uuid4().hex, "virtual", ignore_config=True) for name in names}
    channels = {f"{name}.channel": bus.channel_id for name, bus in buses.items()}
    specs = load_rig("robot_two_packs_can", {"runtime.state_dir": "", **channels}).nodes
    nodes, topics, times_s = [Runtime(x.name, x.build(), x.runtime) for x in specs], {}, range(99)
    clock = iter(times_s)

    def command(**second):
        for _, time_s in zip(range(8), clock, strict=False):
            for bms, burst in (("bms1", {}), ("bms2", second)):
                for frame in pylontech(49.5 + 0.01 * (time_s % 2), **burst):
                    buses[bms].send(frame)
            buses["charger"].send(elcon_status())
            for node in nodes:
                for port in node.component.inputs:
                    port.value = topics.get(port.topic)
                node.step(float(time_s))
                topics.update({port.topic: port.value for port in node.component.outputs})
        return elcon_command(buses["charger"])

    try:
        voltage_v, current_a, is_on = command(limits=(52.5, 10.0, 40.0, 45.0))
        assert (voltage_v, is_on) == (52.5, True)
        assert 10.0 < current_a <= 20.0  # twice the lesser limit, and not the sum of 35 A
        assert command(allowed=0x40)[1:] == (0.0, False)
        assert topics["battery/permit"].discharge_a > 40.0
    finally:
        for node in nodes:
            node.close()
        for bus in buses.values():
            bus.shutdown()
