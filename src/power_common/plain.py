"""Signals as single std_msgs values, for the drivers, chargers and plots that read only those."""

from collections.abc import Callable, Mapping
from math import inf, isfinite, nan
from typing import Any, NamedTuple

from power_common.cadence import LONGEST_TIMEOUT_S, Cadence
from power_common.component import Input, Timing
from power_common.signals.battery import Battery

MAINS_TOPIC = "charger/mains"
_TOGETHER_S = 0.03  # readings this close were taken together
_SOONEST_S = 0.04  # between samples: more would only load a small computer, and delay it
_FIRST_READINGS_S = 6.0  # how long the first sample waits for a topic at 0.2 Hz


class PlainOutput(NamedTuple):
    """One value of a signal, on a topic of its own."""

    topic: str
    message: str
    doc: str
    read: Callable[[Any], Any]


OUTPUTS = {
    "PACK/estimate": (
        PlainOutput("PACK/soc", "Float32", "SOC, from 0 to 1", lambda e: e.soc),
        PlainOutput("PACK/energy", "Float32", "Usable watt-hours", lambda e: e.usable_energy_wh),
        PlainOutput(
            "PACK/time_left", "Float32", "Seconds; NaN with no load", lambda e: e.time_to_empty_s
        ),
        PlainOutput("PACK/at_reserve", "Bool", "Whether to turn back", lambda e: e.at_reserve),
    ),
    "PACK/permit": (
        PlainOutput("PACK/charge_limit", "Float32", "Amperes that may go in", lambda p: p.charge_a),
        PlainOutput(
            "PACK/discharge_limit", "Float32", "Amperes that may be drawn", lambda p: p.discharge_a
        ),
        PlainOutput(
            "PACK/pulse_charge_limit",
            "Float32",
            "Amperes that braking may put in, for up to 10 s",
            lambda p: p.limits.peak_charge_a,
        ),
        PlainOutput(
            "PACK/pulse_discharge_limit",
            "Float32",
            "Amperes that may be drawn for up to 10 s",
            lambda p: p.limits.peak_discharge_a,
        ),
    ),
    "PACK/heater_command": (PlainOutput("PACK/heater", "Bool", "Whether to heat", lambda h: h.on),),
    "charge/request": (
        PlainOutput("charger/stage", "String", "The charge manager's stage", lambda r: r.stage),
    ),
    "charger/command": (
        PlainOutput("charger/voltage", "Float32", "The ceiling in volts", lambda c: c.voltage_v),
        PlainOutput("charger/current", "Float32", "Amperes to put in", lambda c: c.current_a),
        PlainOutput("charger/enable", "Bool", "Whether to charge", lambda c: c.current_a > 0.0),
        PlainOutput("charger/may_leave", "Bool", "Whether to undock", lambda c: c.may_leave),
    ),
    "vehicle/odometer": (
        PlainOutput("vehicle/speed", "Float32", "The speed in m/s", lambda o: o.speed_mps),
    ),
    "vehicle/range": (
        PlainOutput("vehicle/range_left", "Float32", "Kilometres to go", lambda r: r.range_km),
    ),
    "vehicle/pose": (
        PlainOutput("odom", "Odometry", "Of nav_msgs, with the source cmd_vel", lambda p: p),
    ),
}
"""What goes out beside each topic of a live graph."""


def outputs_beside(topic: str) -> list[PlainOutput]:
    """Give the plain outputs that go with a topic."""
    pack, _, leaf = topic.partition("/")
    found = OUTPUTS.get(topic) or OUTPUTS.get(f"PACK/{leaf}", ())
    return [output._replace(topic=output.topic.replace("PACK", pack)) for output in found]


class SampleInput(Input[Battery]):
    """A driver's samples. Live, each field in `plain` comes as a number on the topic given there.

    Readings that are one of `unknown_codes` are left out of a mean.
    """

    __slots__ = ("plain", "unknown_codes")

    def __init__(
        self, topic: str, plain: Mapping[str, str], unknown_codes: tuple[float, ...] = ()
    ) -> None:
        super().__init__(topic, Battery, Timing.PACING)
        self.plain = {field: name for field, name in plain.items() if name}
        self.unknown_codes = unknown_codes


class SampleAssembler:
    """Makes samples out of topics that each keep their own time, and passes them to `emit`.

    There is a sample for each voltage, up to 25 a second. Its current is the mean since the sample
    before, so that no charge goes uncounted. A field whose topic has fallen silent is NaN.
    """

    def __init__(
        self,
        port: SampleInput,
        timeout_s: float,
        emit: Callable[[Battery], None],
        *,
        learned: bool,
    ) -> None:
        self.silent: list[str] = []
        self._port = port
        self._emit = emit
        cadences = {
            "current_a": Cadence(timeout_s, learned=learned),
            "temperature_c": Cadence(max(timeout_s, LONGEST_TIMEOUT_S)),
        }
        self._cadences = {field: cadences[field] for field in port.plain if field in cadences}
        self._latest: dict[str, float] = {}
        self._sum_a, self._readings, self._current_at = 0.0, 0, -inf
        self._waiting: Battery | None = None
        self._waiting_since = self._first_at = inf
        self._finished_at = -inf

    def take_sample(self, sample: Battery, now: float) -> None:
        """Take a voltage, or a whole sample. It waits a moment for a current sent along with it."""
        self._finish(now)
        self._waiting, self._waiting_since = sample, now
        self._first_at = min(self._first_at, now)
        if "current_a" not in self._cadences or now - self._current_at < _TOGETHER_S:
            self._finish(now)

    def take_reading(self, field: str, value: float, now: float) -> None:
        """Take a current or a temperature."""
        self.poll(now)
        self._latest[field] = value
        self._cadences[field].record(now)
        if field == "current_a":
            codes = self._port.unknown_codes  # which may have been through a float32
            if isfinite(value) and not any(abs(value - c) <= 1e-6 * abs(c) for c in codes):
                self._sum_a, self._readings = self._sum_a + value, self._readings + 1
            self._current_at = now
            self._finish(now)

    def poll(self, now: float) -> None:
        """Stop waiting for a current that has not come."""
        if now - self._waiting_since >= _TOGETHER_S:
            self._finish(now)

    def _finish(self, now: float) -> None:
        if (sample := self._waiting) is None or now - self._finished_at < _SOONEST_S:
            return
        self._finished_at = now
        values = {
            field: self._latest[field]
            for field, cadence in self._cadences.items()
            if now <= cadence.expires_at
        }
        if self._readings and "current_a" in values:
            values["current_a"] = self._sum_a / self._readings
        self._waiting, self._sum_a, self._readings, self._current_at = None, 0.0, 0, -inf
        if len(self._latest) < len(self._cadences) and now - self._first_at < _FIRST_READINGS_S:
            return
        self.silent = [self._port.plain[field] for field in self._cadences if field not in values]
        fields: dict[str, Any] = {field: values.get(field, nan) for field in self._cadences}
        self._emit(sample._replace(**fields))
