"""The pack's own percentage, on LFP, whose voltage says little."""

import pytest

from battery_nodes.estimation.estimator import Estimator, EstimatorSettings
from power_common.cell import Pack


def lfp(bench, soc, **settings):
    rig = bench("a123_lfp", soc=soc, capacity_scale=1.0)
    pack = Pack(cell="lfp", cell_capacity_ah=rig.pack.capacity_ah)
    rig.estimator = Estimator(EstimatorSettings(**settings), pack)
    return rig


def drive(rig, seconds, percentage, rate=-0.5):
    for _ in range(seconds // 10):
        sample = rig.sample(rate, 10.0)
        last = rig.estimator.update(sample._replace(soc=percentage(rig)))
    return last


def true(rig):
    return min(round(rig.soc, 2), 1.0)


@pytest.mark.parametrize("soc", [0.3, 0.6, 0.9])
def test_it_settles_a_start_on_the_flat(bench, soc):
    rig = lfp(bench, soc)
    last = drive(rig, 60, true)
    assert last.soc == pytest.approx(rig.soc, abs=0.04)
    assert last.soc_std < 0.07


@pytest.mark.parametrize(
    "percentage",
    [lambda rig: 0.9, lambda rig: 0.2 + 0.3 * (rig.time_s // 60 % 2)],
    ids=["stuck", "jumps"],
)
def test_one_that_is_stuck_or_jumps_is_dropped_without_a_trace(bench, percentage):
    rig, ignoring = lfp(bench, 0.6), lfp(bench, 0.6, use_percentage=False)
    last = drive(rig, 1200, percentage)
    assert rig.estimator.fault.fault.id == "percentage_implausible"
    assert last.soc == pytest.approx(drive(ignoring, 1200, percentage).soc, abs=1e-6)
    assert not ignoring.estimator.fault
    drive(rig, 1600, true)
    assert not rig.estimator.fault


def test_one_that_jumps_to_full_at_the_end_of_a_charge_is_no_fault(bench):
    rig = lfp(bench, 0.7)
    while rig.soc < 0.998:
        drive(rig, 10, lambda rig: rig.soc - 0.12, rate=0.3)
    drive(rig, 600, lambda rig: 1.0, rate=0.005)
    assert not rig.estimator.fault


def test_one_of_a_worn_pack_is_no_fault(bench):
    rig = lfp(bench, 0.9)
    rig.cells.capacity_ah[:] *= 0.6
    for _ in range(25):
        drive(rig, 100, true)
        assert not rig.estimator.fault
