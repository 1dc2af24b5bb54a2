"""Battery and charger management: the Python interface, on which the command line is built.

Importing this loads neither ROS nor plotting.
"""

from ampgraph.history.merging import History
from ampgraph.history.reading import read_history
from ampgraph.interface.columns import Samples, read_log
from ampgraph.interface.estimating import Estimates, PackEstimator, estimate
from ampgraph.interface.fitting import Fit, fit_bpx, fit_cell
from ampgraph.interface.simulating import Trace, simulate
from power_common.cell import Cell, load_cell
from power_common.errors import InputError, RunError
from power_common.signals.battery import Estimate

__all__ = [
    "Cell",
    "Estimate",
    "Estimates",
    "Fit",
    "History",
    "InputError",
    "PackEstimator",
    "RunError",
    "Samples",
    "Trace",
    "estimate",
    "fit_bpx",
    "fit_cell",
    "load_cell",
    "read_history",
    "read_log",
    "simulate",
]
