"""Superseded names of fitting, onboarding and output still do their work."""

import importlib

import pytest

from ampgraph.engines.record import simulate
from ampgraph.onboarding.rig_text import rig_text
from power_common.cell import Pack
from power_common.cell.cell_file import CellLabel
from power_common.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore:.* is deprecated:DeprecationWarning")


def old(module):
    return importlib.import_module(f"ampgraph.{module}")


def test_ratings_and_priors():
    label = CellLabel(chemistry="li_ion", capacity_ah=2.0)
    limits = old("fitting.ratings").rated_limits(label, {"max_discharge_a": 10})
    assert limits.discharge_current_a.trip == 15.0
    assert old("fitting.priors").PRIORS["nimh"].charge_efficiency == 0.95


def test_findings_and_messages_make_a_rig():
    heard = {"topic": [(0.0, 3.7), (1.0, 3.7)]}
    recording = old("onboarding.recording").from_messages({"topic": "/volts"}, heard=heard)
    found = old("onboarding.driver").Findings(doubts=["this"])
    found.doubts += ["that"]
    assert "# To check: this.\n# To check: that." in rig_text(recording, Pack(), {}, found)


def test_a_trace_is_written_and_an_output_is_checked(tmp_path):
    run, path = simulate("robot_pack_sim", {"simulator.max_time_s": 5}), tmp_path / "trace.csv"
    old("output.tables").write_trace(run, path)
    assert len(path.read_text().splitlines()) == 1 + len(run.times_s)
    with pytest.raises(InputError, match="in use"):
        old("commands.export").check_output(path, "lfp", path)
