"""The 0.25 s timeout of inputs on which only charge depends, on a made-up clock."""

import random

import pytest

from ampgraph.rig import load_rig
from power_common.cadence import ExpiryChecks, PromptCadence
from power_common.component import Timing
from power_common.signals.vehicle import Bus


def every(period_s, until_s, since_s=0.0):
    return [since_s + n * period_s for n in range(round((until_s - since_s) / period_s) + 1)]


def stops(arrivals_s, *held, applies=True, excuses=True):
    """Give the times at which the input expires. No check is made while the host is `held`."""
    cadence, checks = PromptCadence(lambda: applies), ExpiryChecks(0.125, excuses=excuses)
    checks.add(cadence)
    waiting, found, now, is_alive = sorted(arrivals_s, reverse=True), [], 0.0, False
    while waiting or is_alive:
        while waiting and waiting[-1] <= now:
            checks.excuse_delay(waiting[-1])
            cadence.record(waiting.pop())
            is_alive = True
        checks.excuse_delay(now)
        if is_alive and now > cadence.expires_at:
            found.append(now)
            is_alive = False
        checks.plan(now)
        now = checks.due_at + 0.001
        now = next((until_s for from_s, until_s in held if from_s <= now < until_s), now)
    return found


@pytest.mark.parametrize("hz", [9.5, 10, 20, 25, 100])
@pytest.mark.parametrize("end_s", [1.0, 5.03, 7.09])
def test_a_fast_sender_s_death_is_noticed_after_a_quarter_second(hz, end_s):
    arrivals_s = every(1 / hz, end_s)
    assert stops(arrivals_s) == pytest.approx([arrivals_s[-1] + 0.25], abs=0.002)


@pytest.mark.parametrize(("hz", "timeout_s"), [(8, 0.5), (5, 0.5), (2, 1.25), (0.2, 12.5)])
def test_a_slower_one_keeps_two_and_a_half_periods_and_half_a_second(hz, timeout_s):
    assert 0.0 < stops(every(1 / hz, 40.0))[-1] - 40.0 - timeout_s < 0.13


def test_an_input_that_discharge_depends_on_keeps_half_a_second():
    assert 5.5 < stops(every(0.1, 5.0), applies=False)[0] < 5.63


def test_one_lost_message_stops_nothing_and_lengthens_nothing():
    arrivals_s = every(0.1, 2.0) + every(0.1, 5.0, since_s=2.2)
    assert stops(arrivals_s) == pytest.approx([5.25], abs=0.002)


def test_dropouts_lengthen_nothing():
    arrivals_s = every(0.1, 2.0) + every(0.1, 5.0, 3.0) + every(0.1, 8.0, 6.0)
    assert stops(arrivals_s) == pytest.approx([2.25, 5.25, 8.25], abs=0.002)


def test_nor_does_a_sender_that_is_late_as_it_starts():
    arrivals_s = every(0.1, 0.5) + every(0.1, 1.0, 0.7) + every(0.1, 5.0, 1.2)
    assert stops(arrivals_s) == pytest.approx([5.25], abs=0.002)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_lossy_link_gets_half_a_second_until_it_has_been_good_for_ten_minutes(seed):
    """Until the link has shown itself, two lost messages in a row do pause a charge."""
    chance = random.Random(seed)
    lossy_s = [x for x in every(0.1, 300.0) if chance.random() > 0.05]
    *early_s, last_s = stops(lossy_s)
    assert last_s > lossy_s[-1] + 0.5
    assert len(early_s) <= 2
    assert max(early_s, default=0.0) < 15.0
    assert stops(lossy_s + every(0.1, 901.0, 300.1))[-1] == pytest.approx(901.25, abs=0.002)


def test_a_driver_that_sends_ten_samples_once_a_second_is_not_fast():
    arrivals_s = [second + n / 1000 for second in range(10) for n in range(10)]
    assert stops(arrivals_s)[-1] > 9.0 + 2.5
    assert not [x for x in stops(arrivals_s) if 1.0 < x < 9.0]


def test_repeats_between_slow_samples_do_not_make_an_input_prompt():
    cadence = PromptCadence(lambda: True)
    for tick in range(100):
        (cadence.record_repeat if tick % 10 else cadence.record)(tick / 10)
    assert cadence.expires_at == pytest.approx(9.9 + 0.5)


@pytest.mark.parametrize("from_s", [5.01, 5.05, 5.099])
@pytest.mark.parametrize("pause_s", [0.16, 0.2, 0.24, 0.3, 0.6, 30.0])
def test_a_pause_of_the_whole_host_is_no_silence(from_s, pause_s):
    """The next sample takes 20 ms through the graph once the host runs again."""
    later_s = every(0.1, 50.0, since_s=from_s + pause_s + 0.02)
    found = stops(every(0.1, 5.0) + later_s, (from_s, from_s + pause_s))
    assert found == pytest.approx([later_s[-1] + 0.25], abs=0.002)


def test_such_pauses_do_not_make_a_driver_irregular():
    arrivals_s = every(0.1, 2.0) + every(0.1, 4.3, 2.3) + every(0.1, 6.6, 4.6)
    assert stops(arrivals_s, (2.05, 2.3), (4.35, 4.6)) == pytest.approx([6.85], abs=0.002)


def test_a_death_during_a_pause_is_noticed_within_a_quarter_second_of_its_end():
    assert 35.0 < stops(every(0.1, 5.0), (5.05, 35.0))[0] < 35.252
    assert stops(every(0.1, 5.0), (5.05, 35.0), excuses=False) == [35.0]


def prompt_topics(component):
    paced = (port for port in component.inputs if port.timing is Timing.PACING)
    return [port.topic for port in paced if component.stops_only_charge(port)]


def test_only_what_commands_a_charge_has_prompt_inputs():
    nodes = {node.name: node.build() for node in load_rig("robot_two_packs").nodes}
    assert {name: topics for name, node in nodes.items() if (topics := prompt_topics(node))} == {
        "pack1_charge_manager": ["pack1/estimate", "pack1/permit"],
        "pack2_charge_manager": ["pack2/estimate", "pack2/permit"],
        "combiner": ["pack1/request", "pack2/request"],
        "charger_control": ["charge/request", "battery/permit"],
    }
    assert not any(prompt_topics(node.build()) for node in load_rig("nec_live").nodes)


def test_a_car_s_converters_have_them_only_on_the_mains():
    nodes = load_rig("toyota_live").nodes
    control = next(node.build() for node in nodes if node.kind == "converter_control")
    bus = next(port for port in control.inputs if port.kind is Bus)
    bus.value = Bus(0.0, 500.0)
    assert not prompt_topics(control)
    bus.value = Bus(0.0, 500.0, mains_max_w=3300.0)
    assert "charge/request" in prompt_topics(control)
