"""Sensing and estimation in a row, as the nodes do them, over the samples of a log."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

from battery_nodes.estimation.estimator import Estimator, without_soc
from battery_nodes.estimation.plate.estimator import PlateEstimator, PlateSettings, with_plate
from battery_nodes.sensing.conditioner import Calibration, Conditioner
from driver_nodes.logs.log import Log
from power_common.cell import Pack
from power_common.faults.row import Report
from power_common.signals.battery import Battery, Estimate

_AHEAD = 200
COLUMNS = {
    "time_s": "%r",
    "soc": "%.5f",
    "soc_std": "%.5f",
    "soh": "%.4f",
    "energy_wh": "%.5g",
    "max_charge_a": "%.4g",
    "max_discharge_a": "%.4g",
    "usable_energy_wh": "%.5g",
    "usable_soc": "%.5f",
    "time_to_empty_s": "%.0f",
    "soh_std": "%.4f",
    "usable_energy_std_wh": "%.4g",
    "at_reserve": "%d",
}
"""Of the table that `ampgraph estimate` writes, each with its format."""
_ROW = ",".join(COLUMNS.values()) + "\n"


@dataclass
class Problems:
    """How often each thing was wrong with a log's samples, and when first."""

    counts: Counter[str] = field(default_factory=Counter)
    first_s: dict[str, float] = field(default_factory=dict)

    def worded(self, samples: int) -> list[str]:
        """Give a line for each."""
        return [
            f"{problem} ({count} of {samples} samples, first at {self.first_s[problem]:.10g} s)"
            for problem, count in self.counts.items()
        ]


def log_conditioner(pack: Pack) -> Conditioner:
    """A tester's log repeats values exactly, which on a live link would mean a stuck sensor."""
    return Conditioner(Calibration(frozen_samples=0), pack)


def _conditioned(
    conditioner: Conditioner, samples: Iterator[Battery]
) -> Iterator[tuple[Battery, list[Report]]]:
    """Work a little ahead, since a stage is quicker when it takes many samples in a row."""
    while checked := [conditioner.check(raw) for raw in islice(samples, _AHEAD)]:
        yield from checked


def batches(
    log: Log, pack: Pack, estimator: Estimator, guess: float | None, problems: Problems
) -> Iterator[list[Estimate]]:
    """Give the estimates some thousands at a time, and count the problems."""
    conditioner, plate = log_conditioner(pack), None
    if log.positive_plate_v is not None and pack.model.plate:
        plate, plates_v = PlateEstimator(PlateSettings(), pack, guess), iter(log.positive_plate_v)
    first: dict[object, str] = {}  # a fault is counted under its first readings
    for columns in log.blocks():
        batch = []
        for sample, found in _conditioned(conditioner, map(Battery, *columns)):
            if plate:
                estimate = with_plate(plate, estimator, sample, float(next(plates_v)))
            else:
                estimate = estimator.update(sample)
            if found or estimator.fault:
                estimate = estimate if estimator.has_soc else without_soc(estimate)
                reports = found or filter(None, [estimator.fault])
                for problem in {first.setdefault(x.key, x.message): None for x in reports}:
                    problems.counts[problem] += 1
                    problems.first_s.setdefault(problem, sample.time_s)
            batch.append(estimate)
        yield batch


def table_rows(batch: list[Estimate]) -> bytes:
    """Give the `COLUMNS` as CSV. Fields that are named here need no look-up once compiled."""
    rows = [
        (
            e.time_s,
            e.soc,
            e.soc_std,
            e.soh,
            e.energy_wh,
            e.max_charge_a,
            e.max_discharge_a,
            e.usable_energy_wh,
            e.usable_soc,
            e.time_to_empty_s,
            e.soh_std,
            e.usable_energy_std_wh,
            e.at_reserve,
        )
        for e in batch
    ]
    return "".join([_ROW % row for row in rows]).encode()
