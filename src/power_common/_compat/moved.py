"""From `power_common.moved`."""

from collections.abc import Callable
from functools import partial
from typing import Any

from power_common import moved


def forwarding(name: str) -> Callable[[str], Any]:
    """Give the `__getattr__` that the import hook gives to each module in the table."""
    return partial(moved._find, name)
