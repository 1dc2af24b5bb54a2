"""Parameter files, a parent's arguments and namespaces, as far as they need no launch tools."""

import argparse
import os

import pytest

from ampgraph.commands import serve
from ampgraph.engines.isolation import private_domain
from ampgraph.launch_plan import arguments_in, full_namespace, plan, plan_graph, serve_words
from ampgraph.parameter_files import Entry
from ampgraph.rig import load_rig, parse_changes
from power_common.errors import InputError
from power_common.files import shipped
from power_common.runtime import RuntimeSettings
from power_common.settings import nest, parse


@pytest.fixture
def planned(tmp_path):
    """Plan `robot_pack` under a parameter file, and give each node's settings."""

    def with_file(text, inherited=(), **given):
        (tmp_path / "p.yaml").write_text(text)
        given = {"rig": "robot_pack", "params_file": str(tmp_path / "p.yaml"), **given}
        return {node.name: node.settings for node in plan_graph(given, inherited).nodes}

    return with_file


LIMIT = "{ros__parameters: {max_current_a: 1}}"


@pytest.mark.parametrize(
    ("text", "obeyed"),
    [
        (f"charger_control: {LIMIT}", True),
        (f"/r1/charger_control: {LIMIT}", True),
        (f"r1: {{charger_control: {LIMIT}}}", True),
        (f"/**: {LIMIT}", True),
        (f"/*/charger_control: {LIMIT}", True),
        (f"/r1/*: {LIMIT}", True),
        (f"/r2/charger_control: {LIMIT}", False),
        (f"/*: {LIMIT}", False),
        (f"motor_driver: {LIMIT}", False),
        ("# nothing yet", False),
    ],
)
def test_a_file_reaches_the_nodes_that_it_names(planned, text, obeyed):
    assert (planned(text, namespace="r1")["charger_control"].max_current_a == 1.0) == obeyed


def test_a_parent_overrides_the_rig_a_file_the_parent_and_an_argument_all(planned):
    parent = [Entry("SetParameter", "/**", {"pack.series": 5})]
    file = "pack1_sensing: {ros__parameters: {pack: {series: 6}}}"
    for series, nodes in [
        (5, planned("", parent)),
        (6, planned(file, parent)),
        (7, planned(file, parent, series="7")),
    ]:
        packs = [nodes.pop("recorder").packs["pack1"], *(x.pack for x in nodes.values())]
        assert {pack.series for pack in packs} == {series}


def test_a_dump_does_not_bring_back_the_changes_of_an_earlier_launch(tmp_path):
    (dump := tmp_path / "dump.yaml").write_text(
        "/charger_control: {ros__parameters: {runtime: {changes_dir: earlier}}}"
    )
    graph = plan_graph({"rig": "robot_pack", "params_file": str(dump)}, changes_dir="own")
    assert {node.runtime.changes_dir for node in graph.nodes} == {"own"}


def test_a_robot_s_own_parameters_are_harmless():
    theirs = {"robot_name": "r1", "autostart": False, "use_sim_time": True}
    graph = plan_graph({"rig": "robot_pack"}, [Entry("SetParameter", "/**", theirs)])
    assert graph.nodes == plan({"rig": "robot_pack", "set": "recorder=null"})  # on simulated time
    assert graph.ignored == ["robot_name", "autostart"]
    assert graph.for_ros["pack1_sensing"] == {"use_sim_time": True}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("/**: {ros__parameters: {max_curent_a: 1}}", "did you mean 'max_current_a'"),
        ("charger_control: {ros__parameters: {current_limit: 1}}", "unknown parameter"),
        ("pack1_sensing: {ros__parameters: {watchdog_s: 3}}", "did you mean 'runtime.watchdog_s'"),
        (f"charger_controll: {LIMIT}", "write 'charger_control'"),
        ("sensing: {ros__parameters: {current_scale: 2}}", "write 'pack1_sensing'"),
        ("/**: {ros__parameters: {max_current_a: -1}}", "max_current_a is -1; use 0 or more"),
        ("charger_control: {max_current_a: 1}", "put values under"),
        ("a: [", "correct the YAML"),
    ],
)
def test_a_slip_in_a_file_is_refused_before_anything_starts(planned, text, message):
    with pytest.raises(InputError, match=rf"p\.yaml.*{message}"):
        planned(text)


@pytest.mark.parametrize("rig", shipped("rig"))
def test_a_node_is_passed_only_what_was_set_and_that_is_enough(rig):
    for node in load_rig(rig).nodes:
        data = nest(node.departures())
        assert "stall_s" not in data.get("runtime", {})
        assert parse(RuntimeSettings, data.pop("runtime", {})) == node.runtime
        assert parse(type(node.settings), data) == node.settings


def test_a_distinct_name_wins_over_a_parent_s_argument_even_when_empty():
    parent = {"topic": "/scan", "simulator": "gazebo", "series": "4"}
    ours = arguments_in(parent | {"ampgraph_topic": "", "ampgraph_simulator": "false"})
    assert (ours["topic"], ours["simulator"], ours["series"]) == ("", "false", "4")
    with pytest.raises(InputError, match="give ours as ampgraph_simulator"):
        plan(arguments_in(parent | {"rig": "robot_pack"}))


@pytest.mark.parametrize(
    ("pushed", "given", "namespace"),
    [
        ("", "", "/"),
        ("", "r1", "/r1"),
        ("/r1", "r1", "/r1"),
        ("/r1", "/r1", "/r1"),
        ("/r1/power", "r1", "/r1/power"),
        ("/r1", "power", "/r1/power"),
        ("/r10", "r1", "/r10/r1"),
        ("/", "r1", "/r1"),
    ],
)
def test_a_pushed_namespace_is_not_doubled(pushed, given, namespace):
    assert full_namespace(pushed, given) == namespace


def test_one_process_gets_the_same_parameters_as_separate_ones():
    given = arguments_in(
        {"rig": "robot_pack", "series": "4", "set": "'sensing.unmeasured=[cells]'"}
    )
    graph = plan_graph(given, [Entry("", "/**", {"max_current_a": 1e-5, "use_sim_time": True})])
    serve.add_arguments(parser := argparse.ArgumentParser())
    arguments = parser.parse_args(serve_words(graph, given)[1:])
    served = load_rig(arguments.rig, parse_changes(arguments.set))
    served_nodes = [node for node in served.nodes if node.name in arguments.only.split(",")]
    assert [node.settings for node in served_nodes] == [node.settings for node in graph.nodes]
    assert arguments.for_ros["charger_control"] == {"use_sim_time": True}


def test_a_parameter_file_may_repeat_a_heading_and_the_later_value_wins(tmp_path):
    blocks = ["max_current_a: 3.0, current_scale: 0.5", "max_current_a: 1.0"]
    (file := tmp_path / "robot.yaml").write_text(
        "".join(f"/**:\n  ros__parameters: {{{block}}}\n" for block in blocks)
    )
    nodes = {n.name: n.settings for n in plan({"rig": "robot_pack", "params_file": str(file)})}
    assert nodes["charger_control"].max_current_a == 1.0
    assert nodes["pack1_sensing"].current_scale == 0.5


@pytest.mark.parametrize("other", [{"rig": "robot_pack"}, {"lockstep": "false"}, {"only": "sim*"}])
def test_results_are_written_only_for_a_whole_rig_in_lockstep(other):
    with pytest.raises(InputError, match="ros2 bag record"):
        plan({"rig": "robot_pack_sim", "out": "results", **other})


def test_on_humble_a_private_run_stays_on_this_host(monkeypatch):
    monkeypatch.setenv("ROS_DISTRO", "humble")
    monkeypatch.setenv("ROS_LOCALHOST_ONLY", "0")
    with private_domain():
        assert os.environ["ROS_LOCALHOST_ONLY"] == "1"
