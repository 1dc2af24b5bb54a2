"""Each key of a signal is described, and a refusal names it."""

import math

import pytest

from ampgraph.reference import reference
from power_common import cdr
from power_common.signals.battery import Estimate
from power_common.wire import check_ranges, to_pairs


def test_every_field_has_a_meaning():
    page = reference().partition("## Fields of the signals")[2].partition("\n## ")[0]
    rows = [line for line in page.splitlines() if line.startswith("| `")]
    assert [row for row in rows if row.endswith("|  |")] == [], "add a '#:' comment to the field"
    assert any(row.startswith("| `soc` | float |  | 0 to 1 | **required** |") for row in rows)
    assert any(row.startswith("| `current_a` | float | A | any | NaN |") for row in rows)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"soc_std": None}, "lacks soc_std"),
        ({"voltage_v": "12,5"}, "voltage_v is '12,5', not a number"),
        ({"present": "yes"}, "present is 'yes', not a boolean"),
    ],
)
def test_a_refusal_names_its_key(changes, words):
    pairs = dict(to_pairs(Estimate(1.0, 0.5, 0.1))) | changes
    status = cdr.status(0, "Estimate", "", "", [pair for pair in pairs.items() if pair[1]])
    with pytest.raises(ValueError, match=words):
        cdr.read(Estimate, cdr.diagnostic_array((1, 0), [status]))


def test_an_soc_may_be_unknown_but_no_percentage():
    for soc in (0.0, 1.0, math.nan):
        check_ranges(Estimate(0.0, soc, 0.1))
    for soc in (50.0, -0.01, math.inf):
        with pytest.raises(ValueError, match=f"soc is {soc:g}, not 0 to 1"):
            check_ranges(Estimate(0.0, soc, 0.1))
