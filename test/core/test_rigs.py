import pytest

from ampgraph.launch_plan import plan
from ampgraph.rig import load_rig
from ampgraph.wiring import lockstep
from power_common.cell import Pack
from power_common.errors import InputError
from power_common.files import config_dir, shipped


def settings_of(nodes, name):
    return next(node.settings for node in nodes if node.name == name)


def test_a_rig_extends_another_and_finds_files_beside_itself(tmp_path):
    (tmp_path / "mine.yaml").write_text(shipped("cell")["leaf_lmo"].read_text())
    (tmp_path / "rig.yaml").write_text(
        "extends: robot_pack\npacks: {pack1: {cell: mine.yaml}}\nnodes: {charger_control: null}"
    )
    rig = load_rig(str(tmp_path / "rig.yaml"))
    assert (rig.packs["pack1"].model.chemistry, rig.packs["pack1"].series) == ("lmo", 16)
    assert "charger_control" not in [node.name for node in rig.nodes]


def test_a_change_can_reach_every_pack_s_node_or_one():
    changes = {"sensing.current_offset_a": 1, "pack2_sensing.current_offset_a": 2}
    nodes = load_rig("toyota_dual_storage", changes).nodes
    assert [settings_of(nodes, f"pack{n}_sensing").current_offset_a for n in (1, 2)] == [1.0, 2.0]


def test_the_simulation_section_goes_with_the_simulator_and_yields_to_an_heir(tmp_path):
    demo, heir = tmp_path / "demo.yaml", tmp_path / "heir.yaml"
    demo.write_text("extends: robot_pack_sim\nsimulation: {estimation.initial_soc: 0.2}")
    heir.write_text("extends: demo.yaml\nnodes: {estimation: {initial_soc: 0.4}}")

    def guess(nodes):
        return settings_of(nodes, "pack1_estimation").initial_soc

    assert guess(plan({"rig": str(demo)})) == 0.2
    assert guess(plan({"rig": str(demo), "simulator": "false"})) is None
    assert guess(load_rig(str(demo), {"simulator": None}).nodes) is None
    assert guess(load_rig(str(demo), {"estimation.initial_soc": 0.3}).nodes) == 0.3
    assert guess(load_rig(str(heir)).nodes) == 0.4


def test_a_tick_runs_from_the_simulator_to_the_converters():
    order = [node.name for node in lockstep(load_rig("toyota_dual_storage"))]
    chain = [
        "simulator",
        "pack2_sensing",
        "pack2_estimation",
        "charge_manager",
        "converter_control",
    ]
    assert [name for name in order if name in chain] == chain


def test_a_rig_without_protection_does_not_run():
    with pytest.raises(InputError, match="needs pack1/permit"):
        lockstep(load_rig("robot_pack_sim", {"protection": None}))


def test_two_managers_cannot_share_a_charger():
    with pytest.raises(InputError, match="both publish charge/request"):
        lockstep(load_rig("robot_pack_sim", {"nodes.second.type": "cccv_manager"}))


@pytest.mark.parametrize("rig", shipped("rig"))
def test_only_the_simulator_touches_the_truth(rig):
    for node in load_rig(rig).nodes:
        assert not any("truth" in port.topic for port in node.build().inputs)


def test_every_rig_has_a_launch_file():
    files = {path.name for path in (config_dir().parent / "launch").glob("*.py")}
    assert files == {f"{rig}.launch.py" for rig in shipped("rig")}


@pytest.mark.parametrize("path", sorted((config_dir().parent / "launch").glob("*.py")), ids=str)
def test_every_launch_file_s_rig_is_protected_with_or_without_its_simulator(path):
    rig = path.name.removesuffix(".launch.py")
    assert f'"{rig}"' in path.read_text()
    nodes = plan({"rig": rig, "simulator": "false"})
    assert "pack1_protection" in [node.name for node in nodes]
    assert not any(node.kind == "simulator" or node.runtime.lockstep for node in nodes)


@pytest.mark.parametrize(
    ("manager", "cell"),
    [
        ("cccv", "a123_lfp"),
        ("honda", "nimh_5ah"),
        ("zte", "lead_acid_500ah"),
        ("nec", "leaf_lmo"),
        ("toyota", "panasonic_18650pf"),
    ],
)
def test_robot_pack_takes_any_charge_manager(manager, cell):
    nodes = plan({"rig": "robot_pack", "manager": manager, "cell": cell, "series": "6"})
    assert f"{manager}_manager" in [node.kind for node in nodes]
    assert settings_of(nodes, "pack1_protection").pack.series == 6


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"simulator": "maybe"}, "use true or false"),
        ({"only": "sensor"}, "unknown node 'sensor'"),
        ({"series": "0"}, "series is 0; use 1 to 1000"),
    ],
)
def test_a_bad_launch_argument_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        plan({"rig": "robot_pack", **given})


def test_a_resized_cell_keeps_its_c_rates():
    large, small = (Pack(cell="lead_acid_500ah", cell_capacity_ah=ah).model for ah in (None, 100))
    assert small.limits.charge_current_a.trip == pytest.approx(
        large.limits.charge_current_a.trip / 5
    )
    large_ohm, small_ohm = (cell.circuit.resistances(0.5, 25.0)[0] for cell in (large, small))
    assert small_ohm == pytest.approx(5 * large_ohm)
