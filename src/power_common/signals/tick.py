"""The signals that only lockstep needs."""

from typing import NamedTuple

VALUES_TOPIC = "replay/values"


class Stepped(NamedTuple):
    """Sent after each lockstep tick by a node whose outputs nobody waits for."""

    time_s: float


class Values(NamedTuple):
    """In a replay, the latest of each input that is a single value, such as a `Float32`."""

    time_s: float
    topics: tuple[str, ...] = ()  #: The inputs, by name
    values: tuple[float, ...] = ()  #: The latest value of each
