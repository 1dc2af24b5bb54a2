"""How to read a driver: its units, its sign, and the fields that it does not measure."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ampgraph.onboarding import waivers
from ampgraph.onboarding.battery import Answers, Evidence, layouts
from ampgraph.onboarding.questions import Person
from ampgraph.onboarding.recording import Recording
from ampgraph.onboarding.waivers import Waiver
from driver_nodes.logs import Log, LogOptions
from driver_nodes.logs.checks.plausibility import plausible_voltages, sign_evidence
from power_common.cell import Pack
from power_common.circuit import Array
from power_common.current import REST_RATE
from power_common.errors import InputError
from power_common.signals.battery import Battery, SupplyStatus
from power_common.tables.units import (
    CURRENT,
    TEMPERATURE,
    VOLTAGE,
    Unit,
    Units,
    given_unit,
    spelling,
    symbols,
)

_VOLT, _MILLIVOLT, _CENTIVOLT = VOLTAGE["v"], VOLTAGE["mv"], Unit("10mV", 0.01)
_TENTHS, _TENTHS_K = Unit("0.1C", 0.1), Unit("0.1K", 0.1, -273.15)
_UNITS: dict[str, Units] = {
    "voltage": VOLTAGE | {spelling(_CENTIVOLT.symbol): _CENTIVOLT},
    "current": CURRENT,
    "temperature": TEMPERATURE | {spelling(unit.symbol): unit for unit in (_TENTHS, _TENTHS_K)},
}
_LONGEST_PERIOD_S = 5.5
_MOST_V = 1000.0
_TAP_RANGE_V, _TAP_TOLERANCE = (0.5, 5.0), 0.05
_CELSIUS_RANGE, _LIKELY_RANGE_C = (-38.0, 70.0), (-20.0, 60.0)
_SURELY_MA_RATE, _WHOLE_MA_RATE = 150.0, 30.0  # in C
_DRIFT_RATE = 0.05  # the least mean current whose sign the voltage's drift shows
_SURE_DEVIATIONS, _FEWEST_STEPS, _MANY_SAMPLES = 6.0, 8, 100


@dataclass
class DriverSetup:
    """Settings of `sensing`, each with its reason, and what the user should still check."""

    sensing: dict[str, tuple[Any, str]] = field(default_factory=dict)
    unmeasured: dict[str, str] = field(default_factory=dict)
    to_check: list[str] = field(default_factory=list)
    waivers: dict[Waiver, bool] = field(default_factory=dict)
    """Those that a charge needs, and whether each is granted."""


class Driver:
    """Works a recording out step by step, since the pack's size decides the current's unit."""

    def __init__(self, recording: Recording, options: LogOptions, person: Person) -> None:
        self._recording, self._log = recording, recording.log
        self._options, self._person = options, person
        self._last = recording.last or Battery(0.0)
        self.found = DriverSetup()

    def evidence(self, said: Answers) -> Evidence:
        """Settle the units of the voltages, and give what they show of the battery."""
        raw = self._log.voltage_v[plausible_voltages(self._log)]
        if not len(raw):
            raise InputError(f"{self._log.name}: no voltage above 0; is the battery fitted?")
        high = float(np.percentile(raw, 95, method="lower"))
        unit = self._given("voltage") or (_VOLT if high <= _MOST_V else _MILLIVOLT)
        if unit is _MILLIVOLT and not self._given("voltage") and said.cell and said.series:
            fits = [
                u for u in (unit, _CENTIVOLT) if layouts(Evidence(voltage_v=high * u.scale), said)
            ]
            unit = fits[0] if fits else unit
        self._scale("voltage", unit)
        return Evidence(
            voltage_v=high * unit.scale,
            taps=self._taps(float(np.median(raw)) * unit.scale),
            technology=self._last.technology,
            design_capacity_ah=self._last.design_capacity_ah,
        )

    def finish(
        self, pack: Pack, discharge_positive: bool | None, flagged: Collection[Waiver]
    ) -> DriverSetup:
        """Settle the rest, given the sign and the waivers that flags state."""
        self._current(pack, discharge_positive)
        missing = [] if self._temperature() else [waivers.TEMPERATURE]
        if "current" in self.found.unmeasured:
            missing.insert(0, waivers.CURRENT)
            self.found.to_check.append("with no current, the SOC is rough")
        self.found.waivers, to_check = waivers.settle(
            missing, flagged, pack, self._has_taps, self._person
        )
        self.found.to_check += to_check
        self._percentage(self._last.soc)
        if self._recording.period_s > _LONGEST_PERIOD_S:
            self.found.to_check.append("live, the driver must publish at least every five seconds")
        for texts in (self._log.serials, self._log.locations):
            if len(names := sorted(set(texts or ()))) > 1:
                self.found.to_check.append(
                    f"several batteries share the topic ({', '.join(names[:4])}); give each its own"
                )
        return self.found

    @property
    def _has_taps(self) -> bool:
        return self._log.cell_voltages_v is not None and "cells" not in self.found.unmeasured

    def _given(self, quantity: str) -> Unit | None:
        """Give the unit that an option states. A table's reader has already applied it."""
        units, text = _UNITS[quantity], getattr(self._options, f"{quantity}_unit")
        if not text:
            return None
        return Unit("") if self._recording.is_converted else given_unit(quantity, units, text)

    def _scale(self, quantity: str, unit: Unit) -> None:
        why = f"the driver counts in {unit.symbol}"
        if unit.scale != 1.0:
            self.found.sensing[f"{quantity}_scale"] = round(unit.scale, 9), why
        if unit.offset:
            self.found.sensing[f"{quantity}_offset_c"] = round(unit.offset, 6), why

    def _taps(self, pack_v: float) -> int | None:
        """Count the cell voltages, if they are real ones that add up to the pack's."""
        if (cells := self._log.cell_voltages_v) is None:
            if self._last.cell_voltages_v:
                self.found.unmeasured["cells"] = "they are left blank"
            return None
        usual = np.trim_zeros(np.median(np.nan_to_num(cells), axis=0), "b")
        for unit in (_VOLT, _MILLIVOLT):
            cells_v = usual * unit.scale
            in_range = ((_TAP_RANGE_V[0] < cells_v) & (cells_v < _TAP_RANGE_V[1])).all()
            if in_range and abs(cells_v.sum() - pack_v) < _TAP_TOLERANCE * pack_v:
                self._scale("cell", unit)
                return len(cells_v)
        why = "they are not single cells that add up to the pack"
        self.found.unmeasured["cells"] = why if len(usual) else "they are left blank"
        return None

    def _current(self, pack: Pack, discharge_positive: bool | None) -> None:
        raw = _known(self._log.current_a)
        if not len(raw):
            self.found.unmeasured["current"] = "the driver has none"
            return
        # A BMS reads exactly 0 at rest; a robot base that does so has no sensor.
        is_bms = self._log.bms is not None or self._has_taps
        if not (raw.any() or is_bms or "current_topic" in self._recording.topics):
            self.found.unmeasured["current"] = "it is always exactly 0"
            return
        self._scale("current", unit := self._given("current") or self._current_unit(raw, pack))
        current_a = self._log.current_a * unit.scale
        shown = _sign(self._log, current_a, self._last.status, pack.capacity_ah)
        why = "as you said"
        if discharge_positive is None and shown:
            discharge_positive, why = shown < 0, "its voltage or its status shows that"
        elif discharge_positive is None:
            discharge_positive = self._ask_sign(current_a, pack)
        elif shown and discharge_positive != (shown < 0):
            self.found.to_check.append("the readings contradict the sign that you gave")
        if discharge_positive:
            self.found.sensing["discharge_positive"] = True, why

    def _current_unit(self, raw: Array, pack: Pack) -> Unit:
        """Take mA only where amperes are impossible: the mistake would hide an overcurrent."""
        usual = float(np.median(abs(raw[raw != 0.0]))) if raw.any() else 0.0
        if usual <= pack.ratings.peak_discharge_a:
            return CURRENT["a"]
        if usual / pack.capacity_ah > (_WHOLE_MA_RATE if _is_whole(raw) else _SURELY_MA_RATE):
            return CURRENT["ma"]
        text = f"a current of {usual:.4g} is too much for {pack.capacity_ah:g} Ah of such cells"
        unit = self._person.ask(f"{text}. Its unit?", lambda a: given_unit("current", CURRENT, a))
        if unit is None:
            raise InputError(f"{text}; check --capacity, or give --current-unit A or mA")
        return unit

    def _ask_sign(self, current_a: Array, pack: Pack) -> bool:
        """Only a plain number has no convention to fall back on."""
        usual_a = float(np.median(_known(current_a)))
        if abs(usual_a) > REST_RATE * pack.capacity_ah:
            question = f"The current read {usual_a:+.3g} A. Was the battery being charged?"
            if (charging := self._person.agrees(question)) is not None:
                return charging != (usual_a > 0.0)
        if "current_topic" in self._recording.topics:
            raise InputError(
                "the readings do not show the current's sign; run this again while the load "
                "changes, or give --discharge-positive or --charge-positive"
            )
        self.found.to_check.append(
            "the readings do not show the current's sign, so charge is positive, as in "
            "BatteryState; if 'ampgraph monitor' shows a positive current off the charger, "
            "set discharge_positive: true"
        )
        return False

    def _percentage(self, claimed: float) -> None:
        if "current" in self.found.unmeasured and np.isfinite(claimed):
            self.found.unmeasured["percentage"] = "with no current, it is only the voltage again"
        elif claimed < 0.0 or claimed > 100.0:
            self.found.unmeasured["percentage"] = f"it reads {claimed:.4g}"
        elif claimed > 1.0:
            self._scale("percentage", Unit("percent", 0.01))

    def _temperature(self) -> bool:
        """Tell whether there is one. If its unit stays unknown, it is left out."""
        cells = self._log.cell_temperatures_c
        own = _known(self._log.temperature_c)
        of_cells = _known(np.array([]) if cells is None else cells)
        if not of_cells.any() and (cells is not None or self._last.cell_temperatures_c):
            self.found.unmeasured["cell_temperatures"] = "they are left blank"
        if not own.any():
            self.found.unmeasured["temperature"] = (
                "it is always exactly 0" if len(own) else "the driver has none"
            )
        if not (raw := own if own.any() else of_cells).any():
            return False
        if unit := self._given("temperature") or self._temperature_unit(raw):
            self._scale("temperature", unit)
            return True
        why = f"it reads {np.median(raw):.4g}, in no sure unit; give --temperature-unit"
        self.found.unmeasured |= dict.fromkeys(("temperature", "cell_temperatures"), why)
        return False

    def _temperature_unit(self, raw: Array) -> Unit | None:
        usual, units = float(np.median(raw)), _UNITS["temperature"]
        if _CELSIUS_RANGE[0] <= usual <= _CELSIUS_RANGE[1]:
            return units["c"]
        others = [units["k"], units["f"], *([_TENTHS, _TENTHS_K] if _is_whole(raw) else [])]
        low_c, high_c = _LIKELY_RANGE_C
        fits = [unit for unit in others if low_c <= usual * unit.scale + unit.offset <= high_c]
        if len(fits) == 1 and fits[0] is not units["f"]:  # which could be a hot pack in Celsius
            return fits[0]
        question = f"The temperature reads {usual:.4g}. Its unit ({symbols(units)})?"
        return self._person.ask(question, lambda answer: given_unit("temperature", units, answer))


def _known(values: Array) -> Array:
    return values[np.isfinite(values)]


def _is_whole(values: Array) -> bool:
    return bool((values == np.round(values)).all())


def _sign(log: Log, current_a: Array, status: int, capacity_ah: float) -> int:
    """Give +1 if charge is positive, -1 if discharge is, and 0 if nothing shows it.

    The evidence, best first: the voltage's steps, its drift over a long log, the driver's status.
    """
    usable = plausible_voltages(log) & np.isfinite(current_a)
    voltage_v, current_a = log.voltage_v[usable], current_a[usable]
    steps_a, steps_v = np.diff(current_a), np.diff(voltage_v)
    if len(steps_a) >= _FEWEST_STEPS and (size := np.sqrt(steps_a @ steps_a * (steps_v @ steps_v))):
        r = float(steps_a @ steps_v / size)
        if r * r * len(steps_a) > _SURE_DEVIATIONS**2 * (1.0 - r * r):
            return 1 if r > 0.0 else -1
    shows_drift = (
        len(current_a) >= _MANY_SAMPLES and abs(current_a).mean() > _DRIFT_RATE * capacity_ah
    )
    if shows_drift and abs(evidence := sign_evidence(log)) > 0.5:
        return 1 if evidence > 0.0 else -1
    if not (len(current_a) and abs(current_a[-1]) > REST_RATE * capacity_ah):
        return 0
    claimed = (status == SupplyStatus.CHARGING) - (status == SupplyStatus.DISCHARGING)
    return claimed if current_a[-1] > 0.0 else -claimed
