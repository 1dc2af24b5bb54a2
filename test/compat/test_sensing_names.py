"""Sensing's released checks, which give sentences."""

from math import isnan

import pytest

from battery_nodes.sensing import current, probes, taps

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def test_probes_are_checked_apart():
    check, problems = probes.Probes(), []
    assert (check.pack(24.0, problems), problems) == (24.0, [])
    assert isnan(check.pack(-127.0, problems))
    assert check.cells([23.0, -10.0, 24.0], 24.0, problems) == (23.0, 24.0)
    assert "implausible temperature" in problems[0]
    assert "input 2" in problems[1]


def test_taps_give_their_problems_in_words(pack):
    check, problems = taps.Taps(pack, (0.5, 6.0)), []
    taps_v, pack_v = check.check(0.0, (3.7, 4.7, 2.7, 3.7), 14.8, 0.05, True, problems)
    assert ([isnan(v) for v in taps_v], pack_v) == ([False, True, True, False], 14.8)
    assert "tap wire" in problems[0]
    assert check.seen


@pytest.mark.parametrize(("read_a", "name"), [(10.0, "REVERSED"), (0.0, "DEAD")])
def test_the_current_is_judged_by_a_sentence(pack, read_a, name):
    check = current.CurrentCheck(pack)
    loads = [n // 6 % 2 for n in range(60)]
    said = [
        check.judge(5.0 * n, 14.8 - 0.6 * on, read_a * on, 25.0, 0.001)
        for n, on in enumerate(loads)
    ]
    assert (said[0], said[-1]) == ("", getattr(current, name))


def test_the_freeze_checks_keep_their_module(pack):
    from battery_nodes.sensing.checks import FreezeCheck, SignCheck, StillCheck  # noqa: PLC0415

    assert isinstance(FreezeCheck(5, pack).still, StillCheck)
    assert SignCheck is current.SignCheck
