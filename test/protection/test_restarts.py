"""A real pack's nodes through a restart, and through a clock that is set."""

import pytest

from battery_nodes.protection.node import Protection
from battery_nodes.protection.protector import ProtectionSettings
from charger_nodes.cccv.node import CccvManager, CccvManagerSettings
from power_common.runtime import Runtime, RuntimeSettings
from power_common.signals.battery import Battery, Estimate, Link, Permit
from power_common.signals.charging import ChargerState


def step(runtime, time_s, *signals):
    for port in runtime.component.inputs:
        port.value = next((signal for signal in signals if type(signal) is port.kind), None)
    runtime.step(time_s)
    return runtime.component.outputs[0].value


@pytest.fixture
def manager(pack, tmp_path):
    """Start the manager anew, as launch does after a kill."""

    def start(**settings):
        component = CccvManager(CccvManagerSettings(pack=pack, **settings))
        return Runtime("manager", component, RuntimeSettings(state_dir=str(tmp_path)))

    return start


def charge(runtime, time_s, mains=True):
    estimate = Estimate(time_s, 0.5, 0.01, 14.8, 5.0, 25.0, 3.7, 3.7)
    charger = None if mains is None else ChargerState(time_s, mains)
    return step(runtime, time_s, estimate, Permit(time_s, 10.0, 30.0, 16.8), charger)


def test_a_stop_outlasts_a_restart_until_mains_appears_anew(manager):
    first = manager()
    assert charge(first, 0.0).current_a == 5.0
    first.call("stop")
    second = manager()
    assert charge(second, 1.0).current_a == 0.0
    charge(second, 2.0, mains=False)
    assert charge(second, 3.0).current_a == 5.0


def test_a_start_outlasts_a_restart(manager):
    first = manager()
    assert charge(first, 0.0, mains=None).current_a == 0.0
    first.call("start")
    assert charge(manager(), 1.0, mains=None).current_a == 5.0


def test_a_fault_outlasts_a_restart_and_a_clock_set_back(manager):
    first = manager(max_charge_s=50.0)
    assert [charge(first, t).stage for t in (1000.0, 1060.0)] == ["constant_current", "fault"]
    second = manager()
    assert charge(second, 1061.0).stage == "fault"
    second.rewind()
    assert charge(second, 5.0).stage == "fault"


def test_the_charge_timer_counts_no_jump_of_the_clock(manager):
    runtime = manager(max_charge_s=50.0)
    stages = [charge(runtime, time_s).stage for time_s in (0.0, 20.0, 1.8e9, 1.8e9 + 20.0)]
    runtime.rewind()
    stages += [charge(runtime, time_s).stage for time_s in (100.0, 105.0, 115.0)]
    assert stages == ["constant_current"] * 6 + ["fault"]  # at 20 + 20 + 5 + 10 s


def test_a_clock_set_back_leaves_the_contactors_closed(pack, tmp_path):
    component = Protection(ProtectionSettings(pack=pack, contactors=True))
    runtime = Runtime("protection", component, RuntimeSettings(state_dir=str(tmp_path)))
    link_v = 0.0

    def permit_at(time_s):
        return step(runtime, time_s, Battery(time_s, 14.8, 0.0, 25.0), Link(time_s, link_v))

    for tick in range(30):
        permit = permit_at(1000.0 + tick / 10)
        link_v = 14.8 if permit.state in ("precharge", "closed") else 0.0
    assert permit.state == "closed"
    runtime.rewind()
    assert [permit_at(t)[:3] for t in (5.0, 5.1)] == [(5.0, 10.0, 30.0), (5.1, 10.0, 30.0)]
