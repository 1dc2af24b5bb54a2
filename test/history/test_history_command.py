"""`ampgraph history`, on records that are written here."""

import csv
import io
import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from ampgraph.cli import main
from ampgraph.history.ageing import HealthPoint, end_of_life
from battery_nodes.recorder import database
from battery_nodes.recorder.rows import Event, Period, Session

DAY_S, START_S = 86_400.0, 1.7e9
AWKWARD = "=1+1,'); DROP TABLE periods; <script>$x$\x1b[2J"


def write_record(folder, serial, fade_a_day, days=400):
    rows = [Event(days, "pack1", serial, 100.0, "n", "overvoltage", "error", "Too high")]
    for day in range(days):
        health = {"soh": 1.0 - fade_a_day * day, "soh_std": 0.01, "resistance_ratio": 1.0}
        rows.append(
            Period(day, "pack1", serial, day * DAY_S, (day + 1) * DAY_S, 1.0, 2.0, **health)
        )
    session = Session(f"{folder}", "host", 0.0, days * DAY_S, START_S)
    database.write(folder / database.NAME, session, map(database.stored, rows), tidy=True)


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    for name, serial, fade in (("a", "", 0.0), ("b", AWKWARD, 4e-4), ("c?#", "", 1e-4)):
        write_record(folder / name, serial, fade)
    return folder


def printed(capsys, *words):
    assert main(["history", *map(str, words)]) == 0
    return capsys.readouterr().out


def test_packs_come_worst_first_and_those_with_no_serial_stay_apart(fleet, capsys):
    packs = json.loads(printed(capsys, fleet, "--json"))["packs"]
    assert [x["soh"] for x in packs] == pytest.approx([0.8404, 0.9601, 1.0])
    assert [x["full_cycles"] for x in packs] == [800.0] * 3
    assert packs[0]["end_of_life"] == pytest.approx(START_S + 501 * DAY_S, abs=DAY_S)
    assert packs[2]["end_of_life"] is None


def test_a_serial_stays_text_everywhere(fleet, capsys, tmp_path):
    shown = printed(capsys, fleet, "--pack", AWKWARD, "--out", tmp_path / "page.html")
    assert "DROP TABLE" in shown
    assert "\x1b" not in shown
    page = (tmp_path / "page.html").read_text()
    assert "&lt;script&gt;" in page
    assert "<script>" not in page
    for table in ("packs", "events"):
        rows = csv.DictReader(io.StringIO(printed(capsys, fleet, "--csv", "--table", table)))
        assert {row["serial"] for row in rows} == {"", f"'{AWKWARD}"}


def test_what_cannot_be_read_is_named(fleet, tmp_path, capsys):
    def refusal(*words):
        assert main(["history", *map(str, words)]) == 2
        return capsys.readouterr().err

    assert "does not exist" in refusal(tmp_path / "none")
    assert "has no history.sqlite" in refusal(tmp_path)
    assert "unknown pack" in refusal(fleet, "--pack", "Z")
    (tmp_path / database.NAME).write_text("not a database" * 100)
    assert "cannot be read" in refusal(tmp_path)
    assert main(["history", str(tmp_path), str(fleet)]) == 0
    assert "is not read whole" in capsys.readouterr().err
    write_record(tmp_path / "edited", "X", 0.0, days=2)
    with closing(sqlite3.connect(tmp_path / "edited" / database.NAME)) as file, file:
        file.execute("UPDATE periods SET full_cycles = 'many'")
    assert "edited/history.sqlite: has a value" in refusal(tmp_path / "edited", fleet)


def forecast(soh, std=0.01):
    points = [HealthPoint(START_S + day * DAY_S, day, x, std, 1.0) for day, x in enumerate(soh)]
    return [x and (x - START_S) / DAY_S for x in end_of_life(points).values()]


def test_no_forecast_until_the_fade_stands_out():
    assert forecast(1.0 - 2e-3 * np.arange(50)) == [None] * 3
    assert forecast(1.0 - 2e-4 * np.arange(300), std=0.03) == [None] * 3
    assert forecast(0.9 + 2e-4 * np.arange(300)) == [None] * 3


def test_the_range_holds_the_true_day_under_errors_that_last_for_months():
    chance, days, hits = np.random.default_rng(1), np.arange(500), []
    for _ in range(100):
        error = np.interp(days, np.linspace(0, 500, 4), chance.normal(0.0, 0.01, 4))
        _, earliest, latest = forecast(1.0 - 2e-4 * days + error)
        hits += [earliest <= 1000 <= latest] if earliest else []
    assert len(hits) > 90
    assert np.mean(hits) >= 0.95
