"""Every node's faults, by ID."""

from power_common.faults import (
    charging,
    combiner,
    common,
    drivers,
    estimation,
    protection,
    recorder,
    sensing,
    vehicle,
)
from power_common.faults.row import Fault

SECTIONS: dict[str, list[Fault]] = {
    (section.__doc__ or "").partition("\n")[0].rstrip("."): [
        row for row in vars(section).values() if isinstance(row, Fault)
    ]
    for section in (
        common,
        sensing,
        protection,
        combiner,
        estimation,
        charging,
        drivers,
        recorder,
        vehicle,
    )
}
FAULTS = {row.id: row for rows in SECTIONS.values() for row in rows}
