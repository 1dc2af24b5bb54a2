import math
from functools import partial

import pytest

from power_common.cadence import Cadence
from power_common.component import Input, Timing
from power_common.pacing import LiveInputs, LockstepInputs
from power_common.signals.battery import Battery, Estimate, Permit
from power_common.signals.bms import BmsLimits
from power_common.signals.charging import ChargeRequest


class Live:
    """Records the time of each step and what it saw."""

    def __init__(self, *kinds, side=(), learned=False):
        self.ports = [Input(f"t{i}", kind, Timing.PACING) for i, kind in enumerate(kinds)]
        self.ports += [Input("side", kind, Timing.OPTIONAL) for kind in side]
        self.log = []
        rewind = partial(self.log.append, "rewind")
        self.inputs = LiveInputs(self.ports, 0.5, self.step, rewind, 0.0, learned=learned)

    def step(self, time_s):
        self.log.append((time_s, *(port.value and port.value.time_s for port in self.ports)))

    def samples(self, *stamps, now=0.0):
        for stamp in stamps:
            self.inputs.receive(self.ports[0], Battery(stamp), now)
        return [entry if entry == "rewind" else entry[0] for entry in self.log]


def test_lockstep_feedback_lags_by_one_tick_whatever_the_order_of_arrival():
    sample, feedback = Input("a", Battery, Timing.PACING), Input("b", Permit, Timing.FEEDBACK)
    inputs = LockstepInputs([sample, feedback])
    inputs.receive(feedback, 0.0, Permit(0.0))
    assert inputs.missing() == ["a"]
    inputs.receive(sample, 0.0, Battery(0.0))
    inputs.receive(sample, 1.0, None)
    assert (inputs.release(), feedback.value) == (0.0, None)
    assert (inputs.release(), sample.value, feedback.value.time_s) == (1.0, None, 0.0)
    assert not inputs.complete


def test_a_live_node_waits_for_all_its_inputs_and_loses_none():
    live = Live(Estimate, Permit)
    estimates, permits = live.ports
    live.inputs.receive(estimates, Estimate(1.0, 0.5, 0.1), 0.0)
    live.inputs.receive(permits, Permit(1.0), 0.0)
    live.log.clear()
    for port, value in [
        (permits, Permit(2.0)),
        (estimates, Estimate(2.0, 0.5, 0.1)),
        (permits, Permit(3.0)),
        (permits, Permit(4.0)),  # the estimate for 3 s never came
    ]:
        live.inputs.receive(port, value, 0.1)
    assert live.log[-2:] == [(2.0, 2.0, 2.0), (3.0, 2.0, 3.0)]


def test_inputs_that_began_out_of_turn_are_paired_by_their_stamps_again():
    live = Live(Permit, Estimate)
    permits, estimates = live.ports
    for time_s in (1.0, 2.0):
        live.inputs.receive(permits, Permit(time_s), 0.0)
        live.inputs.receive(estimates, Estimate(time_s, 0.5, 0.1), 0.0)
    assert live.log == [(1.0, 1.0, None), (1.0, 1.0, 1.0), (2.0, 2.0, 2.0)]


def test_a_request_that_ends_a_charge_waits_for_no_other_input():
    live = Live(Permit, ChargeRequest)
    permits, requests = live.ports
    live.inputs.receive(requests, ChargeRequest(1.0, "bulk", current_a=2.0), 0.0)
    live.inputs.receive(permits, Permit(1.0), 0.0)
    live.inputs.receive(requests, ChargeRequest(2.0, "wait"), 0.1)
    assert live.log[-1] == (2.0, 1.0, 2.0)


def test_a_quiet_input_expires_and_the_node_steps_without_moving_time():
    live = Live(Battery)
    live.samples(7.0, now=1.0)
    live.inputs.expire(1.49)
    assert live.log == [(7.0, 7.0)]
    live.inputs.expire(1.51)
    assert live.log[1:] == [(7.0, None)]


def test_a_driver_stuck_on_one_stamp_goes_stale():
    live = Live(Battery)
    for now in (0.0, 0.2, 0.4, 0.6):
        live.samples(7.0, now=now)
    live.inputs.expire(0.6)
    assert live.ports[0].value is None


def test_late_samples_are_dropped_and_reset_nothing():
    live = Live(Battery)
    assert live.samples(5, 6, 1, 7, 2, 3, 8) == [5, 6, 7, 8]
    assert live.inputs.late_samples == 3


def test_three_samples_from_the_past_start_time_over_and_none_is_lost():
    assert Live(Battery).samples(5, 6, 1, 2, 3, 4) == [5, 6, "rewind", 1, 2, 3, 4]


def test_one_stamp_from_the_far_future_does_not_block_the_stream():
    assert Live(Battery).samples(5, math.pi * 1e8, 6, 7, 8, 9)[-4:] == [6, 7, 8, 9]


def test_a_restarted_node_that_has_no_time_yet_rewinds_nobody():
    assert Live(Battery).samples(5, 6, 0, 0, 0, 0, 7) == [5, 6, 7]


def received_at(times_s, **options):
    cadence = Cadence(**options)
    for time_s in times_s:
        cadence.record(time_s)
    return cadence


@pytest.mark.parametrize(("hz", "timeout_s"), [(100, 0.5), (10, 0.5), (2, 1.25), (0.2, 12.5)])
def test_the_timeout_is_two_and_a_half_periods_and_at_least_half_a_second(hz, timeout_s):
    cadence = received_at(n / hz for n in range(50))
    assert (cadence.period_s, cadence.timeout_s) == pytest.approx((1 / hz, timeout_s))
    assert not cadence.too_slow


def test_a_dropout_does_not_lengthen_the_timeout():
    for times_s in ([0, 0.1, 0.2, 30], [0, 0.1, 0.2, 0.3, 30, 30.1, 60], [0, 9, 9.1]):
        assert received_at(times_s).timeout_s == 0.5


def test_a_driver_that_sends_in_bursts_is_judged_by_the_pauses():
    assert received_at(s + n / 1000 for s in range(4) for n in range(10)).timeout_s == 2.5


def test_a_backlog_at_the_start_is_not_reported_as_the_driver_s_rate():
    backlog = [n * 0.02 for n in range(10)]
    assert not received_at(backlog).settled
    cadence = received_at(backlog + [n * 0.4 for n in range(1, 9)])
    assert (cadence.settled, cadence.period_s) == (True, pytest.approx(0.4))


def test_a_new_rate_is_followed_after_three_messages():
    assert received_at([n / 10 for n in range(11)] + [3, 5, 7]).timeout_s == 5.0
    assert received_at([0, 5, 10, 15, 20, 25, 25.1, 25.2, 25.3]).timeout_s == 0.5


def test_the_timeout_is_capped_and_a_given_watchdog_is_kept():
    slow, fixed = (
        received_at([0, 20, 40, 60]),
        received_at([0, 1, 2, 3], least_s=0.5, learned=False),
    )
    assert (slow.timeout_s, slow.too_slow, fixed.timeout_s, fixed.too_slow) == (15, True, 0.5, True)


def test_a_repeated_command_keeps_its_input_alive_and_a_changed_one_is_acted_on_at_once():
    live = Live(Permit, ChargeRequest, learned=True)
    permits, requests = live.ports
    for now in (0.0, 0.125, 0.25, 0.375, 0.5, 0.625):
        live.inputs.receive(permits, Permit(7.0, 2.0), now)
        live.inputs.receive(requests, ChargeRequest(7.0, "bulk", voltage_v=float("nan")), now)
        live.inputs.expire(now)
    assert live.log == [(7.0, 7.0, None), (7.0, 7.0, 7.0)]
    live.inputs.receive(permits, Permit(7.0, 0.0), 0.7)
    assert (len(live.log), permits.value.charge_a) == (3, 0.0)


def test_a_new_permit_does_not_wait_seconds_for_a_slow_companion():
    live = Live(Permit, Estimate, learned=True)
    permits, estimates = live.ports
    for now in (0.0, 5.0):
        live.inputs.receive(permits, Permit(now), now)
        live.inputs.receive(estimates, Estimate(now, 0.5, 0.1), now)
    live.inputs.receive(permits, Permit(10.0), 10.0)
    live.inputs.expire(10.25)
    assert live.log[-1] == (10.0, 10.0, 5.0)


def test_a_result_sent_once_is_seen_by_the_next_step_however_late_and_then_expires():
    live = Live(Battery, side=[Estimate], learned=True)
    live.samples(0.0)
    live.samples(5.0, now=5.0)
    live.inputs.receive(live.ports[1], Estimate(5.0, 0.5, 0.1), 5.1)
    for now in (10.0, 15.0):
        live.inputs.expire(now - 0.1)
        live.samples(now, now=now)
    assert live.log[-2:] == [(10.0, 10.0, 5.0), (15.0, 15.0, None)]


def test_a_bms_expires_by_its_own_period_whatever_the_watchdog():
    live = Live(Battery, side=[BmsLimits])
    for tick in range(60):
        if tick in (0, 10, 20):
            live.inputs.receive(live.ports[1], BmsLimits(tick / 10), tick / 10)
        live.samples(tick / 10, now=tick / 10)
        live.inputs.expire(tick / 10)
    received_s = [time_s for time_s, _, bms in live.log if bms == 2.0]
    assert max(received_s) == pytest.approx(2.0 + 2.5, abs=0.11)


def test_what_a_bms_forbids_and_its_loss_do_not_wait_for_a_slow_driver():
    live = Live(Battery, side=[BmsLimits], learned=True)
    live.samples(0.0)
    live.samples(5.0, now=5.0)
    for now, enabled in ((5.0, True), (5.3, True), (5.6, True), (5.9, False)):
        live.inputs.receive(live.ports[1], BmsLimits(now, charge_enabled=enabled), now)
        live.inputs.expire(now + 0.26)
    live.inputs.expire(6.7)
    assert [bms for *_, bms in live.log[2:]] == [5.0, 5.9, None]
