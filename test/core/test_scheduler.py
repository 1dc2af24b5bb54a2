import pytest

from power_common.scheduler import Scheduler


def test_calls_of_one_period_run_together_and_missed_periods_are_skipped():
    scheduler, done = Scheduler(), []
    scheduler.add(1.0, lambda: done.append("a"), 10.2)
    scheduler.add(1.0, lambda: done.append("b"), 10.7)
    scheduler.add(0.5, lambda: done.append("c"), 10.7)
    scheduler.run(10.99)
    assert (done, scheduler.due_at) == ([], 11.0)
    scheduler.run(14.1)
    assert (done, scheduler.due_at) == (["a", "b", "c"], 14.5)


def test_a_call_that_may_come_sooner_never_waits_longer_than_its_period():
    scheduler, done = Scheduler(), []
    scheduler.add(1.0, lambda: done.append("check"), 10.0, or_sooner=True)
    scheduler.run(10.5)
    assert not done
    scheduler.run(10.75)
    assert (done, scheduler.due_at) == (["check"], 11.75)


def test_a_single_call_is_made_once_at_the_last_time_given():
    scheduler, done = Scheduler(), []

    def call():
        done.append("once")

    scheduler.call_at(1.0, call)
    scheduler.call_at(2.0, call)
    scheduler.run(1.5)
    assert (done, scheduler.due_at) == ([], 2.0)
    scheduler.run(2.0)
    scheduler.run(3.0)
    assert (done, scheduler.due_at) == (["once"], float("inf"))


def test_a_call_that_may_wait_is_made_just_after_a_message_or_else_a_little_late():
    scheduler, done = Scheduler(), []
    scheduler.add(1.0, lambda: done.append("report"), 0.3, may_wait=True)
    scheduler.note_message(0.99)
    scheduler.run(1.05)
    assert (done, scheduler.waits_from) == ([], 1.0)
    scheduler.note_message(1.06)
    assert scheduler.due_at == pytest.approx(1.065)
    scheduler.run(1.066)
    assert (done, scheduler.due_at) == (["report"], pytest.approx(2.12))
