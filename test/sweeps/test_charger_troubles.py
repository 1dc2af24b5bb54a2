"""Honda, ZTE and NEC with a poor charger, a dead dock, a wrong count, a dead sensor and a load."""

import pytest

from ampgraph.engines.record import simulate

HOUR = 3600.0
DEAD_DOCK = {"faults.one": {"kind": "dead_charger", "at_s": HOUR / 2, "for_s": 2 * HOUR}}
DEAD_SENSOR = {"faults.one": {"kind": "current_dead"}}
DYING_SENSOR = {"faults.one": {"kind": "current_dead", "at_s": HOUR}}
SHARED_OUTPUT = {"charger.feeds_load": False}


def docked(rig, trouble, dock, changes=None):
    truth = {"soc": 0.4, "sensors.cell_taps": False, **trouble}
    return simulate(
        rig,
        {
            "simulator.light_vehicle": None,
            "simulator.site": None,
            "simulator.dock": {"work_s": 0, "docked_rate": 0, "max_docked_s": 60 * HOUR, **dock},
            **{f"simulator.truth.pack1.{key}": value for key, value in truth.items()},
            **(changes or {}),
        },
    )


def check(run, last_stage, least_soc, words):
    """An empty `words` means that the manager has nothing to report."""
    assert run.stages()[-1] == last_stage
    assert run.series("pack1/truth", "soc").max() >= least_soc
    assert run.series("pack1/truth", "temperature_c").max() < 45.0
    limits = run.rig.packs["pack1"].model.limits
    assert run.series("pack1/truth", "highest_cell_v").max() < limits.high_voltage_v.trip
    assert not [fault for fault in run.faults if fault.level == "error"]
    said = [fault.message.lower() for fault in run.faults if fault.node == "charge_manager"]
    assert any(words in message for message in said) if words else not said


@pytest.mark.parametrize(
    ("trouble", "dock", "least_soc", "words"),
    [
        ({"charger.voltage_gain": 0.97}, {}, 0.95, ""),
        ({"charger.max_rate": 0.08}, {"step_s": 120}, 0.95, "never reached the cut-off"),
        ({"charger.max_rate": 0.025}, {"step_s": 300}, 0.95, "at so low a current"),
        ({"charger.ceiling_cell_v": 1.43}, {}, 0.9, "than 1.43 v a cell"),
        ({"charger.ceiling_cell_v": 1.35}, {}, 0.4, "than 1.35 v a cell"),
        (DEAD_DOCK, {}, 0.95, "check the dock"),
        (DEAD_SENSOR, {}, 0.95, "check the current sensor"),
        (DYING_SENSOR, {}, 0.95, "check the current sensor"),
        ({"real.series": 19}, {}, 0.95, "never reached the cut-off"),
        ({"real.series": 16}, {"stay_s": 2 * HOUR}, 0.95, "check `series`"),
        ({"real.series": 21}, {}, 0.4, "check `series`"),
        (SHARED_OUTPUT, {"docked_rate": 0.15}, 0.95, ""),
    ],
    ids=str,
)
def test_honda_gives_one_charge_and_says_what_was_wrong(trouble, dock, least_soc, words):
    run = docked("honda_nimh", trouble, {"step_s": 30, **dock})
    check(run, "done", least_soc, words)
    assert [span.stage for span in run.spans()] == ["ordinary", "done"]


@pytest.mark.parametrize(
    ("trouble", "dock", "least_soc", "words"),
    [
        ({"charger.voltage_gain": 0.99}, {}, 0.98, ""),
        ({"charger.max_rate": 0.03}, {}, 0.98, ""),
        ({"charger.ceiling_cell_v": 2.25}, {}, 0.95, "never reached"),
        ({"charger.ceiling_cell_v": 2.1}, {}, 0.4, "never reached"),
        (DEAD_DOCK, {"docked_rate": 0.02}, 0.98, "check the dock"),
        (DEAD_SENSOR, {"stay_s": 12 * HOUR}, 0.95, "the current does not"),
        (DYING_SENSOR, {"stay_s": 12 * HOUR}, 0.95, "the current does not"),
        ({"real.series": 28}, {"stay_s": 2 * HOUR}, 0.0, "check `series`"),
        (SHARED_OUTPUT, {"docked_rate": 0.05}, 0.98, ""),
    ],
    ids=str,
)
def test_zte_reaches_float_and_says_what_was_wrong(trouble, dock, least_soc, words):
    check(docked("zte_lead_acid", trouble, {"step_s": 180, **dock}), "float", least_soc, words)


@pytest.mark.parametrize(
    ("rig", "series", "label_v"), [("zte_lead_acid", 23, 23 * 2.4), ("honda_nimh", 16, 16 * 1.5)]
)
def test_the_label_keeps_a_pack_with_too_few_cells_from_harm(rig, series, label_v):
    dock = {"step_s": 180, "max_docked_s": 14 * HOUR}
    run = docked(rig, {"real.series": series}, dock, {"pack1.full_voltage_v": label_v})
    assert run.series("pack1/truth", "voltage_v").max() <= label_v + 0.01


def bank(trouble, minutes, solar_w=300, changes=None):
    pack = {"cell": "leaf_lmo", "series": 7, "parallel": 1}
    script = {"minutes": [minutes], "solar_w": [solar_w], "load_w": [0]}
    truth = {"pack1": {"soc": 0.6, "sensors": {"cell_taps": False}}, "pack2": {"soc": 0.6}}
    return simulate(
        "nec_live",
        {
            "pack1": pack,
            "pack2": pack,
            "runtime.state_dir": "",
            "nodes.simulator": {"truth": truth, "house": {"script": script, "max_step_s": 60}},
            **{f"simulator.truth.pack1.{key}": value for key, value in trouble.items()},
            **(changes or {}),
        },
    )


@pytest.mark.parametrize(
    ("trouble", "minutes", "solar_w", "words"),
    [({}, 480, 100, ""), (DEAD_SENSOR, 180, 300, "check the current sensors")],
    ids=["weak source", "dead sensor"],
)
def test_nec_fills_the_bank_and_says_what_was_wrong(trouble, minutes, solar_w, words):
    check(bank(trouble, minutes, solar_w), "done", 0.9, words)


def test_nec_reports_a_dead_converter_and_keeps_asking():
    dead = {"simulator.house.converter_w": 1, "charge_manager.charge_on_mains": True}
    check(bank({}, 4, 0, dead), "charge", 0.0, "check the dock")


def test_nec_does_not_overcharge_a_battery_with_a_cell_too_few():
    run = bank({"real.series": 6}, 240)
    assert run.series("pack1/truth", "highest_cell_v").max() < 4.2
    assert run.series("pack2/truth", "soc").max() > 0.9
    assert any("check `series`" in fault.message.lower() for fault in run.faults)
