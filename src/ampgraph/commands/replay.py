"""`ampgraph replay`."""

import argparse
import dataclasses
import sys
from pathlib import Path
from typing import Any

from ampgraph.catalog import component_class
from ampgraph.commands.log_options import add_log_arguments, log_from, pack_from
from ampgraph.commands.running import add_run_arguments, run_to_folder
from ampgraph.output.folder import NAMES
from ampgraph.rig import NodeSpec, Rig, apply_changes, build_rig, load_rig, parse_changes
from ampgraph.wiring import lockstep
from driver_nodes.logs import Log
from driver_nodes.run_player.bag import recorded_changes, recorded_topics
from driver_nodes.run_player.node import RunPlayerSettings
from power_common.cell import Pack
from power_common.component import Source
from power_common.errors import InputError
from power_common.runtime import RuntimeSettings
from power_common.settings import as_data
from power_common.tables.table import MAX_ROWS

MAX_SAMPLES = MAX_ROWS
_LONG_LOG = 500_000
_LAST_STAMP_S = 2.0**31 - 1.0
_FROM_A_RIG = ("pack", "packs", "topic")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("log", type=Path, metavar="LOG", help="a table or a bag")
    parser.add_argument("--cell", help="a shipped cell or a cell file (default: the rig's)")
    parser.add_argument(
        "--rig", help="use this rig's nodes and pack layout (default: sensing and estimation)"
    )
    parser.add_argument("--initial-soc", type=float, metavar="SOC", help="a guess, from 0 to 1")
    add_log_arguments(parser, "the rig's layout, or else 1")
    add_run_arguments(parser)
    parser.set_defaults(parallel=None)  # so that a given 1 overrules the rig


def execute(arguments: argparse.Namespace) -> int:
    """Play a log into the nodes. Nothing reads or writes stored state."""
    arguments.out = arguments.out or Path("out") / f"replay_{arguments.log.stem}"
    if any(arguments.log.resolve().is_relative_to(arguments.out.resolve() / n) for n in NAMES):
        raise InputError(f"--out {arguments.out}: would replace the log; give another folder")
    if not (arguments.cell or arguments.rig):
        raise InputError("give --cell, or a --rig that names one; see 'ampgraph replay --help'")
    log = None
    if not (rig := _whole_run(arguments)):
        log = _stampable(log_from(arguments, arguments.log))
        if len(log) > _LONG_LOG and not (arguments.engine or arguments.speed):
            print("A long log, so using the direct engine, which is faster.", file=sys.stderr)
            arguments.engine = "direct"
        rig = _one_pack(arguments, log)
    stateless = (
        dataclasses.replace(node, runtime=dataclasses.replace(node.runtime, state_dir=""))
        for node in rig.nodes
    )
    description = f"Replay of {arguments.log.resolve().name}"
    rig = dataclasses.replace(rig, description=description, nodes=tuple(stateless))
    return run_to_folder(rig, lockstep(rig, partial=True), arguments, log)


def _stampable(log: Log) -> Log:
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
    return dataclasses.replace(log, time_s=log.time_s - first_s)


def _whole_run(arguments: argparse.Namespace) -> Rig | None:
    """Put the bag in the simulator's place, if it is a run of the rig with no pack option."""
    overrides = ("topic", "series", "parallel", "capacity", "initial_soc")
    overridden = any(getattr(arguments, name) is not None for name in overrides)
    if not arguments.rig or overridden or arguments.discharge_positive:
        return None
    rig, recorded = load_rig(arguments.rig), recorded_topics(arguments.log)
    simulator = next((node for node in rig.nodes if node.simulated), None)
    if not (simulator and any(pack.topic("truth") in recorded for pack in rig.packs.values())):
        return None
    if earlier := recorded_changes(arguments.log):
        print(f"As in the recorded run: --set {' --set '.join(earlier)}", file=sys.stderr)
    cells = {f"packs.{name}.cell": arguments.cell for name in rig.packs if arguments.cell}
    rig = load_rig(arguments.rig, parse_changes(earlier) | cells | parse_changes(arguments.set))
    if missing := [name for name, p in rig.packs.items() if p.topic("raw") not in recorded]:
        raise InputError(f"{arguments.log}: has no {missing[0]}; give the rig that made the bag")
    ports = next(node for node in rig.nodes if node.simulated).build().outputs
    topics = tuple(f"{port.topic}:{port.kind.__name__}" for port in ports)
    settings = RunPlayerSettings(bag_file=str(arguments.log), topics=topics)
    player = NodeSpec("player", "run_player", settings, RuntimeSettings())
    return dataclasses.replace(rig, nodes=tuple(player if n.simulated else n for n in rig.nodes))


def _one_pack(arguments: argparse.Namespace, log: Log) -> Rig:
    """Make a rig in which the log is `pack1`."""
    nodes: dict[str, Any] = {
        # A tester's log repeats values exactly, which on a live link would mean a stuck sensor.
        "sensing": {"type": "cell_sensing", "frozen_samples": 0},
        "estimation": {"type": "soc_estimation"},
    }
    own = None
    if arguments.rig:
        own, nodes = _rig_nodes(arguments)
    for entry in nodes.values():
        if entry["type"] == "soc_estimation" and arguments.initial_soc is not None:
            entry["initial_soc"] = arguments.initial_soc
        elif entry["type"] == "protection":  # logged currents do not follow today's permit
            entry.update(overrun_s=0.0, contactors=False)
        elif "start_on_mains" in entry:  # or today's request, and a log has no mains signal
            entry["watch_supply"] = False
            entry["runtime"] = {"events": {"start": {"at_s": 0.0, "call": "start"}}}
    nodes["player"] = {"type": "log_player", "log_file": str(arguments.log)}
    data = {"packs": {"pack1": as_data(_logged_pack(arguments, own, log))}, "nodes": nodes}
    try:
        return build_rig("replay", apply_changes(data, parse_changes(arguments.set)))
    except InputError as error:
        raise InputError(f"replay of {arguments.log}: {error}") from None


def _logged_pack(arguments: argparse.Namespace, own: Pack | None, log: Log) -> Pack:
    """Lay the options over a rig's own pack. Another `--series` keeps none of its layout."""
    given = argparse.Namespace(**vars(arguments))
    label_v = None
    if own and not given.cell:
        given.cell, given.capacity = own.cell, given.capacity or own.cell_capacity_ah
    if own and given.series in (None, own.series):
        given.series = own.series
        given.parallel = own.parallel if given.parallel is None else given.parallel
        label_v = own.full_voltage_v
    given.parallel = 1 if given.parallel is None else given.parallel
    return dataclasses.replace(pack_from(given, log), full_voltage_v=label_v)


def _rig_nodes(arguments: argparse.Namespace) -> tuple[Pack, dict[str, Any]]:
    """Give the pack that `--topic` names, or else the first, and the nodes that it can feed."""
    rig = load_rig(arguments.rig, simulator=False)
    named = set((arguments.topic or "").split("/"))
    pack = next((p for p in rig.packs.values() if p.name in named), next(iter(rig.packs.values())))
    nodes = {}
    for node in rig.nodes:
        kind = component_class(node.kind)
        own = kind.per_pack and getattr(node.settings, "pack", None) == pack
        if own or not (issubclass(kind, Source) or len(rig.packs) > 1):
            entry = {k: v for k, v in as_data(node.settings).items() if k not in _FROM_A_RIG}
            nodes[node.name.removeprefix(f"{pack.name}_")] = {**entry, "type": node.kind}
    return pack, nodes
