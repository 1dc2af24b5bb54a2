"""A log as one pack's samples, with those of a rig's nodes that one pack can feed."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ampgraph.catalog import component_class
from ampgraph.replaying import starts
from ampgraph.replaying.whole_graph import replayed_nodes, sample_topics
from ampgraph.rig import Rig
from driver_nodes.logs import Log
from power_common.cell import Pack
from power_common.errors import InputError
from power_common.settings import as_data

_LAST_STAMP_S = 2.0**31 - 1.0
_SET_BY_THE_LOG = ("pack", "packs", "topic", "voltage_topic", "current_topic", "temperature_topic")
_NUMBERED = re.compile(r"pack\d+")


def stampable(log: Log) -> Log:
    """Count from the first sample, where the log's own times do not fit a ROS stamp."""
    first_s, last_s = log.time_s.min(), log.time_s.max()
    if max(-first_s, last_s) <= _LAST_STAMP_S:
        return log
    if last_s - first_s > _LAST_STAMP_S:
        raise InputError(
            f"{log.name}: its times run from {first_s:.6g} to {last_s:.6g} s, more than a ROS "
            "stamp holds; correct them, or give --time-column or --time-unit"
        )
    log.notes.append(f"time counts from {first_s:.12g} s, so that it fits a ROS stamp")
    return replace(log, time_s=log.time_s - first_s, origin_s=log.origin_s + first_s)


def logged_pack(log: Log, rig: Rig | None) -> tuple[str, Pack | None]:
    """Give the name to show a log under, and the rig's pack whose layout it has.

    A bag's topic names its pack, as in /pack2/raw, or is the one that a pack's sensing reads.
    """
    topic = "/" + (log.topics.get("topic") or log.topics.get("voltage_topic") or "").strip("/")
    folders = topic.split("/")[-2::-1]
    numbered = next(filter(_NUMBERED.fullmatch, folders), None)
    if rig is None:
        return numbered or "pack1", None
    reading = [x for x, own in sample_topics(rig).items() if topic.endswith("/" + own.strip("/"))]
    if name := next((name for name in (*reading, *folders) if name in rig.packs), None):
        return name, rig.packs[name]
    first = next(iter(rig.packs.values()))
    if len(rig.packs) > 1 and topic != "/":
        raise InputError(
            f"{log.name}: no pack of rig {rig.name} reads {topic}; in place of --topic, "
            f"give --remap PACK/raw:={topic} with PACK one of {', '.join(rig.packs)}"
        )
    return numbered or first.name, first


def rig_data(log: Log, pack: Pack, nodes: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
    """Describe a rig of one pack. Logged currents do not follow today's commands."""
    for entry in nodes.values():
        if entry["type"] == "protection":
            entry.update(overrun_s=0.0, contactors=False)
        elif "start_on_mains" in entry:
            samples = zip(map(float, log.time_s), map(float, log.current_a), strict=True)
            events = starts.from_current(samples, pack.capacity_ah)
            entry["watch_supply"] = False
            entry["runtime"] = {"events": {name: as_data(x) for name, x in events.items()}}
    return {"packs": {pack.name: as_data(pack)}, "nodes": dict(nodes)}


def own_nodes(rig: Rig | None, pack: Pack | None) -> tuple[dict[str, dict[str, Any]], list[str]]:
    """Give the entries of the nodes that one pack can feed, and the names of the others."""
    if rig is None or pack is None:
        # A tester's log repeats values exactly, which on a live link would mean a stuck sensor.
        sensing = {"type": "cell_sensing", "frozen_samples": 0}
        return {"sensing": sensing, "estimation": {"type": "soc_estimation"}}, []
    nodes, left_out = {}, [node.name for node in rig.external]
    for node in replayed_nodes(rig):
        kind = component_class(node.kind)
        if len(rig.packs) == 1 or (kind.per_pack and getattr(node.settings, "pack", None) == pack):
            entry = {k: v for k, v in as_data(node.settings).items() if k not in _SET_BY_THE_LOG}
            nodes[node.name.removeprefix(f"{pack.name}_")] = {**entry, "type": node.kind}
        else:
            left_out.append(node.name)
    return nodes, left_out
