"""`ampgraph inspect`: what was understood from a log."""

import argparse
import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ampgraph.commands.log_options import add_log_arguments, log_from, pack_from
from charger_nodes.termination.nickel import full_at_s
from driver_nodes.logs import Log
from driver_nodes.logs.checks.plausibility import possible_series, sound_steps_ah
from power_common.circuit import Array
from power_common.tables.spool import let_go

_PART_VALUES = 1_000_000
_RANGES = {
    "voltage_v": ("voltage", "V"),
    "current_a": ("current", "A"),
    "temperature_c": ("temperature", "C"),
    "positive_plate_v": ("plate", "V"),
    "cell_voltages_v": ("cells", "V"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    parser.add_argument("log", metavar="LOG", help="a table, a flight log or a bag")
    parser.add_argument("--cell", help="a shipped cell or a cell file, to check the log against")
    parser.add_argument("--json", action="store_true", help="print JSON")
    add_log_arguments(parser, "from the voltage")


def execute(arguments: argparse.Namespace) -> int:
    """Print the facts of a log."""
    log = log_from(arguments, arguments.log)
    with np.errstate(over="ignore", invalid="ignore"):
        facts = _facts(log)
    if arguments.cell:
        facts |= _cell_facts(log, arguments)
    facts |= {"notes": log.notes, "warnings": log.warnings}
    print(json.dumps(facts, indent=2) if arguments.json else "\n".join(_lines(facts)))
    return 0


def _number(value: float) -> float | None:
    """Round off what is only binary noise. JSON has no NaN, so that becomes null."""
    return round(float(value), 9) + 0.0 if math.isfinite(value) else None


def _range(values: Array | None) -> dict[str, float | None] | None:
    if values is None:
        return None
    ends: list[float] = []
    for part in np.array_split(values, values.size // _PART_VALUES + 1):
        if len(known := part[np.isfinite(part)]):
            ends += [known.min(), known.max()]
        let_go(values)
    return {"min": _number(min(ends)), "max": _number(max(ends))} if ends else None


def _facts(log: Log) -> dict[str, Any]:
    ranges = {key: _range(getattr(log, key)) for key in _RANGES}
    steps_ah = sound_steps_ah(log)
    charged_ah, drawn_ah = steps_ah[steps_ah > 0.0].sum(), -steps_ah[steps_ah < 0.0].sum()
    del steps_ah
    log.let_go()
    steps_s = np.diff(log.time_s) if len(log) > 1 else np.array([np.nan])
    count_ah = np.nan if log.counter_ah is None else log.counter_ah[-1] - log.counter_ah[0]
    return {
        "name": log.name,
        "samples": len(log),
        "start_s": _number(log.time_s.min()),
        "duration_s": _number(np.ptp(log.time_s)),
        "median_step_s": _number(np.median(steps_s)),
        "longest_step_s": _number(steps_s.max()),
        "charged_ah": _number(charged_ah),
        "discharged_ah": _number(drawn_ah),
        "counter_net_ah": _number(count_ah),
        **ranges,
    }


def _cell_facts(log: Log, arguments: argparse.Namespace) -> dict[str, Any]:
    cell = pack_from(arguments).model
    if arguments.series is None and (counts := possible_series(log, cell.limits)):
        others = ", which other numbers fit too" if counts[1:] else ""
        log.notes.append(f"took {counts[0]} in series from the voltage{others}; --series sets it")
        arguments = argparse.Namespace(**vars(arguments) | {"series": counts[0]})
    facts: dict[str, Any] = {"series": pack_from(arguments, log).series}
    if cell.profile.is_nickel:
        at_s = full_at_s(
            log.time_s, log.voltage_v, log.current_a, log.temperature_c, facts["series"]
        )
        facts["full_at_s"] = None if at_s is None else _number(at_s)
    return facts


def _lines(facts: dict[str, Any]) -> Iterator[str]:
    def figure(key: str, unit: str) -> str:
        return "unknown" if facts[key] is None else f"{facts[key]:.6g} {unit}"

    rows = {"samples": str(facts["samples"]), "duration": figure("duration_s", "s")}
    if facts["samples"] > 1:
        rows["step"] = f"{figure('median_step_s', 's')}, at most {figure('longest_step_s', 's')}"
    for key, (label, unit) in _RANGES.items():
        if span := facts[key]:
            rows[label] = f"{span['min']:.5g} to {span['max']:.5g} {unit}"
        elif label in ("voltage", "current", "temperature"):
            rows[label] = "not measured"
    if facts["current_a"]:
        rows["charged"], rows["discharged"] = (
            figure("charged_ah", "Ah"),
            figure("discharged_ah", "Ah"),
        )
    if facts["counter_net_ah"] is not None:
        rows["tester's net"] = figure("counter_net_ah", "Ah")
    if "series" in facts:
        rows["in series"] = str(facts["series"])
    if "full_at_s" in facts:
        rows["full at"] = (
            "not reached" if facts["full_at_s"] is None else f"{facts['full_at_s']:.10g} s"
        )
    yield facts["name"]
    yield from (f"  {label:<14}{text}" for label, text in rows.items())
    yield "read as"
    yield from (f"  {note}" for note in facts["notes"])
