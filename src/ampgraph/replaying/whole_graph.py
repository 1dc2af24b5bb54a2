"""A bag in place of all that a rig takes from outside: its simulator, drivers and own nodes."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ampgraph.catalog import component_class
from ampgraph.replaying.bag_topics import BagTopics, find_namespace, main_topic
from ampgraph.replaying.recorded_state import RecordedState
from ampgraph.rig import NodeSpec, Rig
from charger_nodes.manager import ManagerSettings
from driver_nodes.run_player.decoding import STATE_TOPIC
from driver_nodes.run_player.differences import DECISIONS
from driver_nodes.run_player.settings import RunPlayerSettings
from driver_nodes.run_player.survey import Survey, survey_of
from power_common.component import Component, Input, Output, Source, Timing
from power_common.errors import InputError, located, refuse_unknown
from power_common.journal.entries import JournalReader
from power_common.plain import MAINS_TOPIC, SampleInput
from power_common.runtime import RuntimeSettings
from power_common.signals.battery import Battery
from power_common.signals.nickel import ChargerDisplay
from power_common.signals.tick import VALUES_TOPIC

Components = Mapping[str, Component[Any]]


def is_simulated(rig: Rig, survey: Survey) -> bool:
    """Tell whether a bag holds the truth of a rig's simulator."""
    truths = tuple(f"/{pack.topic('truth')}" for pack in rig.packs.values())
    return any(node.simulated for node in rig.nodes) and any(
        name.endswith(truths) for name in survey.topics
    )


def is_run_of(rig: Rig, survey: Survey) -> bool:
    """Tell whether `ampgraph run` wrote a bag, which it does with each stamp as the receipt."""
    truth = survey.topics.get(f"/{next(iter(rig.packs.values())).topic('truth')}")
    exact = truth and all(abs(received_s - stamp_s) < 1e-3 for received_s, stamp_s in truth.clock)
    return bool(exact) and is_simulated(rig, survey)


def repeat_run(rig: Rig, path: Path) -> Rig:
    """Put a run's own bag in its simulator's place, tick for tick."""
    bag = BagTopics(survey_of(path), "/", {})
    if missing := [
        x for x, pack in rig.packs.items() if f"/{pack.topic('raw')}" not in bag.survey.topics
    ]:
        raise InputError(f"{path}: has no {missing[0]}; give the rig that made the bag")
    simulator = next(node for node in rig.nodes if node.simulated)
    outputs = (port for node in rig.external for port in node.build().outputs)
    settings = RunPlayerSettings(
        bag_file=str(path),
        topics=_entries([*simulator.build().outputs, *outputs]),
        compared=_entries(_compared(_components(rig), bag)),
    )
    player = NodeSpec("player", "run_player", settings, RuntimeSettings())
    return replace(rig, nodes=tuple(player if n.simulated else n for n in rig.nodes), external=())


def play_vehicle(
    rig: Rig, path: Path, namespace: str | None, remaps: Mapping[str, str]
) -> Rig | None:
    """Feed a rig from a vehicle's bag. Give None if the bag has the samples of no pack.

    A node that the bag cannot feed is left out, and its recorded outputs take its place.
    """
    survey, every = survey_of(path), _components(rig)
    outside = _outside_inputs(every)
    with located("--remap"):
        refuse_unknown("topic", remaps, {*_all_topics(every), *_number_topics(every)})
    if namespace is None:
        samples = [main_topic(port) for port in outside if port.kind is Battery]
        with located(path):
            namespace = find_namespace(
                survey,
                samples,
                [x.topic("measured") for x in rig.packs.values()],
                [port.topic for port in outside],
            )
    bag = BagTopics(survey, namespace, remaps)
    kept = _feedable(every, bag)
    has_mains = bag.has_number(MAINS_TOPIC)
    played = [
        port
        for port in _outside_inputs(kept)
        if bag.has(port) or (port.topic == STATE_TOPIC and has_mains)
    ]
    played.sort(key=lambda port: port.kind is not Battery)
    if not (played and played[0].kind is Battery):
        return None
    nodes = [node for node in rig.nodes if node.name in kept]
    settings = _player_settings(path, bag, kept, played, nodes)
    topics = {port.topic for port in played}
    packs = {x: p for x, p in rig.packs.items() if p.topic("measured") in _all_topics(kept)}
    recorded = RecordedState.read(
        settings, next(iter(packs.values())), has_mains=STATE_TOPIC in topics
    )
    nodes = [recorded.applied_to(_as_recorded(node, bag, kept[node.name])) for node in nodes]
    needed = [port for port in outside if not port.timing.is_optional]
    optional = [port for port in outside if port not in needed and port.topic not in topics]
    lacking = [main_topic(port) for port in needed if not bag.has(port)]
    lacking += [topic for topic in _plain_topics(every) if not bag.has_number(topic)]
    settings = replace(
        settings,
        lacking=tuple(map(bag.describe_lacking, dict.fromkeys(lacking))),
        lacking_optional=tuple(bag.describe_lacking(port.topic) for port in optional),
        left_out=tuple(name for name in every if name not in kept),
        notes=tuple(recorded.notes),
    )
    player = NodeSpec("player", "run_player", settings, RuntimeSettings())
    return replace(rig, packs=packs, nodes=(player, *nodes), external=())


def replayed_nodes(rig: Rig) -> list[NodeSpec]:
    """Give the nodes that a replay runs: all but the simulator, drivers and the recorder."""
    return [x for x in rig.nodes if not issubclass(component_class(x.kind), Source | JournalReader)]


def sample_topics(rig: Rig) -> dict[str, str]:
    """Give the topic on which each pack's driver publishes."""
    return {
        component.settings.pack.name: main_topic(port)
        for component in _components(rig).values()
        for port in component.inputs
        if isinstance(port, SampleInput)
    }


def _components(rig: Rig) -> dict[str, Component[Any]]:
    return {node.name: node.build() for node in replayed_nodes(rig)}


def _outside_inputs(components: Components) -> list[Input[Any]]:
    """Give one port for each topic that no node publishes: a pacing one, if there is one."""
    published = {port.topic for component in components.values() for port in component.outputs}
    ports: dict[str, Input[Any]] = {}
    for port in (port for component in components.values() for port in component.inputs):
        if port.topic not in published and (
            port.topic not in ports or port.timing is Timing.PACING
        ):
            ports[port.topic] = port
    return list(ports.values())


def _all_topics(components: Components) -> set[str]:
    inputs = {port.topic for component in components.values() for port in component.inputs}
    return inputs | {port.topic for component in components.values() for port in component.outputs}


def _plain_topics(components: Components) -> list[str]:
    ports = (port for component in components.values() for port in component.inputs)
    return [name for x in ports if isinstance(x, SampleInput) for name in x.plain.values()]


def _value_topics(components: Components) -> list[str]:
    mains = [MAINS_TOPIC] if STATE_TOPIC in _all_topics(components) else []
    return [*mains, *dict.fromkeys(x for each in components.values() for x in each.listeners)]


def _number_topics(components: Components) -> list[str]:
    return _plain_topics(components) + _value_topics(components)


def _feedable(components: Components, bag: BagTopics) -> Components:
    """Leave out each node with a pacing input that neither the bag nor another node gives."""
    pacing = (port for port in _outside_inputs(components) if port.timing is Timing.PACING)
    lacking = {port.topic for port in pacing if not bag.has(port)}
    kept = {
        name: component
        for name, component in components.items()
        if not any(x.topic in lacking and x.timing is Timing.PACING for x in component.inputs)
    }
    return _feedable(kept, bag) if lacking else kept


def _compared(components: Components, bag: BagTopics) -> Iterator[Output[Any]]:
    for port in (port for component in components.values() for port in component.outputs):
        if (port.kind in DECISIONS or port.kind is ChargerDisplay) and bag.has(port):
            yield port


def _entries(ports: Iterable[Input[Any] | Output[Any]]) -> tuple[str, ...]:
    return tuple(f"{port.topic}:{port.kind.__name__}" for port in ports)


def _player_settings(
    path: Path, bag: BagTopics, kept: Components, played: list[Input[Any]], nodes: list[NodeSpec]
) -> RunPlayerSettings:
    compared, values = list(_compared(kept, bag)), list(filter(bag.has_number, _value_topics(kept)))
    topics = [port.topic for port in played] + [port.topic for port in compared] + values
    names = dict(zip(topics, topics, strict=True))
    samples = [port for port in played if isinstance(port, SampleInput)]
    for port in samples:
        names |= {f"{port.topic}.{x}": t for x, t in port.plain.items() if bag.has_number(t)}
    watchdog_s = max(node.runtime.watchdog_s or 0.0 for node in nodes)
    return RunPlayerSettings(
        bag_file=str(path),
        topics=(*_entries(played), f"{VALUES_TOPIC}:Values"),
        compared=_entries(compared),
        names=tuple(f"{key}={bag.name(topic)}" for key, topic in names.items()),
        pacing=tuple(port.topic for port in played if port.timing is Timing.PACING),
        values=tuple(values),
        timeout_s=watchdog_s / 2.0 or None,
        restamp=any(node.runtime.restamp for node in nodes),
        unknown_codes=tuple(code for port in samples for code in port.unknown_codes),
    )


def _as_recorded(node: NodeSpec, bag: BagTopics, component: Component[Any]) -> NodeSpec:
    """Turn off the checks of commands that the vehicle cannot be seen to have followed."""
    settings: Any = node.settings
    was_running = any(map(bag.has, component.outputs))
    if node.kind == "protection":
        has_link = all(bag.has(port) for port in component.inputs if port.timing is Timing.SIDE)
        overrun_s = settings.overrun_s if was_running else 0.0
        settings = replace(
            settings, contactors=settings.contactors and has_link, overrun_s=overrun_s
        )
    elif isinstance(settings, ManagerSettings) and not was_running:
        settings = replace(settings, watch_supply=False)
    return replace(node, settings=settings, runtime=replace(node.runtime, own_rates=True))
