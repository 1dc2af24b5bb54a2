"""Checks of a log against physics: sign, outliers, time, charge and cell count."""

import numpy as np

from driver_nodes.logs.log import Log, charge_steps_ah, median, spread
from power_common.cell.limits import Limits
from power_common.circuit import Array
from power_common.errors import InputError
from power_common.tables.table import Mask, counted

TEMPERATURE_RANGE_C = (-60.0, 120.0)
HIGHEST_CELL_V = 5.0
_OUTLIER_RATIO = 100.0
SURE = 0.5
_YEAR_S = 365 * 86400.0
_EXCERPTS, _EXCERPT_SAMPLES = 25, 20_000
_MOST_CAPACITIES = 3.0


def plausible_voltages(log: Log) -> Mask:
    """Tell the voltages that are within a factor of four of the log's usual one."""
    positive_v = spread(log.voltage_v[log.voltage_v > 0.0])
    usual_v = np.median(positive_v) if len(positive_v) else np.nan
    return (log.voltage_v > usual_v / 4.0) & (log.voltage_v < 4.0 * usual_v)


def wild_currents(log: Log) -> Mask:
    """Tell the lone currents that are far beyond all others of the log, as 'unknown' codes are."""
    flowing_a = abs(spread(log.current_a[(log.current_a > 0.0) | (log.current_a < 0.0)]))
    usual_a = np.percentile(flowing_a, 99, method="lower") if len(flowing_a) else np.inf
    bound_a = _OUTLIER_RATIO * max(usual_a, 0.5)
    outliers: Mask = (log.current_a > bound_a) | (log.current_a < -bound_a)
    at = np.flatnonzero(outliers)
    beside_a = np.nan_to_num(abs(log.current_a[[at - 1, (at + 1) % len(log)]])).max(axis=0)
    outliers[at] = abs(log.current_a[at]) > _OUTLIER_RATIO * beside_a
    return outliers


def sound_steps_ah(log: Log) -> Array:
    """Give the charge that came in with each sample, leaving out current outliers."""
    log.let_go()
    outliers = wild_currents(log)
    return charge_steps_ah(
        log.time_s, np.where(outliers, 0.0, log.current_a) if outliers.any() else log.current_a
    )


def _excerpts(log: Log) -> Log:
    """Give a long log's voltage and current in unbroken pieces, from its start to its end."""
    if len(log) <= _EXCERPTS * _EXCERPT_SAMPLES:
        return log
    starts = np.linspace(0, len(log) - _EXCERPT_SAMPLES, _EXCERPTS).astype(int)
    rows = (starts[:, None] + np.arange(_EXCERPT_SAMPLES)).ravel()
    return Log(log.name, log.time_s[rows], log.voltage_v[rows], log.current_a[rows], rows * np.nan)


def sign_evidence(log: Log) -> float:
    """Give +1 if the voltage follows the current as a battery's does, -1 if it opposes it.

    Steps of current have one vote, and the drift under a current of one sign has another.
    Near 0 means that the log does not show the sign.
    """
    log = _excerpts(log)
    usable = plausible_voltages(log) & ~np.isnan(log.current_a) & ~wild_currents(log)
    voltage_v, current_a = log.voltage_v[usable], log.current_a[usable]
    if len(voltage_v) < 3:
        return 0.0
    usual_v = np.median(voltage_v)
    steps_a, steps_v = np.diff(current_a), np.diff(voltage_v)
    steps_v[abs(steps_v) < 1e-3 * usual_v] = 0.0
    steps_v[:-1] = np.where(steps_v[:-1], steps_v[:-1], steps_v[1:])  # it may be read a sample late
    peak_a, mean_a = abs(current_a).max(), current_a.mean()
    votes = []
    large = abs(steps_a) > 0.1 * peak_a
    responded = large & (steps_v != 0.0)
    if responded.sum() > 0.1 * large.sum():  # else the voltage is read in the charger's pauses
        weight_a = abs(steps_a[responded]).sum() + 0.3 * peak_a  # one small step proves little
        votes.append(steps_a[responded] @ np.sign(steps_v[responded]) / weight_a)
    drift_v = voltage_v[-1] - voltage_v[0]
    if abs(mean_a) > max(0.01, 0.9 * abs(current_a).mean()) and abs(drift_v) > 0.01 * usual_v:
        votes.append(np.sign(drift_v * mean_a))
    return float(np.mean(votes)) if votes else 0.0


def sign_of(voltage_v: Array, current_a: Array) -> float:
    """Give the `sign_evidence` of two columns that are not yet a log."""
    return sign_evidence(Log("", voltage_v, voltage_v, current_a, voltage_v))


def review(log: Log, discharge_positive: bool) -> None:
    """Add to a log's warnings what looks wrong in it. No value is changed."""
    evidence = sign_evidence(log)
    if evidence < -SURE:
        cure = "leave out" if discharge_positive else "give"
        log.warnings.append(
            "the current's sign looks reversed: the voltage falls when it says charging, or "
            f"rises when it says discharging; {cure} --discharge-positive"
        )
    elif _looks_unsigned(log):
        log.warnings.append(
            "the current never changes sign, yet the voltage both rises and falls under it; "
            "if a column says charge or discharge, name it with --mode-column"
        )
    log.let_go()
    low_c, high_c = TEMPERATURE_RANGE_C
    faults: dict[str, tuple[Array, Mask]] = {
        "voltage": (log.voltage_v, ~plausible_voltages(log) & ~np.isnan(log.voltage_v)),
        "current": (log.current_a, wild_currents(log)),
        "temperature": (
            log.temperature_c,
            (log.temperature_c < low_c) | (log.temperature_c > high_c),
        ),
    }
    for name, (values, wrong) in faults.items():
        if wrong.any():
            first = wrong.argmax()
            log.warnings.append(
                f"implausible {name} in {counted(int(wrong.sum()), 'sample')}, "
                f"first {values[first]:g} at {log.time_s[first]:.10g} s"
            )
        if 0 < (absent := int(np.isnan(values).sum())) < len(log):
            report = log.notes if name == "temperature" else log.warnings
            report.append(f"no {name} in {counted(absent, 'sample')}")
    log.let_go()
    _review_time(log)


def _looks_unsigned(log: Log) -> bool:
    """Look for a long rise and a long fall of voltage, both under a strong current of one sign."""
    usable = plausible_voltages(log) & ~np.isnan(log.current_a)
    if usable.sum() < 20:
        return False
    most_a, least_a = np.nanmax(log.current_a), np.nanmin(log.current_a)
    if min(most_a, -least_a) > 0.02 * max(most_a, -least_a):
        return False
    usable = spread(usable)
    voltage_v, sizes_a = spread(log.voltage_v)[usable], abs(spread(log.current_a)[usable])
    strong_a = 0.2 * sizes_a.max(initial=0.0)
    drifts_v = np.array(
        [
            _drift_v(voltage_v[part])
            for part in np.array_split(np.arange(len(sizes_a)), np.clip(len(sizes_a) // 5, 1, 40))
            if len(part) >= 5 and sizes_a[part].min() > max(strong_a, 0.9 * sizes_a[part].max())
        ]
    )
    rise_v, fall_v = drifts_v[drifts_v > 0.0].sum(), -drifts_v[drifts_v < 0.0].sum()
    return bool(min(rise_v, fall_v) > 0.05 * median(voltage_v))


def _drift_v(voltage_v: Array) -> float:
    """Give the change along a straight line through the voltages, or 0 if it may be noise."""
    along = np.linspace(-0.5, 0.5, len(voltage_v))
    drift_v = float(along @ voltage_v / (along @ along))
    scatter_v = np.std(voltage_v - drift_v * along, ddof=2)
    return drift_v if abs(drift_v) > 4.0 * scatter_v / np.sqrt(along @ along) else 0.0


def _review_time(log: Log) -> None:
    steps_s = np.diff(log.time_s)
    if len(steps_s) and not steps_s.any():
        log.warnings.append("every sample has the same time; check --time-column")
    elif np.count_nonzero(steps_s) < len(steps_s) / 2:
        log.notes.append("the clock is coarser than the samples, so most repeat a stamp")
    if (back := steps_s < 0.0).any():
        worst = steps_s.argmin()
        report = log.warnings if steps_s[worst] < -60.0 else log.notes
        report.append(
            f"time goes back at {counted(int(back.sum()), 'sample')}, by at most "
            f"{-steps_s[worst]:.4g} s (after {log.time_s[worst]:.10g} s); they were kept in place"
        )
    if (jumps := steps_s > _YEAR_S).any():
        warning = f"time jumps by years after {log.time_s[jumps.argmax()]:.10g} s"
        log.warnings.append(f"{warning}, as when a clock is set; read as a gap")


def too_much_charge(log: Log, capacity_ah: float) -> str:
    """Say so if the log moves far more charge than the pack holds, as a wrong unit makes it."""
    steps_ah = sound_steps_ah(log)
    swing_ah = np.ptp(np.cumsum(steps_ah, out=steps_ah))
    if not swing_ah > _MOST_CAPACITIES * capacity_ah:
        return ""
    return (
        f"the charge moves by {swing_ah:.4g} Ah, but the pack holds {capacity_ah:.4g} Ah; "
        "check --parallel, --capacity, --current-unit and --time-unit"
    )


def possible_series(log: Log, limits: Limits) -> list[int]:
    """List the numbers of such cells in series that fit the log's voltage, the likeliest first."""
    voltage_v = log.voltage_v[plausible_voltages(log)]
    if not len(voltage_v):
        return []
    usual_v = np.median(voltage_v)
    counts = [count for count in range(1, 1001) if _fits(usual_v / count, limits)]
    if log.cell_voltages_v is not None and log.cell_voltages_v.shape[1] in counts:
        return [log.cell_voltages_v.shape[1]]
    low_v, high_v = np.percentile(voltage_v, [0.05, 99.0])
    charging = np.sign(np.nan_to_num(log.current_a)).mean()
    middle_v = limits.empty_v + (0.55 + 0.1 * charging) * (limits.full_v - limits.empty_v)

    def misfit(count: int) -> float:
        beyond_v = max(
            0.0, high_v / count - limits.high_voltage_v.trip, limits.empty_v - usual_v / count
        )
        return float(abs(np.sqrt(low_v * high_v) / count - middle_v) + 10.0 * beyond_v)

    return sorted(counts, key=misfit)


def _fits(cell_v: float, limits: Limits) -> bool:
    return 0.8 * limits.low_voltage_v.trip <= cell_v <= 1.08 * limits.high_voltage_v.trip


def check_series(log: Log, series: int, limits: Limits) -> None:
    """Refuse a number of cells in series that the log's voltage contradicts."""
    voltage_v = log.voltage_v[plausible_voltages(log)]
    if len(voltage_v) <= 0.5 * np.isfinite(log.voltage_v).sum():  # too faulty to judge by
        return
    usual_v = median(voltage_v)
    if _fits(usual_v / series, limits):
        return
    counts = possible_series(log, limits)
    cure = f"give --series ({counts[0]} would fit), or check" if counts else "check"
    raise InputError(
        f"{log.name}: its voltage is about {usual_v:.4g} V, but {counted(series, 'such cell')} "
        f"in series would give {series * limits.empty_v:.4g} to {series * limits.full_v:.4g} V; "
        f"{cure} the kind of cell and --voltage-unit"
    )
