import re
import sys

import pytest

from ampgraph.rig import load_rig
from power_common.cell import load_cell
from power_common.errors import InputError
from power_common.files import locate, read_yaml

TEXT = "name: Zelle für Kälte, süß\nlimits:\n  cold:\n    trip: 10\n"
DATA = {"name": "Zelle für Kälte, süß", "limits": {"cold": {"trip": 10}}}
ALIASES = "".join(f"k{n + 1}: &k{n + 1} [*k{n}, *k{n}, *k{n}]\n" for n in range(30))


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-16"),
        TEXT.encode("cp1252"),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-32"),
        f"```yaml\n{TEXT}```\n",
        TEXT.replace("  ", "\t"),
        TEXT.replace("    ", "\t"),
        TEXT.replace("10", "010"),
        "FORMAT: 1.0\r\n" + TEXT.replace(": ", ":\N{NO-BREAK SPACE}"),
    ],
)
def test_a_file_reads_however_it_was_saved(save, content):
    assert read_yaml(save(content), 1) == DATA


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a: 1\nb: 2\na: 3", "line 3: 'a' is given twice"),
        ("a: 1\nA: 2", "letter case"),
        ("format: 2", "upgrade"),
        ("a:\n    b: 1\n\tc: 2", "spaces, not tabs"),
        ("a: &a {b: *a}", "aliases"),
        ("k0: &k0 [1]\n" + ALIASES, "aliases"),
        ("a: " + "[" * 100_000, "nest"),
    ],
    ids=lambda text: text[:20],
)
def test_a_broken_file_is_refused_with_the_cause(save, content, message):
    with pytest.raises(InputError, match=message):
        read_yaml(save(content), 1)


def test_a_comment_in_another_encoding_changes_no_value(save):
    assert read_yaml(save(TEXT.encode() + b"# \xb0\n"), 1) == DATA


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_stock_ros_reads_every_encoding_of_format_1(save, monkeypatch, encoding):
    monkeypatch.setitem(sys.modules, "chardet", None)
    assert read_yaml(save(TEXT.encode(encoding)), 1) == DATA


def test_a_cell_file_that_is_edited_is_read_anew(tmp_path):
    path, text = tmp_path / "cell.yaml", locate("cell", "li_ion").read_text("utf-8")
    for name in ("one", "two"):  # of one length, and within one tick of the file's clock
        path.write_text(re.sub(r"(?m)^name: .*", f"name: {name}", text), "utf-8")
        assert load_cell(str(path)).name == name


@pytest.mark.parametrize(("value", "kept"), [("", True), ("  # to do", True), (" null", False)])
def test_only_null_removes_a_node_that_a_rig_inherits(tmp_path, value, kept):
    path = tmp_path / "robot.yaml"
    pack = "packs:\n  pack1:\n    full_voltage_v:\n"
    path.write_text(f"extends: robot_pack\n{pack}nodes:\n  protection:{value}\n")
    rig = load_rig(str(path))
    assert ("pack1_protection" in [node.name for node in rig.nodes]) == kept
    assert rig.packs["pack1"].full_voltage_v is None
