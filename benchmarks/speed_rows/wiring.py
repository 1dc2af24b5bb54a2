"""A rig's topics and typical messages, for the relays that stand in for its nodes."""

import itertools
from typing import Any

from ampgraph.engines.direct import DirectEngine
from ampgraph.rig import load_rig
from ampgraph.wiring import lockstep
from power_common.component import Output, Timing
from power_common.ros.messages import message_type, to_message


def _message(port: Output[Any]) -> Any:
    return to_message(port.value) if port.value else message_type(port.kind)()


def relay_wiring(rig: str, live: bool) -> dict[str, tuple[list, list]]:
    """Give each node's inputs and typical outputs, as a relay takes them."""
    engine = DirectEngine(lockstep(load_rig(rig)))
    list(itertools.islice(engine.ticks(), 50))
    waits = (Timing.PACING,) if live else (Timing.PACING, Timing.SIDE, Timing.OPTIONAL)
    return {
        name: (
            [
                (i.topic, message_type(i.kind), i.timing in waits or component is engine.source)
                for i in component.inputs
                if i.topic in engine.topics
            ],
            [(o.topic, _message(o)) for o in component.outputs],
        )
        for name, component in engine.components.items()
    }
