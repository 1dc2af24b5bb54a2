"""The estimate as a cause of limits, and the pulse for braking."""

from math import nan

import pytest

from ampgraph.rig import load_rig
from ampgraph.wiring import lockstep
from battery_nodes.protection.protector import ProtectionSettings, Protector
from power_common.cell import Pack
from power_common.errors import InputError
from power_common.signals.battery import Battery, Estimate
from power_common.signals.bms import BmsLimits

CELL = Pack()  # rated for 2.9 A in and 10 A out, between 2.5 and 4.2 V
BRAKING = Pack(pulse_charge_a=8.0)


def predicting(charge_a, discharge_a, pulse_ratio=1.5):
    return Estimate(
        0.0,
        0.0,
        0.01,
        max_charge_a=pulse_ratio * charge_a,
        max_discharge_a=pulse_ratio * discharge_a,
        continuous_charge_a=charge_a,
        continuous_discharge_a=discharge_a,
    )


class Cell:
    """One cell's protector, fed ten samples a second."""

    def __init__(self, pack=CELL, **settings):
        self.protector, self.time_s = Protector(ProtectionSettings(pack=pack, **settings)), 0.0

    def hold(self, for_s, voltage_v, current_a=0.0, celsius=25.0, **others):
        for _ in range(round(10 * for_s)):
            self.time_s += 0.1
            sample = Battery(self.time_s, voltage_v, current_a, celsius)
            permit = self.protector.update(self.time_s, sample, **others)
        return permit


def test_the_permit_follows_the_estimate_while_there_is_one():
    cell = Cell()
    held = cell.hold(1.0, 2.9, estimate=predicting(2.9, 0.6))
    assert (held.discharge_a, held.pulse_discharge_a) == pytest.approx((0.6, 0.9))
    assert "voltage limits" in held.reason
    assert not held.faults
    alone = cell.hold(0.1, 2.9)
    assert (alone.discharge_a, alone.reason) == (10.0, "")


@pytest.mark.parametrize("limit_a", [1e6, nan, -1.0])
def test_an_estimate_never_widens_a_limit(limit_a):
    permit = Cell().hold(1.0, 3.7, estimate=predicting(limit_a, limit_a))
    assert permit.limits == (2.9, 10.0, 4.2, 2.9, 10.0)


@pytest.mark.parametrize("celsius", [25.0, 0.0])
def test_an_estimate_of_nothing_leaves_a_healthy_cell_its_load(celsius):
    cell, current_a = Cell(), 0.0
    for _ in range(20):  # a cell of 3.7 V and 50 mΩ, under a load that wants 6 A
        permit = cell.hold(
            0.1, 3.7 - 0.05 * current_a, -current_a, celsius, estimate=predicting(0, 0)
        )
        current_a = min(permit.discharge_a, 6.0)
    assert current_a == 6.0


@pytest.mark.parametrize(("voltage_v", "current_a"), [(2.8, -2.0), (3.7, 2.5)])
def test_a_current_that_ignores_the_estimate_opens_nothing(voltage_v, current_a):
    wrong = predicting(0.0, 0.0)
    permit = Cell(overrun_s=1.0).hold(30.0, voltage_v, current_a, mains=False, estimate=wrong)
    assert permit.clamp(current_a) != current_a
    assert (permit.state, permit.faults) == ("closed", ())


@pytest.mark.parametrize(("mains", "later_a"), [(False, 0.58), (None, 2.9), (True, 2.9)])
def test_braking_is_limited_and_a_charger_is_not(mains, later_a):
    cell, given = Cell(), {"mains": mains, "estimate": predicting(0.0, 10.0)}
    assert cell.hold(1.0, 4.1, 0.5, **given).charge_a == pytest.approx(2.9 if mains else 0.58)
    assert cell.hold(100.0, 4.1, 0.5, **given).charge_a == pytest.approx(later_a)


def test_a_braking_pulse_lasts_ten_seconds_and_returns_after_a_minute():
    cell = Cell(BRAKING)
    cell.hold(1.0, 3.6, mains=False)
    during = cell.hold(9.8, 3.85, 8.0, mains=False)
    assert (during.charge_a, during.clamp(20.0, braking=True), during.faults) == (2.9, 8.0, ())
    assert cell.hold(0.2, 3.85, 8.0, mains=False).pulse_charge_a == 2.9
    assert cell.hold(55.0, 3.7, 2.9, mains=False).pulse_charge_a == 2.9
    assert cell.hold(10.0, 3.7, 2.9, mains=False).pulse_charge_a == 8.0


def test_a_pulse_that_goes_on_is_cut_off():
    cell = Cell(BRAKING)
    cell.hold(1.0, 3.6, mains=False)
    assert "forced_charge" in cell.hold(16.0, 3.85, 8.0, mains=False).faults


@pytest.mark.parametrize(
    ("given", "pulse_a"),
    [
        ({"mains": True}, 2.9),
        ({"celsius": -1.0}, 0.0),
        ({"bms": BmsLimits(0.0, charge_a=1.0)}, 1.0),
    ],
)
def test_no_pulse_passes_another_limit(given, pulse_a):
    assert Cell(BRAKING).hold(1.0, 3.6, **given).pulse_charge_a == pulse_a


@pytest.mark.parametrize("pulse_a", [5.0, 50.0])
def test_a_pulse_out_of_range_is_refused(pulse_a):
    with pytest.raises(InputError, match=r"pulse_charge_a .* 11\.6, .* 40"):
        load_rig("robot_pack", {"pack1.pulse_charge_a": pulse_a})


def test_a_rig_needs_no_estimator():
    without = dict.fromkeys(("estimation", "charge_manager", "charger_control"))
    nodes = lockstep(load_rig("robot_pack_sim", without), partial=True)
    assert "pack1/estimate" in nodes[-1].runtime.absent
