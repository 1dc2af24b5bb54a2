"""Small banks of single Leaf cells, run through the whole graph."""

from itertools import groupby

import numpy as np
import pytest

from ampgraph.engines.direct import DirectEngine
from ampgraph.engines.record import record
from ampgraph.rig import apply_changes, build_rig
from ampgraph.wiring import lockstep
from power_common.cell import load_cell

CAPACITY_AH = load_cell("leaf_lmo").capacity_ah
WATTS_PER_C = 3.85 * CAPACITY_AH
HANDOVER_S = 35.0  # several may join in turn, as the current between them dies away


def rig_data(names, socs, stretches, manager):
    manager = {"margin_soc": 0.02, **manager}  # fixed, so that a test knows the parking places
    house = {
        "script": {
            "minutes": [s[0] for s in stretches],
            "solar_w": [max(0.0, s[1]) * WATTS_PER_C for s in stretches],
            "load_w": [max(0.0, -s[1]) * WATTS_PER_C for s in stretches],
            "grid": [s[2] if s[2:] else True for s in stretches],
        },
        "max_step_s": 300,
        "wake_w": 0,
        "cable_ohm": 0.0003,
        "heater": {"power_w": 0.4 * WATTS_PER_C, "use_w": 0},
        "outside_battery": {"power_w": 0.3 * WATTS_PER_C, "use_w": 0},
    }
    truth = {name: {"soc": soc} for name, soc in zip(names, socs, strict=True)}
    return {
        "packs": {name: {"cell": "leaf_lmo"} for name in names},
        "nodes": {
            "simulator": {"truth": truth, "house": house},
            "sensing": {"type": "cell_sensing"},
            "estimation": {"type": "soc_estimation"},
            "protection": {},
            "charge_manager": {"type": "nec_manager", "charge_on_mains": False, **manager},
            "bank_control": {},
        },
    }


class BankRun:
    """`stretches` are (minutes, surplus in C of one battery), with False added for no grid.

    The batteries are named a, b, c and so on. Arrays have a row a tick and a column a battery;
    a row's currents flowed under the previous row's command.
    """

    capacity_ah = CAPACITY_AH

    def __init__(self, socs, stretches, changes=None, **manager):
        self.names = list("abcdefghijklmnop"[: len(socs)])
        data = apply_changes(rig_data(self.names, socs, stretches, manager), changes or {})
        rig = build_rig("bank", data)
        self.run = run = record(rig, DirectEngine(lockstep(rig)))
        self.times_s = np.array(run.times_s)
        self.soc, self.current_a = (self.table("truth", field) for field in ("soc", "current_a"))
        all_open = ("open",) * len(socs)
        self.switches = np.array(
            [c.switches if c else all_open for c in run.topics["bank/command"]]
        )
        self.bank, self.energy = (run.results["simulator"][key] for key in ("bank", "energy"))

    def table(self, topic, field):
        return np.array([self.run.series(f"{name}/{topic}", field) for name in self.names]).T

    def sets(self):
        """The sets on the bus in turn, like ['ab', 'a', 'b', 'ab'], without the handovers."""
        on_bus = ["".join(np.array(self.names)[row != "open"]) for row in self.switches[:-1]]
        steps = groupby(zip(on_bus, np.diff(self.times_s), strict=True), key=lambda step: step[0])
        lasting = (names for names, run in steps if sum(dt_s for _, dt_s in run) > HANDOVER_S)
        return [names for names, _ in groupby(lasting)]

    def stages(self):
        return [span.stage for span in self.run.spans()]

    def span(self, stage):
        return next(span for span in self.run.spans() if span.stage == stage)

    def at(self, time_s):
        """The row of the step that contains a time."""
        return int(np.searchsorted(self.times_s, time_s))

    def warnings(self):
        """The first sentence of each: what was measured."""
        faults = (fault for fault in self.run.faults if fault.node == "charge_manager")
        return [fault.message.partition(". ")[0] for fault in faults]


@pytest.fixture(scope="session")
def bank():
    return BankRun
