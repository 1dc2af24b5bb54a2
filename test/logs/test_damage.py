"""Whatever is done to a good file, `inspect` gives its facts or one message.

DAMAGE_CASES=3000 in the environment makes a longer search of it.
"""

import gzip
import io
import json
import os
import random

import numpy as np
import openpyxl
import pytest

import log_samples as samples
from ampgraph.cli import main
from log_samples import DRAWN_A, DRAWN_AH, TIME_S, VOLTAGE_V, dates, table

CASES = int(os.environ.get("DAMAGE_CASES", "25"))
COLUMNS = {"Time": TIME_S, "Voltage": VOLTAGE_V, "Current": -DRAWN_A}
TESTER = COLUMNS | {"Date": dates(), "Ah": DRAWN_AH, "T1": 21, "T2": 22, "Mode": "D"}


def workbook():
    book = openpyxl.Workbook()
    for row in (list(COLUMNS), *zip(*COLUMNS.values(), strict=True)):
        book.active.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


KINDS = {
    "table": lambda: table(TESTER).encode(),
    "quoted": lambda: "".join(f'"{line}"\n' for line in table(COLUMNS).splitlines()).encode(),
    "gzip": lambda: gzip.compress(table(COLUMNS).encode(), mtime=0),
    "history": lambda: samples.history().encode(),
    "vesc": lambda: table(
        {"t_day:Time:s:3:0:1": TIME_S, "v_in:Input Voltage:V:2:0:0": VOLTAGE_V}
        | {f"V{n} Current In::A:2:0:0": DRAWN_A / 2 for n in (1, 2)},
        ";",
    ).encode(),
    "echo": lambda: samples.echo("4.1,4.1,21.0").encode(),
    "xlsx": workbook,
    "mat": lambda: samples.mat(samples.cycles()),
    "packed mat": lambda: samples.mat(COLUMNS, do_compression=True),
    "stamped mat": lambda: samples.mat({"Date": np.array(dates(), object)} | COLUMNS),
    "ulog": samples.ulog,
    "dataflash": samples.dataflash,
    "parquet": lambda: samples.parquet(compression="none"),
    "plain bag": lambda: samples.plain_bag({"/voltage": VOLTAGE_V, "/current": -DRAWN_A}),
}


def damaged(content, chance):
    data = bytearray(content)
    for _ in range(chance.choice((1, 1, 2, 8))):
        at = int(len(data) * chance.random() ** chance.choice((1, 3)))  # headers matter most
        length = chance.choice((1, 1, 4, 60))
        match chance.randrange(6):
            case 0:
                del data[at:]
            case 1:
                del data[at : at + length]
            case 2:
                data[at:at] = data[at : at + length]
            case 3:
                data[at : at + length] = chance.choice((b"\0", b"\xff", b"9", b",")) * length
            case _:
                data[at : at + length] = chance.randbytes(length)
    return bytes(data)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_a_damaged_file_gives_facts_or_one_message(save, capfd, kind):
    content = KINDS[kind]()
    for seed in range(CASES):
        path = save(damaged(content, random.Random(seed)) if seed else content)
        status = main(["inspect", str(path), "--json"])
        out, err = capfd.readouterr()
        if status == 0:
            assert json.loads(out, parse_constant=pytest.fail)["samples"] > 0
            assert all(line.startswith("ampgraph: warning:") for line in err.split("\n")[:-1]), seed
        else:
            assert (status, out, err.count("ampgraph:")) == (2, "", 1), seed
            assert seed, "the whole file was refused"
            assert str(path) in err, seed


def test_a_library_s_complaint_does_not_reach_the_json(save, inspect):
    path = save(samples.dataflash().replace(b"QBfHHHHH", b"QBf?HHHH"))
    assert inspect(path)["samples"] == len(TIME_S)
