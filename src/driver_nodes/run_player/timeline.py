"""One time for a bag whose topics are stamped by different clocks, or not at all."""

from math import inf

from driver_nodes.run_player.survey import RecordedTopic
from power_common.cadence import PERIODS

_SAME_CLOCK_S = 5.0
"""A stamp is on the common clock if it is this near to what its time of receipt predicts."""
_DAY_S = 86_400.0
_FIRST_UNIX_S = 1e8


class Timeline:
    """Counts time by the stamps of one reference topic, and between them by the recorder's clock.

    Each topic's stamps keep their spacing, and are shifted only if they come from another clock,
    or after a clock was set. A simulator's stamps may run at any speed, so for them the
    recorder's clock predicts nothing, and time moves only with the stamps.
    """

    def __init__(self, name: str, topic: RecordedTopic, *, restamp: bool = False) -> None:
        speed = 0.0 if restamp else topic.clock_speed
        self.shifted: set[str] = set()
        self.unstamped: set[str] = set()
        self._reference, self._restamp = name, restamp
        self._simulated = speed > 0.0 and abs(speed - 1.0) > 0.1
        self._tolerance_s = _DAY_S if self._simulated else _SAME_CLOCK_S
        self._time_s = topic.clock[0][1] if speed > 0.0 else topic.first_ns / 1e9
        is_undated = self._time_s < _FIRST_UNIX_S and not self._simulated
        self.origin_s = topic.first_ns / 1e9 - self._time_s if is_undated else 0.0
        """What turns stamps that count from a boot into the recorder's time of day."""
        self._at_s = 0.0
        self.received_s = 0.0
        """The latest time of receipt, on a clock that was never set."""
        self._received_ns = topic.first_ns
        self._period_s = topic.timeout_s / PERIODS
        self._started = False
        self._offsets_s: dict[str, float] = {}
        self._stamps_s: dict[str, float] = {}

    def advance(self, received_ns: int) -> None:
        """Go on to a message. A step back, or one of over a day, is the clock being set."""
        step_s = (received_ns - self._received_ns) / 1e9
        was_set = self._started and not -_SAME_CLOCK_S < step_s < _DAY_S
        self.received_s += self._period_s if was_set else step_s
        self._received_ns, self._started = received_ns, True

    @property
    def now_s(self) -> float:
        """The time of the latest message."""
        since_s = 0.0 if self._simulated else self.received_s - self._at_s
        return round(self._time_s + since_s, 6)

    def place(self, topic: str, stamp_s: float) -> float:
        """Convert the stamp of the latest message."""
        now_s, before_s = self.now_s, self._stamps_s.get(topic, -inf)
        self._stamps_s[topic] = stamp_s
        if self._restamp or stamp_s == before_s or (not stamp_s and now_s > self._tolerance_s):
            self.unstamped.add(topic)
            return now_s
        known_s = (self._offsets_s.get(topic, 0.0), 0.0, *self._offsets_s.values())
        fitting = (each for each in known_s if abs(stamp_s + each - now_s) < self._tolerance_s)
        offset_s = self._offsets_s[topic] = next(fitting, now_s - stamp_s)
        if offset_s:
            self.shifted.add(topic)
        time_s = stamp_s + offset_s
        if time_s >= self._time_s and (self._simulated or topic == self._reference):
            self._time_s, self._at_s = time_s, self.received_s
        return time_s
