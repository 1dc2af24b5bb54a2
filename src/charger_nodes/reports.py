"""A fault's report as the reason on a request, and in stored state."""

import json
from contextlib import suppress

from power_common.faults.row import Report
from power_common.faults.table import FAULTS


def reason_of(report: Report | None) -> str:
    """Give what was measured, as a clause."""
    if report is None:
        return ""
    measured = report.fault.measured.removeprefix("There is ")
    return (measured[0].lower() + measured[1:]).format_map(report.readings)


def dump_report(report: Report | None) -> str:
    """Give the fault's ID and the readings."""
    return json.dumps([report.fault.id, report.readings]) if report else ""


def load_report(text: str, otherwise: Report) -> Report:
    """Take back `dump_report`. Version 0.1.0 stored only a reason, which `otherwise` carries."""
    with suppress(KeyError, TypeError, ValueError):
        fault_id, readings = json.loads(text)
        if (report := FAULTS[fault_id](**readings)).message:
            return report
    return otherwise
