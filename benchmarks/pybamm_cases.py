"""The PyBaMM robot, which is kept with the cases beside the data. Needs the `plating` extra."""

import sys

from measured_data import DATA, require

sys.path += [str(require(DATA.parent / folder)) for folder in ("more_cases", "field_cases")]

from bpx_file import write_bpx
from pybamm_robot import PybammRobot, cell_named, pybamm  # which turns PyBaMM's telemetry off
from test_plating import TOP_RATE, shortest_s

__all__ = ["TOP_RATE", "PybammRobot", "cell_named", "pybamm", "shortest_s", "write_bpx"]
