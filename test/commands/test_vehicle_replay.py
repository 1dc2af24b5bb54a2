"""`ampgraph replay --rig` on a vehicle's bag: no simulator, and topics with their own rates."""

import csv
import json
import struct
import tracemalloc
from itertools import groupby

import pytest

from ampgraph.cli import main
from ampgraph.commands import running
from ampgraph.engines.record import simulate
from battery_nodes.sensing.node import CellSensing
from driver_nodes.run_player.bag import BATTERY_STATE, DIAGNOSTIC_ARRAY
from driver_nodes.run_player.node import RunPlayer, RunPlayerSettings
from driver_nodes.run_player.stores import JazzyStore
from power_common import cdr
from power_common.signals.battery import Battery
from power_common.signals.charging import ChargerState

NOON_S = 1.7e9
CAR_INPUTS = ("pack1/raw", "pack2/raw", "vehicle/bus", "charger/state")
STAGES = ["drive", "probe_before", "charge", "probe_after", "done"]
ONE_CELL = ["--rig=robot_pack", "--set=pack1.series=1", "--set=pack1.parallel=1"]


def write_bag(path, messages, *, ordered=True):
    """Each message is its time of receipt, its topic, and a signal, a float or a bool."""
    store, topics = JazzyStore(path, {}), {}
    for received_s, name, value in sorted(messages, key=lambda x: x[0] if ordered else x[1]):
        if isinstance(value, tuple):
            kind = BATTERY_STATE if isinstance(value, Battery) else DIAGNOSTIC_ARRAY
            data = cdr.writer(type(value))(value)
        else:
            kind, code = ("Bool", "?") if isinstance(value, bool) else ("Float32", "f")
            kind, data = f"std_msgs/msg/{kind}", b"\0\1\0\0" + struct.pack(f"<{code}", value)
        topics[name] = topics.get(name) or store.add_topic(name, kind)
        store.write(topics[name], round((NOON_S + received_s) * 1e9), data)
    store.close()


def recorded(run, topics=None, namespace=""):
    """Give a run's messages, each a millisecond after the one before, without the simulator's."""
    real = [x for x in run.topics if not x.endswith(("/truth", "/motion", "/motor"))]
    return [
        (signal.time_s + real.index(topic) / 1000, f"{namespace}/{topic}", signal)
        for topic in topics or real
        for signal in run.topics[topic]
        if signal
    ]


def cell(time_s, current_a=-1.0):
    return Battery(NOON_S + time_s, 3.7 + time_s % 0.7 / 1000, current_a + time_s % 0.3 / 100, 25.0)


@pytest.fixture(scope="module")
def car():
    nearly_full = {f"simulator.truth.pack{n}.soc": 0.93 for n in (1, 2)}
    return simulate("toyota_dual_storage", nearly_full | {"simulator.car.charge_step_s": 5})


@pytest.fixture
def replay(tmp_path, monkeypatch):
    """Gives a replay's summary with its `rows`, or its status. It draws a `page` only if asked."""

    def run(messages, *words, ordered=True, page=False):
        if not (tmp_path / "bag").exists():
            write_bag(tmp_path / "bag", messages, ordered=ordered)
        out = ["--engine=direct", "--bag=none", f"--out={tmp_path / 'out'}"]
        with monkeypatch.context() as patch:
            if not page:
                patch.setattr(running, "render", lambda _: ("<title> - ampgraph</title>", []))
            if status := main(["replay", str(tmp_path / "bag"), *out, *words]):
                return status
        summary = json.loads((tmp_path / "out/summary.json").read_text())
        with (tmp_path / "out/trace.csv").open() as file:
            return summary | {"rows": list(csv.DictReader(file))} | summary["results"]["player"]

    return run


def stages(summary):
    return [span["stage"] for span in summary["stages"]]


def episodes(summary):
    return {
        (x["topic"], x["decision"]): x["episodes"] for x in summary["comparisons"] if x["episodes"]
    }


@pytest.mark.parametrize("ordered", [True, False], ids=["as_received", "topic_by_topic"])
def test_topics_may_have_their_own_rates_clocks_and_namespace(car, replay, ordered):
    def own(topic):
        return recorded(car, [topic], "/fleet/car7")

    messages = [
        (at, name, x._replace(time_s=x.time_s + NOON_S)) for at, name, x in own("pack1/raw")
    ]
    since_boot = [
        (at + 0.4, name, x._replace(time_s=x.time_s + 90)) for at, name, x in own("pack2/raw")
    ]
    messages += since_boot[::2]
    messages += [
        (at + lag, name, x._replace(time_s=0.0))
        for at, name, x in own("vehicle/bus")
        for lag in (0.1, 0.6)
    ]
    messages += [next(same) for _, same in groupby(own("charger/state"), lambda x: x[2].mains)]
    summary = replay(messages, "--rig=toyota_live", ordered=ordered)
    assert stages(summary)[:4] == STAGES[:4]
    assert summary["faults"] == []
    assert summary["sim_time_s"] == pytest.approx(car.duration_s, abs=2)
    assert summary["results"]["pack2_sensing"]["samples"] == len(since_boot[::2])
    for pack in car.rig.packs:
        truth = car.topics[f"{pack}/truth"][-1].soc
        assert summary["packs"][pack]["soc"] == pytest.approx(truth, abs=0.02)


def test_unchanged_nodes_repeat_the_recorded_decisions(car, replay):
    summary = replay(recorded(car), "--rig=toyota_live")
    assert stages(summary) == STAGES
    assert len(summary["comparisons"]) == 2 + 2 * 3 + 2  # SOCs, permits, the stage and the command
    assert {decision for _, decision in episodes(summary)} <= {"stage", "currents"}
    for today, then in zip(summary["stages"], car.spans(), strict=True):
        assert today["start_s"] == pytest.approx(then.start_s, abs=20)


def test_the_report_shows_where_a_changed_setting_decides_otherwise(car, replay, tmp_path):
    lower = "--set=charge_manager.charge.target_soc=0.92"
    summary = replay(recorded(car), "--rig=toyota_live", lower, page=True)
    first = episodes(summary)["charge/request", "stage"][0]
    assert (first["recorded"], first["today"]) == ("charge", "probe_after")
    socs = [
        car.topics[f"pack{n}/estimate"][car.times_s.index(first["start_s"])].soc for n in (1, 2)
    ]
    assert min(socs) == pytest.approx(0.92, abs=0.003)
    page = (tmp_path / "out/report.html").read_text()
    assert "differ from the recorded, first at 22:" in page
    assert "<td>charge/request stage</td><td>charge (charging)</td><td>probe_after" in page


@pytest.mark.parametrize(
    ("lacking", "left_out"),
    [
        ("vehicle/bus", {"converter_control"}),
        (
            "pack1/raw",
            {"pack1_sensing", "pack1_estimation", "pack1_protection"}
            | {"charge_manager", "converter_control"},
        ),
    ],
)
def test_a_lacking_input_is_named_with_the_nodes_that_needed_it(
    car, replay, capsys, lacking, left_out
):
    messages = [x for x in recorded(car, set(CAR_INPUTS) - {lacking}) if x[0] < 30]
    summary = replay(messages, "--rig=toyota_live")
    assert (summary["lacking"], set(summary["left_out"])) == ([f"/{lacking}"], left_out)
    assert f"lacks /{lacking}" in capsys.readouterr().err
    assert ("pack1" in summary["packs"]) == (lacking != "pack1/raw")
    assert summary["packs"]["pack2"]["soc"] == pytest.approx(0.93, abs=0.03)
    assert summary["faults"] == []


def test_an_external_node_s_topics_come_from_the_bag(car, replay):
    summary = replay(recorded(car), "--rig=toyota_live", "--set=pack2_estimation.external=true")
    assert "/pack2/estimate" in [each["name"] for each in summary["inputs"]]
    assert "pack2_estimation" not in summary["nodes"]
    assert stages(summary) == STAGES


def test_of_several_graphs_one_must_be_chosen_and_topics_can_be_remapped(car, replay, capsys):
    early = [x for x in recorded(car, CAR_INPUTS) if x[0] < 10]
    messages = [
        (at, ns + name.replace("pack2/raw", "rear"), x)
        for at, name, x in early
        for ns in ("/a", "/b")
    ]
    assert replay(messages, "--rig=toyota_live") == 2
    assert "choose one with --namespace: /a, /b" in capsys.readouterr().err
    assert replay([], "--rig=toyota_live", "--namespace=b", "--remap=pack3/raw:=rear") == 2
    assert "unknown topic 'pack3/raw'" in capsys.readouterr().err
    summary = replay([], "--rig=toyota_live", "--namespace=b", "--remap=pack2/raw:=rear")
    assert (summary["lacking"], list(summary["packs"])) == ([], ["pack1", "pack2"])
    assert "/b/rear" in [each["name"] for each in summary["inputs"]]


def test_one_topic_is_shown_under_its_own_pack_s_name_or_refused(car, replay, capsys):
    early = [x for x in recorded(car, CAR_INPUTS[:2]) if x[0] < 10]
    messages = early + [(at, "/rear", x) for at, name, x in early if "pack2" in name]
    assert list(replay(messages, "--rig=toyota_live", "--topic=/pack2/raw")["packs"]) == ["pack2"]
    assert "replayed as pack2 alone, without pack1_sensing" in capsys.readouterr().err
    bare = ["--cell=panasonic_18650pf", "--series=84", "--parallel=12", "--topic=/pack2/raw"]
    assert list(replay([], *bare)["packs"]) == ["pack2"]
    assert replay([], "--rig=toyota_live", "--topic=/rear") == 2
    assert "no pack of rig toyota_live reads /rear" in capsys.readouterr().err


def test_a_driver_s_silence_is_seen_when_it_would_have_been_live(replay):
    messages = [(t, "/pack1/raw", cell(t)) for t in range(60) if not 20 < t < 40]
    messages += [(t / 10, "/wheel_speed", 1.0) for t in range(600)]
    summary = replay(messages, *ONE_CELL)
    silent = next(fault for fault in summary["faults"] if fault["node"] == "pack1_sensing")
    assert silent["time_s"] - NOON_S == pytest.approx(20 + 2.5, abs=0.15)  # 2.5 periods
    assert float(summary["rows"][-1]["pack1.permit_discharge_a"]) > 0


def test_a_clock_that_is_set_late_samples_and_a_cut_off_file_lose_no_more(replay, tmp_path):
    """The host boots in 1970, and its clock is set after 30 s."""
    messages = [
        (t - NOON_S * (t < 30), "/pack1/raw", cell(t - NOON_S * (t < 30))) for t in range(1, 61)
    ]
    messages.append((45.5, "/pack1/raw", cell(44.5)))
    write_bag(tmp_path / "bag", messages)
    file = tmp_path / "bag/bag.mcap"
    file.write_bytes(file.read_bytes()[:-100])
    summary = replay([], *ONE_CELL)
    assert summary["results"]["pack1_sensing"]["samples"] == 60
    assert summary["sim_time_s"] == pytest.approx(59, abs=1)
    assert summary["warnings"] == [
        "bag.mcap is cut off or damaged; replayed up to that place",
        "left out 1 late sample of /pack1/raw",
    ]


def plain_robot():
    """The voltage comes each second, a current of 1 and 2 A by turns four times as often."""
    messages = [(t, "/volts", 3.7 + t / 1e4) for t in range(40)]
    messages += [(t / 4 + 0.1, "/amps", 1.0 + t % 2) for t in range(160)]
    messages += [(t * 5 + 0.2, "/celsius", 25.0) for t in range(8)]
    messages += [(0.3, "/charger/mains", False), (20.3, "/charger/mains", True)]
    names = {"voltage": "volts", "current": "amps", "temperature": "celsius"}
    return messages, [*ONE_CELL, *(f"--set=sensing.{x}_topic={name}" for x, name in names.items())]


def test_plain_numbers_and_mains_are_played_as_they_are_read_live(replay):
    messages, words = plain_robot()
    summary = replay(messages, *words)
    assert {row["pack1.current_a"] for row in summary["rows"]} == {"1.5"}
    assert [(span["stage"], round(span["start_s"] - NOON_S)) for span in summary["stages"]] == [
        ("idle", 1),
        ("constant_current", 21),
    ]


def test_both_engines_give_one_replay_of_unequal_rates(ros, car, replay):
    early = [x for x in recorded(car) if x[0] < 25]
    messages = [x for x in early if "pack2" not in x[1] or round(x[0]) in range(0, 13, 2)]
    direct = replay(messages, "--rig=toyota_live")
    over_ros = replay([], "--rig=toyota_live", "--engine=ros")
    assert (over_ros["engine"], over_ros["rows"]) == ("ros", direct["rows"])
    assert over_ros["faults"] == direct["faults"] != []


def test_a_call_to_stop_is_repeated_from_the_recorded_request(docked, replay):
    halt = {"halt": {"at_s": 20, "call": "stop"}, "again": {"at_s": 40, "call": "start"}}
    run = docked(60, step_s=1, charge_manager__runtime__events=halt)
    summary = replay(recorded(run), "--rig=robot_pack")
    assert [(x["stage"], round(x["start_s"])) for x in summary["stages"][-2:]] == [
        ("idle", 20),
        ("constant_current", 40),
    ]


def test_without_mains_the_manager_runs_only_while_the_pack_is_charged(replay):
    """Ten minutes of driving, with 30 s of braking, and then the dock."""
    currents_a = [-1.0] * 20 + [1.0] * 3 + [-1.0] * 37 + [1.0] * 20
    messages = [(10 * n, "/pack1/raw", cell(10 * n, x)) for n, x in enumerate(currents_a)]
    for words in ([], ["--topic=/pack1/raw", "--series=1"]):
        summary = replay(messages, *ONE_CELL, *words)
        spans = [(span["stage"], span["start_s"] - NOON_S) for span in summary["stages"]]
        assert spans == [("idle", 0), ("constant_current", 600)]


def test_a_honda_bag_that_begins_in_mid_ride_keeps_its_soc_and_its_due_refresh(replay):
    due = {"charge_manager.refresh.first_count": 10, "simulator.max_time_s": 9000}
    run = simulate("honda_nimh", due)
    summary = replay([x for x in recorded(run) if x[0] > 400], "--rig=honda_nimh")
    assert stages(summary) == [span.stage for span in run.spans()]
    assert any(stage.startswith("refresh") for stage in stages(summary))
    assert ("pack1/estimate", "SOC") not in episodes(summary)


def test_the_player_s_memory_does_not_grow_with_the_bag(tmp_path):
    messages = [(t / 10, "/pack1/raw", cell(t / 10)) for t in range(4000)]
    write_bag(tmp_path / "bag", [*messages, (0, "/charger/state", ChargerState(0.0))])
    topics = ("pack1/raw:Battery", "charger/state:ChargerState")
    player = RunPlayer(
        RunPlayerSettings(bag_file=str(tmp_path / "bag"), topics=topics, pacing=("pack1/raw",))
    )
    used = []
    tracemalloc.start()
    for _ in range(2):
        for _ in range(1500):
            player.step(player.next_time_s())
        used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert used[1] - used[0] < 1500 * 10  # bytes; a sample takes 300


@pytest.mark.parametrize(
    ("rig", "until_s", "from_s", "changes"),
    [
        ("robot_pack_sim", 500, 400, []),  # its contactors are closed when the recording begins
        ("cea_alkaline", 9000, 0, ["--cell=nicd_45ah_simulated"]),
        ("zte_lead_acid", 15_000, 0, ["--set=charge_manager.new_battery=false"]),
        ("nec_lmo_bank", 9000, 0, []),
        ("converter_bench", 0.2, 0, []),
    ],
)
def test_any_rig_is_fed_all_its_inputs(replay, rig, until_s, from_s, changes):
    run = simulate(rig, {"simulator.max_time_s": until_s})
    summary = replay([x for x in recorded(run) if x[0] >= from_s], f"--rig={rig}", *changes)
    assert (summary["lacking"], summary["left_out"], summary["warnings"]) == ([], [], [])
    assert stages(summary) == [span.stage for span in run.spans() if span.end_s > from_s]
    assert {x["message"] for x in summary["faults"]} <= {x.message for x in run.faults}
    for pack in run.rig.packs:
        soc = run.topics[f"{pack}/estimate"][-1].soc
        assert summary["packs"][pack]["soc"] == pytest.approx(soc, abs=0.01)


def test_an_input_that_is_a_single_value_reaches_its_node_when_it_changes(replay, monkeypatch):
    taken, build = [], CellSensing.__init__

    def with_a_listener(node, settings):
        build(node, settings)
        node.listen("pack1/limit", "Float32", taken.append)

    monkeypatch.setattr(CellSensing, "__init__", with_a_listener)
    messages = [(t, "/bot/pack1/raw", cell(t)) for t in range(10)]
    messages += [(t + 0.5, "/bot/pack1/limit", 2.0 + t // 5) for t in range(9)]
    replay(messages, *ONE_CELL)
    assert taken == [2.0, 3.0]
