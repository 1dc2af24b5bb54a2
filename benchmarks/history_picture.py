"""Makes the report in docs/img/history.png, from records that are made up: give a file's name."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from ampgraph.cli import main
from battery_nodes.recorder import database
from battery_nodes.recorder.rows import Event, Period, Session

DAY_S, DAYS = 86_400.0, 540
FADES = (4.2e-4, 2.9e-4, 2.1e-4, 1.5e-4, 0.9e-4, 0.2e-4)


def write_record(folder: Path, index: int) -> None:
    """The faster a pack fades, the warmer it is."""
    chance, serial = np.random.default_rng(index), f"P-{1001 + index}"
    warm = 1.0 - index / len(FADES)
    rows: list = []
    for day, error in enumerate(np.cumsum(chance.normal(0.0, 4e-4, DAYS))):
        period = Period(day, "pack1", serial, day * DAY_S, (day + 0.9) * DAY_S, 8e4, 1.0 + warm)
        period.at_temperature_s[2:6] = 1e4, 5e4 - 3e4 * warm, 2e4 + 2e4 * warm, 1e4 * warm
        period.at_soc_s[2:] = [4e3 + 1e3 * index] * 7 + [5e4 - 7e3 * index]
        period.highest_temperature_c = 39.0 + 9.0 * warm
        period.soh, period.soh_std = 1.0 - FADES[index] * day + error, 0.01
        period.resistance_ratio = 1.0 + 3.0 * (1.0 - period.soh)
        rows.append(period)
    if not index:
        words = "pack1_protection", "charge_imbalance", "warn", "The cells are 0.11 V apart."
        rows.append(Event(DAYS, "pack1", serial, (DAYS - 2.3) * DAY_S, *words))
    session = Session(serial, "robot", 0.0, DAYS * DAY_S, 1.72e9)
    path = folder / f"robot{index + 1}" / database.NAME
    database.write(path, session, map(database.stored, rows), tidy=False)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="") as scratch:
        for number in range(len(FADES)):
            write_record(Path(scratch), number)
        sys.exit(main(["history", scratch, "--out", sys.argv[1]]))
