"""A bag recorded from each vehicle on the wall clock replays to the same stages and SOC."""

import json
import time
from itertools import groupby

import pytest

pytest.importorskip("rclpy")
pytest.importorskip("rosbags")

from ampgraph.cli import main
from ampgraph.rig import load_rig
from ampgraph.testing import wait_until
from driver_nodes.run_player.bag import BATTERY_STATE, DIAGNOSTIC_ARRAY
from driver_nodes.run_player.stores import JazzyStore
from power_common.ros.messages import message_type
from power_common.signals.battery import Battery, Estimate
from power_common.signals.charging import ChargeRequest

pytestmark = pytest.mark.timed

VEHICLES = {
    "toyota": (
        "toyota_dual_storage",
        "runtime.speed=40 runtime.rate_hz=20 simulator.truth.pack1.soc=0.94 "
        "simulator.truth.pack2.soc=0.94",
        ["drive", "probe_before", "charge", "probe_after", "done"],
    ),
    "honda": (
        "honda_nimh",
        "runtime.speed=400 runtime.rate_hz=20 simulator.light_vehicle.cycles=1 "
        "charge_manager.refresh.first_count=3",
        ["idle", "wait_settle", "ordinary", "done"],
    ),
}


def record(node, rig, messages):
    """Subscribe as `ros2 bag record` does, to all that the real vehicle's graph would have."""
    components = [
        each.build() for each in load_rig(rig, simulator=False).nodes if not each.simulated
    ]
    kinds = {port.topic: port.kind for x in components for port in (*x.inputs, *x.outputs)}
    for topic, kind in kinds.items():
        entry = (f"/car/{topic}", BATTERY_STATE if kind is Battery else DIAGNOSTIC_ARRAY)

        def keep(data, entry=entry):
            messages.append((entry, time.time_ns(), data))

        node.create_subscription(message_type(kind), entry[0], keep, 1000, raw=True)


def stages_of(names):
    return [stage for stage, _ in groupby(names)]


@pytest.mark.parametrize("vehicle", VEHICLES)
def test_a_live_vehicle_s_bag_replays_to_its_stages_and_soc(graph, tmp_path, vehicle):
    rig, changes, expected = VEHICLES[vehicle]
    observer, messages = graph.observer, []
    record(observer.node, rig, messages)
    requests = observer.watch("/car/charge/request", ChargeRequest)
    estimates = {x: observer.watch(f"/car/{x}/estimate", Estimate) for x in load_rig(rig).packs}
    graph.serve(rig, "--namespace=car", *(f"--set={change}" for change in changes.split()))
    wait_until(lambda: sum(x.stage == "done" for x in requests) > 40, "the end of the charge", 200)
    recorded, stages = list(messages), stages_of(request.stage for request in list(requests))
    socs = {pack: found[-1].soc for pack, found in estimates.items()}
    graph.stop()

    store = JazzyStore(tmp_path / "bag", {})
    topics = {entry: store.add_topic(*entry) for entry in {entry for entry, _, _ in recorded}}
    for entry, received_ns, data in recorded:
        store.write(topics[entry], received_ns, data)
    store.close()
    words = [str(tmp_path / "bag"), "--rig", rig, "--engine=direct", "--bag=none"]
    if vehicle == "toyota" and estimates["pack1"][0].time_s > 10.0:
        # Late discovery leaves the replay's SOC up to a point off, and the recorded current
        # stops when the live SOC is at the target of 95 %.
        words.append("--set=charge_manager.charge.target_soc=0.94")
    assert main(["replay", *words, "--out", str(tmp_path / "out")]) == 0

    summary = json.loads((tmp_path / "out/summary.json").read_text())
    replayed = [span["stage"] for span in summary["stages"]]
    print(stages, replayed, {x: 100 * (summary["packs"][x]["soc"] - socs[x]) for x in socs})
    assert replayed in (stages, stages[stages[0] == "idle" :])  # idle while the nodes connect
    assert replayed[-len(expected) :] == expected
    for pack, soc in socs.items():
        assert summary["packs"][pack]["soc"] == pytest.approx(soc, abs=0.01)
    # Discovery costs a recording the estimator's first samples, which the charge makes up for.
    compared = summary["results"]["player"]["comparisons"]
    differing = [each for x in compared if x["decision"] == "SOC" for each in x["episodes"]]
    assert all(each["end_s"] < summary["stages"][-1]["start_s"] for each in differing)
