"""Numbers, times and lists as people read them."""

from collections.abc import Sequence
from math import isfinite


def fixed(value: float, digits: int, sign: str = "") -> str:
    """Round a number. One that rounds to zero has no sign, and an unknown one is a dash."""
    if not isfinite(value):
        return "-"
    return f"{value:{sign}.{digits}f}" if round(value, digits) else f"{0.0:.{digits}f}"


def duration(seconds: float) -> str:
    """Give a length of time in its two largest units."""
    if seconds < 120.0:
        return f"{seconds:.3g} s"
    hours, minutes = divmod(round(seconds / 60.0), 60)
    parts = {"days": hours // 24, "h": hours % 24} if hours >= 48 else {"h": hours, "min": minutes}
    return " ".join(f"{count} {unit}" for unit, count in parts.items() if count)


def listed(words: Sequence[str], most: int = 6) -> str:
    """Join words as in a sentence. Those past `most` are counted."""
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1} more"]
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def readable(name: str) -> str:
    """Give a file's name as text for a plot or a file. A byte that is not UTF-8 becomes "?"."""
    return name.encode(errors="replace").decode()
