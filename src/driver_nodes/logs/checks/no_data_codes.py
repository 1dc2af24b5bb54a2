"""The numbers that drivers write for a reading which they do not have."""

import numpy as np

from driver_nodes.logs.log import Log, extent
from power_common.circuit import Array
from power_common.tables.table import Mask, counted

_NINES = (999.0, 999.9, 999.99, 9999.0, 9999.9, 99999.0)
_FULL_SCALE = tuple(
    count / per_unit
    for count in (2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1)
    for per_unit in (1, 10, 100, 1000)
)
_THERMOMETERS = (127.0, 128.0, 255.0, 273.0, 273.15)
_CODES = {
    "voltage_v": (*_NINES, *(code for code in _FULL_SCALE if code > 60.0)),
    "current_a": (*_NINES, *_FULL_SCALE),
    "temperature_c": (*_THERMOMETERS, *_NINES, *(code for code in _FULL_SCALE if code > 120.0)),
}
_CLEARANCE = 0.25


def blank_unknowns(log: Log) -> None:
    """Make NaN of a well-known code, of either sign, where no other reading comes near it.

    A lone spike is left for the review to report, and for sensing to reject.
    """
    for name, codes in _CODES.items():
        values: Array = getattr(log, name)
        low, high = extent(values)
        for code in (*codes, *(-code for code in codes)):
            tolerance = 1e-6 * abs(code)  # for a reading that was a 32-bit float
            if not low - tolerance <= code <= high + tolerance:
                continue
            coded = _within(values, code, tolerance)
            count, near = int(coded.sum()), _within(values, code, _CLEARANCE * abs(code)).sum()
            if count == near and count >= (1 if code < 0.0 else 2):
                values[coded] = np.nan
                log.notes.append(
                    f"{name.partition('_')[0]}: {code:.10g} in {counted(count, 'sample')} is a "
                    "code for 'unknown'; read as unmeasured"
                )
        log.let_go()


def _within(values: Array, middle: float, tolerance: float) -> Mask:
    return (values >= middle - tolerance) & (values <= middle + tolerance)
