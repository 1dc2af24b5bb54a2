"""The record and the black box of a live graph, in one process and in several."""

import pytest

pytest.importorskip("rclpy")

from ampgraph import read_history
from ampgraph.engines.record import record
from ampgraph.replaying.black_box import BlackBoxEngine
from observer import wait_until
from processes import ended_cleanly

pytestmark = pytest.mark.timed


@pytest.mark.parametrize("composed", [True, False])
def test_a_trip_is_recorded_and_its_bag_is_repeated_exactly(graph, tmp_path, composed):
    changes = [f"runtime.state_dir={tmp_path}", "simulator.truth.pack1.faults.short.kind=shorted"]
    changes += ["simulator.truth.pack1.faults.short.at_s=8"]
    if composed:
        graph.serve("robot_pack_sim", *(f"--set={change}" for change in changes))
    else:
        graph.launch("robot_pack_sim", lockstep="false", set=" ".join(changes))
    wait_until(lambda: any(tmp_path.glob("simulated/black_box/*/metadata.yaml")), "a bag", 90)
    assert ended_cleanly(graph.stop().values())
    (bag,) = tmp_path.glob("simulated/black_box/*")
    engine = BlackBoxEngine(bag)
    run = record(engine.rig, engine)
    assert run.results["player"]["repeated_steps"] > 200
    assert run.results["player"]["differing_steps"] == 0
    permit = run.values("pack1/permit")[-1]
    assert permit.state == "tripped"
    history = read_history(tmp_path)
    assert set(permit.faults) <= {x["fault"] for x in history.events if x["cleared"] is None}
    assert history.packs[0]["discharged_ah"] > 0.0
