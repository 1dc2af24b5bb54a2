"""The one way in which commands write: nothing is lost, and nothing is left half written."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from ampgraph.output.writing import CELL, RIG, Draft, Kind, writing
from power_common.errors import InputError

TABLE = Kind("a table", rb"\Asoc")


def write(path, text, kind=TABLE, inputs=(), force=False):
    with writing(path, kind, inputs, force) as draft:
        draft.write_text(text)


def texts(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize("earlier", ["soc 1", ""])
def test_an_earlier_result_is_replaced_and_keeps_its_permissions(tmp_path, earlier):
    (path := tmp_path / "a").write_text(earlier)
    path.chmod(0o640)
    write(path, "soc 2")
    assert texts(tmp_path) == {"a": "soc 2"}
    assert path.stat().st_mode & 0o777 == 0o640


def test_a_file_of_another_kind_is_replaced_only_by_force(tmp_path):
    (path := tmp_path / "a").write_text("volts")
    with pytest.raises(InputError, match=r"not a table.*--force"):
        write(path, "soc")
    assert texts(tmp_path) == {"a": "volts"}
    write(path, "soc", force=True)
    assert texts(tmp_path) == {"a": "soc"}


@pytest.mark.parametrize("name", ["log", "hard", "soft", "bag/new", "bag/../log"])
def test_not_even_force_replaces_an_input(tmp_path, name):
    (log := tmp_path / "log").write_text("soc")
    (tmp_path / "bag").mkdir()
    os.link(log, tmp_path / "hard")
    (tmp_path / "soft").symlink_to(log)
    with pytest.raises(InputError, match="another name"):
        write(tmp_path / name, "new", inputs=[log, tmp_path / "bag"], force=True)


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_an_interruption_leaves_everything_as_it_was(tmp_path, error):
    write(tmp_path / "a", "soc 1")
    for path in (tmp_path / "a", tmp_path / "new/folder/a"):
        with pytest.raises(type(error)), writing(path, TABLE) as draft:  # noqa: PT012
            draft.write_text("so")
            raise error
    assert texts(tmp_path) == {"a": "soc 1"}
    assert getattr(error, "filename", str(tmp_path / "a")) == str(tmp_path / "a")


def test_a_killed_run_s_draft_is_cleared_and_a_running_one_s_is_not(tmp_path):
    (tmp_path / ".ampgraph-draft-killed").mkdir()
    with writing(tmp_path / "a", TABLE) as slow:
        slow.write_text("soc slow")
        write(tmp_path / "a", "soc quick")
    assert texts(tmp_path) == {"a": "soc slow"}


def test_a_set_holds_the_results_of_one_run(tmp_path):
    for names in ("ab", "a"):
        with Draft(tmp_path, {"a": TABLE, "b": TABLE}) as results:
            for name in names:
                (results.draft / name).write_text(f"soc {names}")
            results.commit_to(tmp_path)
    assert texts(tmp_path) == {"a": "soc a"}


@pytest.mark.parametrize("failing", range(4))
@pytest.mark.parametrize("error", [KeyboardInterrupt, PermissionError])
def test_a_set_whose_replacement_fails_part_way_is_put_back(tmp_path, monkeypatch, error, failing):
    earlier, moves = {"a": "soc 1", "b": "soc 2"}, iter(range(9))

    def move(source, target):
        if next(moves) == failing:
            raise error
        os.replace(source, target)  # noqa: PTH105

    with Draft(tmp_path, {"a": TABLE, "b": TABLE}) as results:
        for name, text in earlier.items():
            (tmp_path / name).write_text(text)
            (results.draft / name).write_text("soc new")
        monkeypatch.setattr(Path, "replace", move)
        with pytest.raises(error):
            results.commit_to(tmp_path)
    assert texts(tmp_path) == earlier


KILLED = """\
import itertools, os, pathlib, sys
from ampgraph.output.writing import Draft, Kind
folder, moves = pathlib.Path(sys.argv[1]), itertools.count(1)
def move(source, target):
    os.replace(source, target)
    if next(moves) == int(sys.argv[2]):
        os._exit(9)
pathlib.Path.replace = move
with Draft(folder, dict.fromkeys("abc", Kind("", b"soc"))) as results:
    for name in "ac":
        (results.draft / name).write_text("soc new")
    results.commit_to(folder)
"""


@pytest.mark.parametrize("moves", range(1, 5))
def test_after_a_kill_between_two_renames_the_next_run_puts_the_set_back(tmp_path, moves):
    earlier = {"a": "soc 1", "b": "soc 2"}
    for name, text in earlier.items():
        (tmp_path / name).write_text(text)
    command = [sys.executable, "-c", KILLED, tmp_path, str(moves)]
    assert subprocess.run(command, check=False, timeout=60).returncode == 9
    with Draft(tmp_path, {"other": TABLE}):
        pass
    assert texts(tmp_path) == earlier


def test_only_an_edited_cell_is_kept(tmp_path):
    path = tmp_path / "cell.yaml"
    for number in (1, 2):
        write(path, f"circuit: {number}\n", CELL)
    assert list(tmp_path.iterdir()) == [path]
    path.write_text(edited := path.read_text().replace("circuit: 2", "circuit: 3"))
    write(path, "circuit: 4\n", CELL)
    assert texts(tmp_path)["cell.yaml.1.bak"] == edited
    with pytest.raises(InputError, match="not a rig"):
        write(path, "packs: {}", RIG)


def test_a_link_and_a_pipe_are_written_through(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "real")
    write(tmp_path / "link", "soc")
    assert (tmp_path / "real").read_text() == "soc"
    os.mkfifo(pipe := tmp_path / "pipe")
    (writer := threading.Thread(target=write, args=(pipe, "soc"))).start()
    assert pipe.read_text() == "soc"
    writer.join()
    assert pipe.is_fifo()
