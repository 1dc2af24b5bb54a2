"""From a log to what the fit needs: one cell's samples, each with its SOC."""

from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from ampgraph.output.wording import readable
from battery_nodes.sensing.conditioner import TEMPERATURE_RANGE_C
from driver_nodes.logs import Log
from driver_nodes.logs.checks.plausibility import check_series, sign_evidence, wild_currents
from power_common.cell import ROOM_C
from power_common.cell.cell_file import CellLabel
from power_common.cell.limits import Limits, default_limits
from power_common.circuit import Array
from power_common.current import REST_RATE
from power_common.errors import InputError
from power_common.settings import Settings, setting

_LEAST_SAMPLES = 20
_WILD_RATIO = 20.0  # of the trip current
_SLOW_RATE = 0.12
_GAP_S = 120.0
_SETTLING_S = 900.0


@dataclass(frozen=True, kw_only=True)
class Conditions(Settings):
    """What is known about a log besides its content."""

    series: int = setting(1, "Cells in series", 1, 1000)
    parallel: int = setting(1, "Cells in parallel", 1, 10_000)
    initial_soc: float | None = setting(None, "SOC at the start; unset takes it as full", 0.0, 1.0)
    temperature_c: float = setting(ROOM_C, "Serves if the log has none", -40.0, 80.0)
    first_s: float | None = setting(None, "Use only this much of the log", 1.0)


@dataclass(frozen=True)
class Record:
    """One cell through one log, in steps of a second or more."""

    name: str
    time_s: Array
    step_s: Array
    voltage_v: Array
    current_a: Array
    temperature_c: Array
    soc: Array
    usable: NDArray[np.bool_]
    """Whether the voltage, and the current that led to it, are known."""
    notes: list[str]


def make_record(
    log: Log, label: CellLabel, conditions: Conditions | None = None, limits: Limits | None = None
) -> Record:
    """Average a log to seconds, and count its SOC."""
    conditions = conditions or Conditions()
    limits, notes = limits or default_limits(label.chemistry, label.capacity_ah), list[str]()
    series, parallel, profile = conditions.series, conditions.parallel, label.profile
    if conditions.first_s is not None:
        log = _head(log, conditions.first_s)
    if sign_evidence(log) < -0.5:  # the logs may be from instruments of either sign
        counter_ah = None if log.counter_ah is None else -log.counter_ah
        log = replace(log, current_a=-log.current_a, counter_ah=counter_ah)
        notes.append("the voltage falls when the current is positive, so its sign was reversed")
    check_series(log, series, limits)
    voltage_v, current_a = _plausible(log, limits, series, parallel, notes)
    time_s = np.maximum.accumulate(log.time_s)
    step_s = np.diff(time_s, prepend=time_s[0])
    unlogged = _bridge_gaps(log, step_s, current_a, label.capacity_ah, parallel, notes)
    low_c, high_c = TEMPERATURE_RANGE_C
    known = (log.temperature_c > low_c) & (log.temperature_c < high_c)
    if known.any():
        temperatures_c = np.interp(time_s, time_s[known], log.temperature_c[known])
    else:
        temperatures_c = np.full(len(log), conditions.temperature_c)
        notes.append(
            f"has no temperature; taken as {conditions.temperature_c:g} °C (--temperature)"
        )

    weight = step_s + 1e-6
    starts = np.flatnonzero(np.diff(np.ceil(time_s - time_s[0]), prepend=-1.0) > 0.0)
    ends = np.append(starts[1:], len(time_s)) - 1
    voltage_v, current_a, temperatures_c = (
        np.add.reduceat(column * weight, starts) / np.add.reduceat(weight, starts)
        for column in (voltage_v, current_a, temperatures_c)
    )
    unlogged_s = np.maximum.accumulate(np.where(unlogged, time_s, -np.inf))
    usable = np.isfinite(voltage_v) & (time_s - unlogged_s > _SETTLING_S)[ends]
    if profile.family == "lead_acid":
        usable &= current_a < REST_RATE * label.capacity_ah
        notes.append("the voltage on charge is mostly gassing, and was not fitted")
    if usable.sum() < _LEAST_SAMPLES:
        raise InputError(
            f"{log.name}: too short to fit; give {_LEAST_SAMPLES} s of samples or more"
        )
    time_s = time_s[ends] - time_s[0]
    step_s = np.diff(time_s, prepend=0.0)
    moved = current_a * step_s / 3600.0 / label.capacity_ah
    moved[moved > 0.0] *= profile.prior.charge_efficiency
    if profile.is_lithium:
        moved = _close_slow_cycle(moved, step_s, voltage_v, notes)
    if (initial_soc := conditions.initial_soc) is None:
        initial_soc = _starting_soc(moved, notes)
    counted = accumulate(moved.tolist(), lambda soc, d: min(soc + d, 1.0), initial=initial_soc)
    soc = np.array(list(counted)[1:])
    if soc.min() < -0.5:
        raise InputError(
            f"{log.name}: {(1.0 - soc.min()) * label.capacity_ah:.3g} Ah is drawn from a cell of "
            f"{label.capacity_ah:g} Ah; check --capacity, --parallel and --initial-soc"
        )
    name = readable(log.name)
    return Record(name, time_s, step_s, voltage_v, current_a, temperatures_c, soc, usable, notes)


def _head(log: Log, duration_s: float) -> Log:
    rows = log.time_s <= log.time_s[0] + duration_s
    columns = {name: v[rows] for name, v in vars(log).items() if isinstance(v, np.ndarray)}
    return replace(log, **columns)


def _plausible(
    log: Log, limits: Limits, series: int, parallel: int, notes: list[str]
) -> tuple[Array, Array]:
    """Give one cell's voltage, NaN where it cannot be true, and its current, filled in."""
    voltage_v, current_a = log.voltage_v / series, log.current_a / parallel
    good_v = (voltage_v > 0.5 * limits.empty_v) & (voltage_v < 1.2 * limits.high_voltage_v.trip)
    good_a = np.abs(current_a) < _WILD_RATIO * limits.discharge_current_a.trip
    good_a &= ~wild_currents(log)
    if not (good_v.any() and good_a.any()):
        raise InputError(
            f"{log.name}: no usable {'current' if good_v.any() else 'voltage'}; a fit needs "
            "both voltage and current, so check the columns, their units and --capacity"
        )
    if bad := int((~(good_v & good_a)).sum()):
        notes.append(f"{bad} samples with a missing or implausible value were left out")
    filled_a = np.interp(np.arange(len(log)), np.flatnonzero(good_a), current_a[good_a])
    return np.where(good_v & good_a, voltage_v, np.nan), filled_a


def _bridge_gaps(
    log: Log, step_s: Array, current_a: Array, capacity_ah: float, parallel: int, notes: list[str]
) -> NDArray[np.bool_]:
    """Put into `current_a` what flowed while nothing was logged, and mark those samples."""
    before_s = np.append(np.inf, step_s[:-1])
    after_s = np.append(step_s[1:], 0.0)
    gaps = (step_s > _GAP_S) & (step_s > 10.0 * np.maximum(before_s, after_s).clip(None, 600.0))
    resting = np.abs(current_a) < REST_RATE * capacity_ah
    was_resting = np.append(True, resting[:-1])
    current_a[gaps & was_resting] = 0.0  # a load that begins with the sample did not fill the gap
    if log.counter_ah is None:
        change_v = np.abs(np.diff(log.voltage_v, prepend=np.nan) / log.voltage_v)
        if count := int((gaps & was_resting & resting & (change_v > 0.005)).sum()):
            notes.append(f"the voltage moves across {count} gap(s); no current was assumed in them")
        return np.zeros(len(log), dtype=bool)
    counted_ah = np.diff(log.counter_ah, prepend=np.nan) / parallel
    missed_ah = np.abs(counted_ah - current_a * step_s / 3600.0)
    was_reset = np.abs(log.counter_ah) < 1e-3 * capacity_ah
    unlogged = (step_s > _GAP_S) & (missed_ah > 0.005 * capacity_ah) & ~was_reset
    current_a[unlogged] = counted_ah[unlogged] * 3600.0 / step_s[unlogged]
    if unlogged.any():
        notes.append(f"the charge in {unlogged.sum()} gap(s) was taken from the Ah counter")
    return np.asarray(unlogged)


def _close_slow_cycle(moved: Array, step_s: Array, voltage_v: Array, notes: list[str]) -> Array:
    """Remove the tester's offset from a slow test that returns to the voltage it began at.

    Over two days, a few mA add up to a tenth of the capacity, which would pass for hysteresis.
    """
    count = np.cumsum(moved)
    rate = np.abs(moved) * 3600.0 / np.maximum(step_s, 1e-6)
    first, lowest = int(count.argmax()), int(count.argmin())
    if not (first < lowest and count[first] - count[lowest] > 0.5 and rate.max() < _SLOW_RATE):
        return moved
    last = lowest + int(count[lowest:].argmax())
    flowing_s = np.where(rate > REST_RATE, step_s, 0.0)
    missing = count[first] - count[last]
    top_v = np.nanmax(voltage_v[:lowest], initial=0.0)
    if not (np.nanmax(voltage_v[lowest:], initial=0.0) >= top_v and 0.02 < missing < 0.2):
        return moved
    notes.append(
        f"the recharge ends full but counts {missing:.0%} short; taken as the tester's offset"
    )
    return np.asarray(moved + (missing - 0.01) * flowing_s / flowing_s[: last + 1].sum())


def _starting_soc(moved: Array, notes: list[str]) -> float:
    """Take a log to start full or, if it opens with a charge, to be full when that ends."""
    count = np.cumsum(moved)
    peak = np.maximum.accumulate(count)
    turned = np.flatnonzero(peak - count > 0.2)
    gained = float(peak[turned[0] if turned.size else -1])
    if gained < 0.02:
        notes.append("taken to start full (--initial-soc)")
        return 1.0
    start = f"start at {round(100 * (1.0 - gained))}%"
    notes.append(f"taken to be full after its first charge, so to {start} (--initial-soc)")
    return 1.0 - gained
