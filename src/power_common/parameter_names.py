"""Telling a node's own parameters from a robot's other ones, and both from typing mistakes."""

import difflib
from collections.abc import Iterable

from power_common.settings import Settings, field_types

OWNED_BY_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides.")
_SLIPS = 3  # letters added, dropped or changed; more would confuse the settings of two nodes


def sections(cls: type[Settings]) -> set[str]:
    """Give the words with which the names of a node's parameters start."""
    return {*field_types(cls), "runtime"}


def is_ours(name: str, cls: type[Settings]) -> bool:
    """Tell whether a parameter is for these settings to judge."""
    return name.partition(".")[0].lower() in sections(cls)


def is_near_miss(name: str, known: Iterable[str]) -> bool:
    """Tell whether a name starts with a slip of the fingers from a known word."""
    word = name.partition(".")[0].lower()
    for other in known:
        ratio = difflib.SequenceMatcher(None, word, other).ratio()
        if ratio >= 0.8 and round((1.0 - ratio) * (len(word) + len(other))) <= _SLIPS:
            return True
    return False
