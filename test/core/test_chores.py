from power_common.chores import Chores


def test_chores_of_one_period_share_their_turns_and_missed_ones_are_not_made_up_for():
    chores, done = Chores(), []
    chores.add(1.0, lambda: done.append("a"), 10.2)
    chores.add(1.0, lambda: done.append("b"), 10.7)
    chores.add(0.5, lambda: done.append("c"), 10.7)
    chores.do(10.99)
    assert (done, chores.due_at) == ([], 11.0)
    chores.do(14.1)
    assert (done, chores.due_at) == (["a", "b", "c"], 14.5)


def test_a_chore_that_may_come_sooner_never_waits_longer_than_its_period():
    chores, done = Chores(), []
    chores.add(1.0, lambda: done.append("check"), 10.0, or_sooner=True)
    chores.do(10.5)
    assert not done
    chores.do(10.75)
    assert (done, chores.due_at) == (["check"], 11.75)
