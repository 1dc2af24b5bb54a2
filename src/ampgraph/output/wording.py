"""Numbers as people read them."""

from math import isfinite


def fixed(value: float, digits: int, sign: str = "") -> str:
    """Round a number. One that rounds to zero has no sign, and an unknown one is a dash."""
    if not isfinite(value):
        return "-"
    return f"{value:{sign}.{digits}f}" if round(value, digits) else f"{0.0:.{digits}f}"
