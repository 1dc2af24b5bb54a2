"""NaN, infinities, wrong array lengths and disordered stamps, on every input of every node."""

import functools
import math
import random

import pytest

from ampgraph.engines.direct import DirectEngine
from ampgraph.rig import load_rig
from ampgraph.wiring import lockstep
from long_runs import quick_first
from power_common.cell.parallel import joint_pack
from power_common.component import Source
from power_common.pacing import LiveInputs
from power_common.runtime import Runtime

RIGS = [
    "toyota_dual_storage",
    "converter_bench",
    "honda_nimh",
    "cea_alkaline",
    "zte_lead_acid",
    "nec_lmo_bank",
    "robot_pack_sim",
    "robot_two_packs_sim",
]
WILD = (math.nan, math.inf, -math.inf, 0.0, -1.0, 65.535, -127.0, 3e38, -3e38, 1e-38)
TICKS = 700
NODES = {
    (rig, node.name): node
    for rig in RIGS
    for node in load_rig(rig).nodes
    if not node.name.startswith(("pack2", "pack3", "pack4"))
    and (rig != "robot_two_packs_sim" or node.kind in ("combiner", "protection", "simulator"))
}


@functools.cache
def sane_traffic(rig):
    """What the rig's topics carry when all is well, tick by tick."""
    engine = DirectEngine(lockstep(load_rig(rig)))
    return [
        {topic: port.value for topic, port in engine.topics.items()}
        for _ in zip(range(TICKS), engine.ticks(), strict=False)
    ]


def spoil(signal, draw, rate):
    changes = {}
    for name, value in signal._asdict().items():
        if draw.random() >= rate:
            continue
        if name == "time_s":
            changes[name] = value + draw.choice([-1e4, -30.0, -1.0, -0.1, 0.0, 1e5])
        elif isinstance(value, bool):
            changes[name] = not value
        elif isinstance(value, float):
            changes[name] = draw.choice(WILD)
        elif isinstance(value, tuple):
            items = list(value) or [0]
            if isinstance(items[0], float):
                items[draw.randrange(len(items))] = draw.choice(WILD)
            changes[name] = tuple(draw.choice([items, items[1:], items * 2, []]))
    return signal._replace(**changes)


def assert_within_limits(component):
    """A gate stays inside the permits that it was given, and protection inside the cell file."""
    permits = [port.value for port in component.inputs if port.topic.endswith("/permit")]
    carries_load = any(
        port.topic == "charge/request" and port.value and port.value.load_a > 0.0
        for port in component.inputs
    )
    for port in component.outputs:
        if (signal := port.value) is None:
            continue
        if port.topic.endswith("/permit"):
            settings = component.settings
            pack = settings.pack if hasattr(settings, "pack") else joint_pack(settings.packs)
            assert 0.0 <= signal.charge_a <= pack.model.limits.max_charge_a * pack.parallel
            assert 0.0 <= signal.discharge_a <= pack.model.limits.max_discharge_a * pack.parallel
        elif port.topic in ("charger/command", "converter/command"):
            currents_a = signal.current_a
            currents_a = currents_a if isinstance(currents_a, tuple) else (currents_a,)
            for current_a, permit in zip(currents_a, permits, strict=False):
                assert math.isfinite(current_a)
                if carries_load and current_a > 0.0 and permit.charge_a > 0.0:
                    assert current_a <= permit.charge_a or current_a <= permit.charger_a
                else:
                    assert current_a == 0.0 or current_a == permit.clamp(current_a)
        elif port.topic.endswith("/estimate"):
            assert 0.0 <= signal.soc <= 1.0 or math.isnan(signal.soc)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("seed", "rate"), quick_first(2, [(2, 0.1), (3, 0.5), (1, 0.01)]))
@pytest.mark.parametrize(("rig", "name"), list(NODES))
def test_no_node_crashes_or_commands_beyond_its_limits(rig, name, seed, rate):
    node = NODES[rig, name]
    runtime = Runtime(name, node.build(), node.runtime)
    component, draw, steps = runtime.component, random.Random(seed), []

    def step(time_s):
        runtime.step(time_s)
        assert_within_limits(component)
        steps.append(time_s)

    inputs = LiveInputs(component.inputs, 0.5, step, runtime.rewind, 0.0)
    for tick, topics in enumerate(sane_traffic(rig)):
        if isinstance(component, Source):
            step(component.next_time_s())
        for port in component.inputs:
            if (signal := topics.get(port.topic)) is not None and draw.random() > rate / 4:
                inputs.receive(port, spoil(signal, draw, rate), tick / 10)
        inputs.expire(tick / 10)
    runtime.make_safe("the test is over")
    assert_within_limits(component)
    assert len(steps) > len(sane_traffic(rig)) / 10
