"""Each probe's result is an event."""

from ampgraph.engines.direct import DirectEngine
from ampgraph.engines.record import record
from ampgraph.rig import load_rig
from ampgraph.wiring import lockstep
from power_common.signals.probe import Probe


def test_a_probe_is_logged_once_with_its_result():
    changes = {"simulator.car.drive": False, "simulator.max_time_s": 300}
    rig = load_rig("toyota_dual_storage", changes)
    run = record(rig, engine := DirectEngine(lockstep(rig)))
    (note,) = engine.components["pack2_estimation"].notes
    found = run.signals("pack2/probe", Probe)[0]
    assert note.startswith(f"probe of pack2: OCV {found.ocv_v:.1f} V, SOC {100 * found.soc:.1f} ±")
