"""Choosing among the columns whose headings fit one role, by what they hold."""

import re
from collections.abc import Callable, Iterator

import numpy as np

from driver_nodes.logs.checks.plausibility import TEMPERATURE_RANGE_C, sign_of
from driver_nodes.logs.log import extent, hold, median
from power_common.circuit import Array
from power_common.errors import InputError
from power_common.tables.headings import is_lesser, is_plain
from power_common.tables.read import Column, Request
from power_common.tables.spool import let_go
from power_common.tables.table import Table

_SAME_SHARE = 0.01
_APART_SHARE = 0.1
_WEAK_CORRELATION, _STRONG_CORRELATION = 0.4, 0.8
_FEWEST_STEPS, _FEWEST_ROWS = 3, 20
_APART_C = 12.0
_SPREAD_C = 6.0
_OPEN_C = -40.0
"""The end of the scale, where an input with no thermistor stays."""
_JUDGED_ROWS = 200_000
_ALONE_MOVES = "which alone moves"


class CandidateColumns:
    """Leaves one column under each of the keys 'voltage', 'current' and 'temperature'.

    The candidates come as 'voltage 0', 'voltage 1' and so on, the likeliest heading first.
    """

    def __init__(
        self, table: Table, requests: dict[str, Request], columns: dict[str, Column]
    ) -> None:
        self._table, self._requests, self._columns = table, requests, columns

    def select(self) -> None:
        """Choose for each role, and name the columns that remain likely."""
        for role in ("voltage", "current", "temperature"):
            if keys := self._keys(role):
                choose = self._temperature if role == "temperature" else self._reading
                chosen = choose(role, keys) if keys[1:] else keys[0]
                self._requests[role] = self._requests[chosen]
                self._columns[role] = self._columns[chosen]
                for key in keys:
                    del self._requests[key]
                    let_go(self._columns.pop(key).values)

    def _keys(self, role: str) -> list[str]:
        return [key for key in self._columns if re.fullmatch(rf"{role} \d+", key)]

    def _label(self, *keys: str) -> str:
        return " and ".join(self._table.label(self._requests[key].column) for key in keys)

    def _held(self, key: str) -> Array:
        column = self._columns[key]
        return hold(column.values[:_JUDGED_ROWS], column.blank[:_JUDGED_ROWS])

    def _extent(self, key: str) -> tuple[float, float]:
        return extent(self._columns[key].values)

    def _best(self, keys: list[str]) -> list[str]:
        return [key for key in keys if self._requests[key].rank == self._requests[keys[0]].rank]

    def _reading(self, role: str, keys: list[str]) -> str:
        filled = [key for key in keys if not np.isnan(self._extent(key)[0])]
        if role == "voltage":  # but a current may well be 0 throughout
            filled = [key for key in filled if any(self._extent(key))]
        tied = self._best(filled or keys[:1])
        if tied[0] not in self._best(keys):
            self._table.warnings.append(
                f"{self._label(keys[0])} holds no {role}, so took {self._label(tied[0])}; "
                f"confirm that with --{role}-column"
            )
        likely, why = tied, ""
        for reason, test in self._tests(role, tied):
            passed = list(filter(test, likely)) if likely[1:] else []
            if 0 < len(passed) < len(likely):
                likely, why = passed, reason
        if likely[1:] and self._are_one_reading(likely):
            likely, why = likely[:1], "as they agree"
        if likely[1:]:
            raise InputError(
                f"{self._label(*likely)} could each be the {role}; choose with --{role}-column"
            )
        if why == _ALONE_MOVES and not self._has_response(role, likely[0]):
            self._table.warnings.append(
                f"{self._label(*tied)} could each be the {role}; took {self._label(*likely)}, "
                f"{why}, so confirm that with --{role}-column"
            )
        elif why:
            self._table.notes.append(f"of {self._label(*tied)}, took {self._label(*likely)}, {why}")
        others = [key for key in filled if key not in tied]
        chosen = self._cross_checked(role, likely[0], others)
        if others and chosen not in others:
            self._table.notes.append(
                f"took {self._label(chosen)} over {self._label(*others)}, by its heading"
            )
        return chosen

    def _partners(self, role: str) -> list[str]:
        """List the columns of the other quantity: currents for a voltage, and the reverse."""
        keys = self._keys("current") if role == "voltage" else ["voltage"]
        return [key for key in keys if key in self._columns]

    def _has_response(self, role: str, key: str) -> bool:
        """Tell whether a column and its likeliest partner move as a battery's readings do."""
        pairs = ((key, k) if role == "voltage" else (k, key) for k in self._partners(role)[:1])
        return any(abs(sign_of(*map(self._held, pair))) > 0.4 for pair in pairs)

    def _cross_checked(self, role: str, best: str, others: list[str]) -> str:
        """Name a column with a poorer heading, if it alone moves as a battery's reading does."""
        partners = self._partners(role)
        others = [key for key in others if not is_lesser(self._requests[key].rank)]
        if not (others and partners) or any(
            self._correlation(best, k) > _WEAK_CORRELATION for k in partners
        ):
            return best
        usual = median(abs(self._held(best)))
        for other in others:
            apart = abs(median(abs(self._held(other))) - usual) > _APART_SHARE * usual
            if apart and self._correlation(other, partners[0]) > _STRONG_CORRELATION:
                chosen = best if is_plain(self._requests[best].rank) else other
                self._table.warnings.append(
                    f"{self._label(best, other)} could each be the {role}, and only the second "
                    f"moves with {self._label(partners[0])}; took the "
                    f"{'first' if chosen == best else 'second'}, so confirm that with "
                    f"--{role}-column"
                )
                return chosen
        return best

    def _correlation(self, one: str, other: str) -> float:
        """Give the correlation of two columns' steps, either of which may come a sample late."""
        steps, other_steps = (np.nan_to_num(np.diff(self._held(key))) for key in (one, other))
        size = np.linalg.norm(steps) * np.linalg.norm(other_steps)
        if not size or np.count_nonzero(other_steps) < _FEWEST_STEPS or len(steps) < _FEWEST_ROWS:
            return 0.0
        products = (steps @ other_steps, steps[1:] @ other_steps[:-1], steps[:-1] @ other_steps[1:])
        return float(max(map(abs, products)) / size)

    def _tests(self, role: str, tied: list[str]) -> Iterator[tuple[str, Callable[[str], bool]]]:
        if any(map(self._differ_by_number, tied, tied[1:])):  # several batteries, all of them real
            yield "as the rest are 0", lambda key: any(self._extent(key))
            return
        yield _ALONE_MOVES, lambda key: len(set(self._extent(key))) > 1
        if role == "voltage" and (cells := self._keys("cell")):
            sum_v = sum(np.nan_to_num(median(self._held(key))) for key in cells)
            yield (
                "which is the sum of the cells",
                lambda key: any(
                    abs(k * median(self._held(key)) - sum_v) < 0.03 * sum_v for k in (1, 1e3)
                ),
            )
        reason = (
            "which responds to the current"
            if role == "voltage"
            else "to which the voltage responds"
        )
        yield reason, lambda key: self._has_response(role, key)

    def _differ_by_number(self, *keys: str) -> bool:
        headings = (self._table.headings[self._requests[key].column] for key in keys)
        return len({re.sub(r"\d+", "", heading) for heading in headings}) == 1

    def _are_one_reading(self, keys: list[str]) -> bool:
        """Tell a reading that is there twice, as when it is also filtered or in another unit."""
        first = self._held(keys[0])
        tolerance = _SAME_SHARE * np.fmax.reduce(abs(first))
        return not any(map(self._differ_by_number, keys, keys[1:])) and all(
            np.nan_to_num(abs(self._held(key) - first)).mean() <= tolerance for key in keys[1:]
        )

    def _temperature(self, _: str, keys: list[str]) -> str:
        low_c, high_c = TEMPERATURE_RANGE_C
        usual_c = {key: median(self._columns[key].values) for key in keys}
        working = [k for k in keys if low_c < usual_c[k] < high_c and any(self._extent(k))]
        working = [key for key in working if self._extent(key) != (_OPEN_C, _OPEN_C)] or working
        if len(working) > 2:  # one that is far from all the others is a spread, or in another unit
            middle_c = median(np.array([usual_c[key] for key in self._best(working)]))
            if len(self._best(working)) > 2:
                working = [
                    key for key in working if abs(usual_c[key] - middle_c) < _APART_C
                ] or working
        if not working:
            return next((key for key in keys if not np.isnan(usual_c[key])), keys[0])
        chosen, *tied = self._best(working)
        if not is_plain(self._requests[chosen].rank) and 0.0 <= usual_c[chosen] < _SPREAD_C:
            plain = [key for key in working if is_plain(self._requests[key].rank)]
            if plain and usual_c[plain[0]] - usual_c[chosen] > _APART_C:
                chosen, tied = plain[0], [chosen]  # an unknown word, and the size of a spread
        if far := [key for key in tied if abs(usual_c[key] - usual_c[chosen]) > _APART_C]:
            self._table.warnings.append(
                f"{self._label(chosen, far[0])} could each be the temperature, and are about "
                f"{usual_c[chosen]:.0f} and {usual_c[far[0]]:.0f}; took the first, so confirm "
                "that with --temperature-column"
            )
        return chosen
