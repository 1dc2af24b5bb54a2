"""What must hold for any bank: random sizes, capacities, cables, SOCs and reversals."""

import os

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, example, given, settings
from hypothesis import strategies as st

from power_common.cell import load_cell

LIMITS = load_cell("leaf_lmo").limits
FALLBACKS = ("finish_from_grid", "heater", "outside_battery", "return_from_grid")
OVERLAP_S, LOAD_HOLD_S, GRACE_S = 0.5, 30.0, 600.0

batteries = st.lists(
    st.tuples(
        st.integers(12, 93).map(lambda percent: percent / 100) | st.sampled_from((0.3, 0.4, 0.5)),
        st.integers(1, 3),
        st.sampled_from((0.8, 0.9, 1.0)),
        st.sampled_from((0.0001, 0.0003, 0.0006)),
    ),
    min_size=1,
    max_size=16,
)
stretches = st.lists(
    st.tuples(
        st.sampled_from((0.1, 1.0, 5.0, 20.0, 40.0)),
        st.sampled_from((-5.0, -2.0, -1.0, -0.3, -0.005, 0.0, 0.3, 1.0, 4.0)),
    ),
    min_size=2,
    max_size=6,
)


def check_one_at_a_time(run, parallel, stretches):
    moving = np.abs(run.current_a) > 0.01 * run.capacity_ah * parallel
    inside = (run.soc > 0.35) & (run.soc < 0.45)
    crowded = np.flatnonzero((moving[1:] & (inside[1:] | inside[:-1])).sum(axis=1) > 1)
    ends_s = 60.0 * np.cumsum([minutes for minutes, _ in stretches])
    stages = run.run.stages()
    for row in crowded:
        start_s, end_s = run.times_s[row], run.times_s[row + 1]
        if stages[row] in FALLBACKS or end_s - start_s <= OVERLAP_S + 1e-6:
            continue
        first, last = np.searchsorted(ends_s, (start_s - LOAD_HOLD_S - 1.0, start_s + 1e-3))
        load_a = max(-rate for _, rate in stretches[first : last + 1]) * run.capacity_ah
        assert load_a > 0.7 * LIMITS.max_discharge_a, f"two in the band at {start_s} s"
        assert "the load needs more" in run.run.topics["charge/request"][row].reason


def check_bus_never_open(run):
    closed, conducting = run.switches == "closed", run.switches != "open"
    assert closed.any(axis=1).all()
    assert (conducting[1:] & conducting[:-1]).any(axis=1).all(), "broke before it made"
    assert run.bank["bus_open_s"] == 0.0


def check_limits(run, parallel):
    for totals, cells in zip(run.bank["packs"].values(), parallel, strict=True):
        assert totals["peak_charge_a"] <= LIMITS.max_charge_a * cells
        assert totals["worst_exchange_a"] <= LIMITS.max_charge_a * cells
        assert totals["peak_discharge_a"] <= LIMITS.max_discharge_a * cells
    assert (run.current_a[1:] <= run.table("permit", "charge_a")[:-1] + 1e-6).all()
    assert (-run.current_a[1:] <= run.table("permit", "discharge_a")[:-1] + 1e-6).all()
    assert not [fault for fault in run.run.faults if fault.level == "error"]


def check_no_chatter(run, stretches):
    """A steady site needs five operations to cross, and two more for a fallback or a helper.

    A load over one battery's rating that drains a very uneven bank for 20 minutes can take nine.
    """
    closed = run.switches == "closed"
    ends_s = 60.0 * np.cumsum([minutes for minutes, _ in stretches])
    for column in (closed[1:] != closed[:-1]).T:
        times_s = run.times_s[1:][column]
        stretch = np.searchsorted(ends_s, times_s + 1e-3)
        assert np.bincount(stretch, minlength=1).max() <= 7
        assert not ((times_s[3:] - times_s[:-3] < 30.0) & (stretch[3:] == stretch[:-3])).any()


def drawn(count):
    draw = given(batteries, stretches, st.sampled_from(("per_battery", "shared")))
    limits = settings(
        max_examples=count,
        derandomize=True,
        deadline=None,
        database=None,
        phases=(Phase.explicit, Phase.generate),  # shrinking whole runs takes minutes
        suppress_health_check=list(HealthCheck),
    )
    return lambda test: limits(draw(test))


@drawn(int(os.environ.get("AMPGRAPH_EXAMPLES", "4")))
@example([(0.12, 1, 1.0, 0.0001)] + [(0.93, 3, 1.0, 0.0001)] * 3, [(5, -5.0), (20, 4.0)], "shared")
@example(  # a helper joins one that is at its limit
    [(0.48, 2, 0.8, 0.0003), (0.71, 1, 1.0, 0.0001), (0.31, 1, 1.0, 0.0001)],
    [(6.0, -1.0), (40.0, 4.0), (15.0, -5.0)],
    "shared",
)
@example(  # a heavy load is cut off, with one battery much emptier than the other
    [(0.5, 2, 1.0, 0.0006), (0.55, 1, 1.0, 0.0001)],
    [(20.0, 0.3), (40.0, 1.0), (40.0, -5.0)],
    "per_battery",
)
@example(  # a helper so much fuller that it may close only under load
    [(0.58, 3, 0.8, 0.0001), (0.31, 1, 0.9, 0.0001)],
    [(1.0, 4.0), (20.0, -0.005), (0.1, -5.0), (1.0, -0.005)],
    "shared",
)
@example(  # two leave, and two large precharge paths are left with one small battery
    [
        (0.3, 1, 0.9, 0.0001),
        (0.71, 2, 1.0, 0.0003),
        (0.4, 3, 0.9, 0.0003),
        (0.5, 1, 0.9, 0.0003),
        (0.17, 1, 1.0, 0.0001),
        (0.3, 2, 0.9, 0.0003),
        (0.4, 3, 1.0, 0.0006),
    ],
    [(40.0, -5.0), (0.1, 4.0), (20.0, 4.0)],
    "shared",
)
@example(  # a worn battery reaches its knee under a heavy load, and sheds its share
    [(0.52, 2, 0.8, 0.0006), (0.64, 3, 1.0, 0.0006), (0.47, 1, 0.8, 0.0001)],
    [(40.0, -5.0)],
    "per_battery",
)
@example(  # a low helper looks fit at rest, and sags as soon as it is closed
    [(0.71, 1, 0.9, 0.0001), (0.71, 1, 0.9, 0.0006), (0.24, 1, 0.9, 0.0001)],
    [(40.0, -5.0)],
    "shared",
)
@example(  # the one that was crossing is far below a large one that has rested for the grace time
    [
        (0.23, 3, 0.9, 0.0006),
        (0.6, 2, 0.8, 0.0006),
        (0.5, 1, 0.8, 0.0006),
        (0.4, 3, 0.8, 0.0003),
        (0.3, 3, 0.8, 0.0003),
        (0.57, 1, 0.9, 0.0003),
        (0.5, 1, 0.9, 0.0001),
    ],
    [(0.1, 1.0), (0.1, 0.0), (20.0, -1.0)],
    "per_battery",
)
def test_any_bank_crosses_singly_and_safely(bank, batteries, stretches, detector):
    check_bank(bank, batteries, stretches, detector)


@pytest.mark.campaign
@drawn(200)
@example(
    [(0.15 + 0.05 * k, 1, 1.0, 0.0003) for k in range(16)],
    [(40.0, 4.0), (20.0, -2.0)],
    "per_battery",
)
def test_many_more_banks(bank, batteries, stretches, detector):
    check_bank(bank, batteries, stretches, detector)


def check_bank(bank, batteries, stretches, detector):
    changes = {}
    for name, (_, parallel, health, cable_ohm) in zip("abcdefghijklmnop", batteries, strict=False):
        changes[f"{name}.parallel"] = parallel
        changes[f"simulator.truth.{name}.capacity_scale"] = health
        changes[f"simulator.house.cables_ohm.{name}"] = cable_ohm / parallel
    socs = [battery[0] for battery in batteries]
    run = bank(socs, stretches, changes, detector=detector, margin_soc=None)
    parallel = np.array([battery[1] for battery in batteries])
    check_one_at_a_time(run, parallel, stretches)
    check_bus_never_open(run)
    check_limits(run, parallel)
    check_no_chatter(run, stretches)
    assert run.bank["longest_rest_in_band_s"] <= GRACE_S + 120.0
