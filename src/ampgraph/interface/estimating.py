"""Sensing and estimation as the nodes do them, over a log or sample by sample."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import nan
from typing import Any

import numpy as np

from ampgraph.interface.columns import Columns, LogLike, as_log
from ampgraph.interface.pipeline import Problems as Problems
from ampgraph.interface.pipeline import batches, log_conditioner
from battery_nodes.estimation.estimator import Estimator, EstimatorSettings, without_soc
from driver_nodes.logs import Log
from driver_nodes.logs.checks.plausibility import check_series, too_much_charge
from power_common import compiled
from power_common.cell import Cell, Pack
from power_common.settings import parse
from power_common.signals.battery import Battery, Estimate

CellLike = str | os.PathLike[str] | Cell
"""A shipped cell's name, the path of a cell file, or a cell."""


class Estimates(Columns):
    """A column for each field of `Estimate`, and `warnings` about the log."""

    def __init__(self, rows: Sequence[Estimate], warnings: list[str]) -> None:
        super().__init__(zip(Estimate._fields, map(np.array, zip(*rows, strict=True)), strict=True))
        self.warnings = warnings


class PackEstimator:
    """Estimates one pack, a sample at a time. `settings` are those of the estimation node."""

    def __init__(
        self,
        cell: CellLike,
        *,
        series: int = 1,
        parallel: int = 1,
        capacity_ah: float | None = None,
        **settings: Any,
    ) -> None:
        pack = _pack(cell, series, parallel, capacity_ah)
        self._conditioner = log_conditioner(pack)
        self._estimator = Estimator(parse(EstimatorSettings, settings), pack)
        self.problems: list[str] = []
        """What was wrong with the latest sample."""

    def update(
        self,
        time_s: float,
        voltage_v: float,
        current_a: float = nan,
        temperature_c: float = nan,
        cell_voltages_v: Sequence[float] = (),
    ) -> Estimate:
        """Take the pack's readings. Charge is positive, and what is not measured is NaN."""
        readings = float(time_s), float(voltage_v), float(current_a), float(temperature_c)
        raw = Battery(*readings, tuple(map(float, cell_voltages_v)))
        sample, found = self._conditioner.condition(raw)
        result = self._estimator.update(sample)
        self.problems = found or list(filter(None, [self._estimator.problem]))
        return result if self._estimator.has_soc else without_soc(result)

    def learned_cell(self) -> Cell:
        """Give the cell, with the capacity, resistances and rest voltages that were learned."""
        return self._estimator.learned_cell()

    def snapshot(self) -> dict[str, Any]:
        """Give what has been learned, as JSON data."""
        return self._estimator.snapshot()

    def restore(self, state: dict[str, Any]) -> None:
        """Carry on from a snapshot, unless the next voltage contradicts it."""
        self._estimator.restore(state)


def estimate(
    log: LogLike,
    cell: CellLike,
    *,
    series: int = 1,
    parallel: int = 1,
    capacity_ah: float | None = None,
    **settings: Any,
) -> Estimates:
    """Estimate over a whole log. `settings` are those of the estimation node."""
    pack, checked = _pack(cell, series, parallel, capacity_ah), parse(EstimatorSettings, settings)
    log, pipeline = as_log(log), compiled.module(batches.__module__)
    warnings, problems = check_pack(log, pack), pipeline.Problems()
    found = pipeline.batches(
        log, pack, pipeline.Estimator(checked, pack), checked.initial_soc, problems
    )
    rows = [row for batch in found for row in batch]
    return Estimates(rows, [*log.warnings, *warnings, *problems.worded(len(log))])


def check_pack(log: Log, pack: Pack) -> list[str]:
    """Refuse a pack that the log's voltage contradicts, and give any warnings."""
    check_series(log, pack.series, pack.model.limits)
    return list(filter(None, [too_much_charge(log, pack.capacity_ah)]))


def estimates(
    log: Log, pack: Pack, settings: EstimatorSettings, problems: Problems
) -> Iterator[Estimate]:
    """Pass each sample through sensing and estimation, as the nodes do."""
    for batch in batches(log, pack, Estimator(settings, pack), settings.initial_soc, problems):
        yield from batch


def _pack(cell: CellLike, series: int, parallel: int, capacity_ah: float | None) -> Pack:
    sizes = parse(Pack, {"series": series, "parallel": parallel, "cell_capacity_ah": capacity_ah})
    if not isinstance(cell, Cell):
        return replace(sizes, cell=os.fspath(cell)).sized()
    model = cell.resized(sizes.cell_capacity_ah) if sizes.cell_capacity_ah else cell
    return Pack.of(model, sizes.series, sizes.parallel)
