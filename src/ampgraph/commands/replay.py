"""`ampgraph replay`."""

import argparse
import dataclasses
import sys
from pathlib import Path

from ampgraph.commands.common import add_empty_voltage_argument, warn
from ampgraph.commands.log_options import add_log_arguments, log_from, options_from, pack_from
from ampgraph.commands.running import add_run_arguments, run_to_folder
from ampgraph.onboarding.pack_limits import with_cut_off, with_limits
from ampgraph.replaying import one_pack, whole_graph
from ampgraph.replaying.bag_topics import parse_remaps
from ampgraph.replaying.black_box import BlackBoxEngine, is_black_box
from ampgraph.rig import RECORDER, Rig, apply_changes, build_rig, load_rig, parse_changes
from ampgraph.wiring import lockstep
from driver_nodes.logs import Log, LogOptions
from driver_nodes.run_player.bag import recorded_changes
from driver_nodes.run_player.settings import RunPlayerSettings
from driver_nodes.run_player.survey import Survey, survey_of
from power_common.cell import Pack
from power_common.cell.limits import PACK_LIMITS
from power_common.errors import InputError, located
from power_common.tables.table import MAX_ROWS

MAX_SAMPLES = MAX_ROWS
_LONG_LOG = 500_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("log", type=Path, metavar="LOG", help="a table or a bag")
    parser.add_argument("--cell", help="a shipped cell or a cell file (default: the rig's)")
    parser.add_argument(
        "--rig", help="use this rig's nodes and pack layout (default: sensing and estimation)"
    )
    parser.add_argument("--initial-soc", type=float, metavar="SOC", help="a guess, from 0 to 1")
    parser.add_argument("--namespace", help="of the rig's graph, if the bag has several")
    parser.add_argument(
        "--remap",
        action="append",
        default=[],
        metavar="FROM:=TO",
        help="the bag's name for a topic of the rig, like pack2/raw:=/rear/battery",
    )
    add_empty_voltage_argument(parser)
    add_log_arguments(parser, "the rig's layout, or else 1")
    add_run_arguments(parser)
    parser.set_defaults(parallel=None)  # so that a given 1 overrules the rig


def execute(arguments: argparse.Namespace) -> int:
    """Play a log into the nodes. Nothing reads or writes stored state."""
    arguments.out = arguments.out or Path("out") / f"replay_{arguments.log.stem}"
    if not (arguments.cell or arguments.rig):
        if is_black_box(arguments.log):
            return _replay_black_box(arguments)
        raise InputError("give --cell, or a --rig that names one; see 'ampgraph replay --help'")
    log = None
    if rig := _whole_graph(arguments):
        samples = max(topic.count for topic in survey_of(arguments.log).topics.values())
    elif arguments.namespace or arguments.remap:
        raise InputError(
            "--namespace and --remap are for a ROS 2 bag that has a --rig's topics, and do not go "
            "with the options that read one pack, such as --topic and --series"
        )
    else:
        log = one_pack.stampable(log_from(arguments, arguments.log))
        rig, samples = _one_pack(arguments, log), len(log)
    if samples > _LONG_LOG and not (arguments.engine or arguments.speed):
        print("A long log, so using the direct engine, which is faster.", file=sys.stderr)
        arguments.engine = "direct"
    stateless = (
        dataclasses.replace(node, runtime=dataclasses.replace(node.runtime, state_dir=""))
        for node in rig.nodes
        if node.kind != RECORDER
    )
    description = f"Replay of {arguments.log.resolve().name}"
    rig = dataclasses.replace(rig, description=description, nodes=tuple(stateless))
    return run_to_folder(rig, lockstep(rig, partial=True), arguments, log)


def _replay_black_box(arguments: argparse.Namespace) -> int:
    """Its state holds what the settings led to, so no option can change them."""
    given = vars(arguments)
    names = ("set", "initial_soc", "namespace", "remap", "empty_voltage", "series", "parallel")
    changes = [given[name] not in (None, []) for name in (*names, "capacity")]
    if any(changes) or arguments.engine == "ros" or options_from(arguments) != LogOptions():
        raise InputError(
            f"{arguments.log}: a black box is repeated as it was recorded, on the direct engine; "
            "with other options, give --rig, which plays its topics without the recorded state"
        )
    engine = BlackBoxEngine(arguments.log)
    arguments.speed = arguments.speed or 0.0
    return run_to_folder(engine.rig, engine.rig.nodes, arguments, start=lambda _: engine)


def _whole_graph(arguments: argparse.Namespace) -> Rig | None:
    """Put a bag in the place of the rig's drivers, unless an option asks for one pack."""
    path, layout = arguments.log, (arguments.series, arguments.parallel, arguments.capacity)
    asks_for_one = layout != (None, None, None) or options_from(arguments) != LogOptions()
    if not arguments.rig or asks_for_one or not (survey := survey_of(path)).topics:
        return None
    rig = _changed_rig(arguments, survey)
    remaps = parse_remaps(arguments.remap)
    if whole_graph.is_run_of(rig, survey) and not (remaps or arguments.namespace):
        played: Rig | None = whole_graph.repeat_run(rig, path)
    else:
        played = whole_graph.play_vehicle(rig, path, arguments.namespace, remaps)
    if played:
        warn(path, [*survey.warnings, *_what_is_lacking(played)])
    elif len(rig.packs) > 1 or remaps or arguments.namespace:
        wanted = " and ".join(whole_graph.sample_topics(rig).values())
        states = [name for name, topic in survey.topics.items() if "BatteryState" in topic.type]
        raise InputError(
            f"{path}: lacks {wanted}; give each pack's topic as --remap FROM:=TO. "
            f"Its BatteryState topics: {', '.join(states) or 'none'}"
        )
    return played


def _changed_rig(arguments: argparse.Namespace, survey: Survey) -> Rig:
    """Lay a simulated run's own changes over the rig, and then the options."""
    rig = load_rig(arguments.rig)
    simulated = whole_graph.is_simulated(rig, survey)
    if earlier := recorded_changes(arguments.log) if simulated else []:
        print(f"As in the recorded run: --set {' --set '.join(earlier)}", file=sys.stderr)
    changes = parse_changes(earlier)
    changes |= {f"packs.{name}.cell": arguments.cell for name in rig.packs if arguments.cell}
    if arguments.initial_soc is not None:
        estimators = (node for node in rig.nodes if node.kind == "soc_estimation")
        changes |= {f"{node.name}.initial_soc": arguments.initial_soc for node in estimators}
    changes |= parse_changes(arguments.set)
    rig = load_rig(arguments.rig, changes, simulator=simulated)
    if (cell_v := arguments.empty_voltage) is not None:
        for name, pack in rig.packs.items():
            changes[f"packs.{name}.empty_voltage_v"] = with_cut_off(pack, cell_v).empty_voltage_v
        rig = load_rig(arguments.rig, changes, simulator=simulated)
    return rig


def _what_is_lacking(rig: Rig) -> list[str]:
    player = next(x.settings for x in rig.nodes if isinstance(x.settings, RunPlayerSettings))
    lists = {
        "lacks {}; if it has another name, give --remap": player.lacking,
        "cannot feed {}, left out of this replay": player.left_out,
        "optional inputs that it lacks: {}": player.lacking_optional,
    }
    return [text.format(", ".join(names)) for text, names in lists.items() if names]


def _one_pack(arguments: argparse.Namespace, log: Log) -> Rig:
    """Make a rig in which the log is the only pack."""
    rig = load_rig(arguments.rig, simulator=False) if arguments.rig else None
    name, own = one_pack.logged_pack(log, rig)
    nodes, left_out = one_pack.own_nodes(rig, own)
    if left_out:
        log.warnings.append(f"replayed as {name} alone, without {', '.join(left_out)}")
        warn(log.name, log.warnings[-1:])
    for entry in nodes.values():
        if entry["type"] == "soc_estimation" and arguments.initial_soc is not None:
            entry["initial_soc"] = arguments.initial_soc
    nodes["player"] = {"type": "log_player", "log_file": str(arguments.log)}
    pack = dataclasses.replace(_logged_pack(arguments, own, log), name=name)
    data = one_pack.rig_data(log, pack, nodes)
    with located(f"replay of {arguments.log}"):
        return build_rig("replay", apply_changes(data, parse_changes(arguments.set)))


def _logged_pack(arguments: argparse.Namespace, own: Pack | None, log: Log) -> Pack:
    """Lay the options over a rig's own pack. Another `--series` keeps none of its layout."""
    given = argparse.Namespace(**vars(arguments))
    limits = {}
    if own and not given.cell:
        given.cell, given.capacity = own.cell, given.capacity or own.cell_capacity_ah
    if own and given.series in (None, own.series):
        given.series = own.series
        given.parallel = own.parallel if given.parallel is None else given.parallel
        limits = {name: getattr(own, name) for name in ("full_voltage_v", *PACK_LIMITS)}
    given.parallel = 1 if given.parallel is None else given.parallel
    return with_cut_off(with_limits(pack_from(given, log), limits), arguments.empty_voltage)
