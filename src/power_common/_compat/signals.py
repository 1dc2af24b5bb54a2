"""Released helpers of the signals."""

from typing import Any

from power_common.signals.battery import Battery


def battery_of(fields: tuple[Any, ...]) -> Battery:
    """Take every field, in order."""
    return Battery(*fields)
