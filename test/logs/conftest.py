import json

import pytest

from ampgraph.cli import main
from driver_nodes.logs import LogOptions, read_log


@pytest.fixture
def save(tmp_path):
    def save(content, encoding="utf-8", name="log.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.fixture
def read(save):
    """Read a log from its text."""
    return lambda text, encoding="utf-8", **options: read_log(
        save(text, encoding), LogOptions(**options)
    )


@pytest.fixture
def inspect(capsys):
    """Run `ampgraph inspect --json`, refusing the NaN that Python's JSON would let through."""

    def inspect(*words):
        assert main(["inspect", *map(str, words), "--json"]) == 0
        return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)

    return inspect
