"""Keeps a few values of a costly test in `make test`, and leaves the rest to `make campaign`."""

import pytest


def quick_first(count, values):
    """Give the values as parameters, with the mark `campaign` on all but the first few."""
    return [
        pytest.param(
            *(value if isinstance(value, tuple) else [value]),
            marks=[pytest.mark.campaign] * (index >= count),
        )
        for index, value in enumerate(values)
    ]
