"""Battery and charger management: the Python interface, on which the command line is built.

Importing this loads neither ROS nor plotting. The tools are imported at their first use, so
that `ampgraph serve` does without them.
"""

import importlib
from typing import TYPE_CHECKING, Any

from power_common.cell import Cell, load_cell
from power_common.errors import InputError, RunError
from power_common.signals.battery import Estimate

if TYPE_CHECKING:
    from ampgraph.history.merging import History
    from ampgraph.history.reading import read_history
    from ampgraph.interface.columns import Samples, read_log
    from ampgraph.interface.estimating import Estimates, PackEstimator, estimate
    from ampgraph.interface.fitting import Fit, fit_bpx, fit_cell
    from ampgraph.interface.simulating import Trace, simulate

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
_HOMES = {
    "History": "history.merging",
    "read_history": "history.reading",
    "Samples": "interface.columns",
    "read_log": "interface.columns",
    "Estimates": "interface.estimating",
    "PackEstimator": "interface.estimating",
    "estimate": "interface.estimating",
    "Fit": "interface.fitting",
    "fit_bpx": "interface.fitting",
    "fit_cell": "interface.fitting",
    "Trace": "interface.simulating",
    "simulate": "interface.simulating",
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:  # a type checker would take any misspelt name for Any

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
