import pytest

TRUTH = "simulator__truth__pack1"


def charge(docked, seconds=None, soc=0.8, **changes):
    run = docked(seconds, 30.0, soc=soc, pack1__series=4, **changes)
    return run, run.series("pack1/truth", "soc")


@pytest.mark.parametrize(
    ("flaw", "least_soc"),
    [
        ({"voltage_gain": 0.99}, 0.9),
        ({"ceiling_cell_v": 4.1}, 0.85),
        ({"max_rate": 0.06}, 0.97),
        ({"feeds_load": False, "delay_s": 8.0}, 0.97),
    ],
)
def test_a_charge_ends_whatever_the_charger_can_reach(docked, flaw, least_soc):
    run, soc = charge(docked, **{f"{TRUTH}__charger": flaw})
    assert run.stages()[-1] == "done"
    assert soc[-1] > least_soc
    assert run.series("pack1/truth", "highest_cell_v").max() < 4.215


def test_a_dead_dock_is_no_full_pack_and_the_charge_starts_when_it_wakes(docked):
    run, soc = charge(docked, faults=[("dead_charger", 0.0, 3600.0)])
    assert next(span for span in run.spans() if span.stage == "done").start_s > 3600.0
    assert soc[-1] > 0.97


def test_target_soc_is_reached_and_held_against_a_load(docked):
    load = {"simulator__dock__stay_s": 1e6, "simulator__dock__docked_rate": 0.1}
    _, soc = charge(docked, 9000.0, soc=0.6, charge_manager__target_soc=0.8, **load)
    assert soc.max() == pytest.approx(0.8, abs=0.02)
    assert soc[-100:].min() > 0.73


def test_a_driver_with_voltage_alone_charges_once_it_is_declared(docked):
    blind = {f"{TRUTH}__driver__unmeasured": ["current", "temperature"]}
    assert charge(docked, 600.0, **blind)[1].max() < 0.81
    declared = {"protection__current_sensor": False, "protection__temperature_sensor": False}
    run, soc = charge(docked, **blind, **declared)
    assert (run.stages()[-1], soc[-1] > 0.97) == ("done", True)
