"""The values that a monitor sends in place of a reading: an integer's full scale, or its wrap."""

_FULL_SCALES = (65535, 65534, 32767, -32767, -32768, 4294967295, 2147483647, -2147483648)
_NEAR = 0.01
SPANS = [2.0**bits / 10.0**digits for bits in (16, 32) for digits in range(4)]
_NEAR_SPAN = 0.1  # the true current changes too


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")  # a code has been through a float32


CODES = frozenset(_rounded(code / 10**digits) for code in _FULL_SCALES for digits in range(4))
_LEAST = 0.999 * min(map(abs, CODES))


def is_code(value: float, before: float) -> bool:
    """Tell an integer's full scale, in any decimal unit, from a reading that passes through it."""
    size = abs(value)
    return size > _LEAST and not abs(value - before) <= _NEAR * size and _rounded(value) in CODES


def is_wrap(step: float) -> bool:
    """Tell a step of about an integer's whole range, as when a signed one is read as unsigned."""
    return any(abs(abs(step) - span) < _NEAR_SPAN * span for span in SPANS)
