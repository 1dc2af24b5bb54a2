"""The column-wise CSV writer, against Python's own formatting."""

import numpy as np
import pytest

from ampgraph.output.decimals import csv_rows

RANDOM = np.random.default_rng(1)
SIZES = 10.0 ** RANDOM.uniform(-12, 18, 3000)
POWERS = 10.0 ** np.arange(-9, 17)
VALUES = {
    "of any size": SIZES * RANDOM.choice([-1, 1], len(SIZES)),
    "short": np.concatenate([(SIZES[:500] % 1e4).round(digits) for digits in range(9)]),
    "ties": (np.arange(3000) + 0.5) / 10.0 ** RANDOM.integers(0, 9, 3000),
    "next to a power of ten": np.outer(POWERS, 1 + np.r_[0, POWERS / 1e17, -POWERS / 1e17]).ravel(),
    "stamps": 1.7e9 + np.arange(3000) * 0.1,
    "special": np.array([0.0, -0.0, np.nan, -np.nan, np.inf, -np.inf, 5e-324, 1.7e308, -1e-9]),
    "unknown": np.full(3, np.nan),
    "zero": np.zeros(3),
}


@pytest.mark.parametrize("values", VALUES.values(), ids=VALUES)
def test_the_text_is_that_of_the_percent_operator(values):
    formats = ["%r", "%.0f", "%.4f", "%.5f", "%.8f", "%.1g", "%.4g", "%.5g", "%.7g"]
    lines = csv_rows(formats, [values] * len(formats)).decode().split("\n")
    assert lines == [*(",".join(spec % x for spec in formats) for x in values.tolist()), ""]


def test_flags_are_written_as_whole_numbers():
    assert csv_rows(["%d"], [np.array([0.0, 1.0, 12000.0])]) == b"0\n1\n12000\n"
