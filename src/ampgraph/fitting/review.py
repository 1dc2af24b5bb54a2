"""How well a fitted circuit explains its logs, and what they leave open."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ampgraph.fitting.records import Record
from ampgraph.fitting.regression import predict
from power_common.cell.cell_file import CellLabel
from power_common.cell.limits import default_limits
from power_common.circuit import Circuit

_POOR_FIT = 0.012  # of the voltage
_EMPTY = 0.1  # of the way from the cut-off to the charge voltage


class Misfit(NamedTuple):
    """The model's voltage error over one log, for one cell."""

    rms_v: float
    median_v: float


def misfit(circuit: Circuit, record: Record) -> Misfit:
    """Run the circuit on a record's current and counted SOC, and compare the voltages."""
    error_v = np.abs(record.voltage_v - predict(circuit, record))[record.usable]
    return Misfit(float(np.sqrt(np.mean(error_v**2))), float(np.median(error_v)))


def assumptions(records: Sequence[Record]) -> Iterator[str]:
    """Say what was assumed, once for all the logs that share an assumption."""
    for note in dict.fromkeys(note for record in records for note in record.notes):
        names = [Path(record.name).name for record in records if note in record.notes]
        yield f"{', '.join(names) if len(names) < 4 else f'{len(names)} logs'}: {note}"


def omissions(circuit: Circuit, records: Sequence[Record], label: CellLabel) -> Iterator[str]:
    """Say what the records do not cover, and which of them the circuit does not explain."""
    soc, current_a, temperature_c, voltage_v = (
        np.concatenate([getattr(record, name)[record.usable] for record in records])
        for name in ("soc", "current_a", "temperature_c", "voltage_v")
    )
    low_c, high_c = np.percentile(temperature_c, [0.1, 99.9])
    temperatures = " to ".join(map(str, sorted({round(low_c), round(high_c)})))
    yield (
        f"covers SOC {round(100 * soc.min())}% to {soc.max():.0%}, {temperatures} °C "
        f"and {current_a.min():.3g} to {current_a.max():.3g} A; the rest is extrapolated"
    )
    limits, lowest_v = default_limits(label.chemistry, label.capacity_ah), voltage_v.min()
    if soc.min() > 0.05 and lowest_v < limits.empty_v + _EMPTY * (limits.full_v - limits.empty_v):
        given_ah = (1.0 - soc.min()) * label.capacity_ah
        yield (
            f"the cell is at {lowest_v:.2f} V after {given_ah:.3g} Ah, "
            f"so SOC reads {soc.min():.0%} when it is empty; unless it was cold or the load heavy, "
            "it is worn or smaller than its label: fit again with that as --capacity"
        )
    elif soc.min() > 0.15:
        yield f"not covered: SOC under {soc.min():.0%}; add a whole discharge, or check --capacity"
    if soc.min() < -0.05:
        yield f"the cell gave {1.0 - soc.min():.0%} of --capacity, so SOC reads 0 too early"
    if high_c - low_c < 15.0:
        yield "not covered: other temperatures; resistance follows a typical Arrhenius law there"
    rates = [record.current_a / label.capacity_ah for record in records]
    gained = (np.cumsum(rate * r.step_s) / 3600.0 for rate, r in zip(rates, records, strict=True))
    if max((count - np.minimum.accumulate(count)).max() for count in gained) < 0.3:
        yield "not covered: a charge; the hysteresis is typical of the chemistry"
    if sum(int((np.abs(np.diff(rate)) > 0.1).sum()) for rate in rates) < 10:
        yield "not covered: changing loads; add a drive or a pulse test, for the resistances"
    for record in records:
        if (error_v := misfit(circuit, record).median_v) > _POOR_FIT * circuit.ocv(0.5):
            yield (
                f"{Path(record.name).name} fits poorly ({1e3 * error_v:.0f} mV); check that it is "
                "of this cell, its current's sign, and --initial-soc"
            )
