"""`ampgraph setup`."""

import argparse
import dataclasses
import re
import shlex
import sys
from pathlib import Path

from ampgraph.commands.common import add_empty_voltage_argument, add_force_argument, output, warn
from ampgraph.commands.log_options import add_log_arguments, options_from
from ampgraph.commands.progress import showing_progress
from ampgraph.onboarding.battery import Answers, identify, proposals, unconfirmed_values
from ampgraph.onboarding.driver import Driver
from ampgraph.onboarding.pack_limits import ask_limits, describe_limits, with_cut_off, with_limits
from ampgraph.onboarding.questions import Person
from ampgraph.onboarding.recording import Recording, from_file, named_topics
from ampgraph.onboarding.rig_text import Described, parallel_rig_text, rig_text
from ampgraph.onboarding.waivers import WAIVERS
from ampgraph.output.writing import RIG
from ampgraph.rig import load_rig
from driver_nodes.logs import LogOptions
from driver_nodes.logs.formats.bags.read import SeveralBatteriesError
from power_common.errors import InputError, located
from power_common.files import locate, shipped, user_path
from power_common.libraries import require_ros

_FLOWS = ("charge", "discharge")
_TOPIC = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    add = parser.add_argument
    about = "a BatteryState or voltage topic, a log or a bag (default: every BatteryState topic)"
    add("source", nargs="?", metavar="TOPIC_OR_LOG", help=about)
    add("more", nargs="*", metavar="TOPIC", help="those of further packs, in parallel with it")
    about = "of packs in parallel: each has a contactor that follows its permit, or none has"
    add("--connection", choices=("switched", "wired"), help=about)
    about = "the new rig (default: %(default)s)"
    add("--out", type=Path, default=Path("my_robot.yaml"), metavar="RIG.yaml", help=about)
    add("--cell", "--chemistry", help="li_ion, lipo, lfp, lead_acid, nimh, or any other cell")
    add("--full-voltage", type=float, metavar="V", help="the charge voltage on the pack's label")
    add_empty_voltage_argument(parser)
    for flow in _FLOWS:
        about = f"the whole pack's highest continuous {flow} current (default: its cells')"
        add(f"--max-{flow}-current", type=float, metavar="A", help=about)
        about = f"the range in which it may {flow}, in °C (default: its cells')"
        add(f"--{flow}-temperatures", type=float, nargs=2, metavar=("MIN", "MAX"), help=about)
    for waiver in WAIVERS:
        about = f"allow that; you confirm that {waiver.condition}"
        add(waiver.flag, action="append_const", const=waiver, dest="waivers", help=about)
    add("--seconds", type=float, metavar="S", help="how long to listen to a topic (default: 5)")
    add_force_argument(parser)
    add_log_arguments(parser, "from the cell taps or the label")


def execute(arguments: argparse.Namespace) -> int:
    """Write the rig. At a terminal, ask for what the readings and the flags leave open."""
    said = _answers(arguments)
    sources = [arguments.source, *arguments.more] if arguments.source else []
    with output(arguments, arguments.out, RIG, *map(user_path, sources)) as draft:
        text, batteries = _work_out(arguments, sources, said)
        draft.write_text(text, encoding="utf-8")
        try:
            load_rig(str(draft))
        except InputError as error:
            raise InputError(str(error).removeprefix(f"{draft}: ")) from None
    for number, found in enumerate((each.found for each in batteries), 1):
        pack = f"pack{number}: " if len(batteries) > 1 else ""
        for key, (value, reason) in found.sensing.items():
            print(f"{pack}{key}: {value} ({reason})")
        for name, reason in found.unmeasured.items():
            print(f"{pack}Not measured: {name} ({reason})")
        for text in found.to_check:
            print(f"{pack}To check: {text}")
    serve = f"ampgraph serve {shlex.quote(str(arguments.out))}"
    print(f"Wrote {arguments.out}. While it runs, 'ampgraph monitor' shows it. Run it with:")
    print(f"\n  {serve}")
    return 0


def _work_out(
    arguments: argparse.Namespace, sources: list[str], said: Answers
) -> tuple[str, list[Described]]:
    person = Person(bool(sys.stdin and sys.stdin.isatty()))
    recordings = _record_all(arguments, sources)
    if len(recordings) == 1:
        if arguments.connection:
            raise InputError("--connection is for several batteries, and one was found; omit it")
        only = _describe(arguments, recordings[0], said, person)
        return rig_text(only.recording, only.pack, only.why, only.found), [only]
    names = [x.topics.get("topic") or x.topics.get("voltage_topic", "") for x in recordings]
    if not all(names) or len(set(names)) < len(names):
        raise InputError("each of several packs needs a topic of its own; give those, or a bag")
    switched = _is_switched(arguments.connection, names, person)
    batteries = []
    for number, (name, recording) in enumerate(zip(names, recordings, strict=True), 1):
        print(f"pack{number} is {name}")
        with located(name):
            batteries.append(_describe(arguments, recording, said, person))
    return parallel_rig_text(batteries, switched=switched), batteries


def _is_switched(connection: str | None, topics: list[str], person: Person) -> bool:
    """No reading shows whether batteries share a bus, or have contactors."""
    if connection:
        return connection == "switched"
    found = f"{len(topics)} batteries ({', '.join(topics)})"
    if person.agrees(f"Found {found}. Are they in parallel on one bus?"):
        switched = person.agrees("Has each a contactor of its own, which will follow its permit?")
        if switched is not None:
            return switched
    raise InputError(
        f"found {found}. If they are in parallel, add --connection switched (each has a "
        "contactor) or --connection wired; if not, give one topic, or choose one with --topic"
    )


def _record_all(arguments: argparse.Namespace, sources: list[str]) -> list[Recording]:
    options = options_from(arguments)
    if not sources:
        require_ros("with no topic or log given, looking for batteries")
        from ampgraph.onboarding.listening import battery_topics  # noqa: PLC0415

        sources = [options.topic] if options.topic else battery_topics()
    if len(sources) > 1 and (named := named_topics(options)):
        flag = f"--{next(iter(named)).replace('_', '-')}"
        raise InputError(f"{flag} is for one pack; leave it out, and add it to the rig afterwards")
    try:
        return [_record(source, arguments.seconds, options) for source in sources]
    except SeveralBatteriesError as error:
        if len(sources) > 1 or named_topics(options):
            raise
        each = (dataclasses.replace(options, topic=topic) for topic in error.topics)
        return [_record(sources[0], None, its) for its in each]


def _describe(
    arguments: argparse.Namespace, recording: Recording, said: Answers, person: Person
) -> Described:
    options = options_from(arguments)
    print(_pace(recording))
    # The sign is settled below.
    warn(recording.log.name, (x for x in recording.log.warnings if "--discharge-positive" not in x))
    driver = Driver(recording, options, person)
    seen = driver.evidence(said)
    print(f"Voltage: {seen.voltage_v:.4g} V{f', with {seen.taps} cell taps' if seen.taps else ''}")
    for layout in proposals(seen, said):
        print(f"  fits {layout.describe(seen.voltage_v)}")
    pack, why = identify(seen, said, person)
    if pack.cell.lower() not in shipped("cell"):
        pack = dataclasses.replace(pack, cell=str(locate("cell", pack.cell).resolve()))
    pack = with_cut_off(with_limits(pack, _own_limits(arguments)), arguments.empty_voltage)
    if person.was_asked:  # a script that gives the whole pack by flags meets no question
        pack = ask_limits(pack, person)
    print(describe_limits(pack))
    given = arguments.discharge_positive or arguments.charge_positive
    sign = arguments.discharge_positive if given else None
    found = driver.finish(pack, sign, arguments.waivers or ())
    found.to_check += unconfirmed_values(seen, pack)
    return Described(recording, pack, why, found)


def _answers(arguments: argparse.Namespace) -> Answers:
    """Refuse bad options before anything is listened to."""
    out = arguments.out
    if out.suffix.lower() not in (".yaml", ".yml") or not out.parent.is_dir() or out.is_dir():
        raise InputError(f"--out {out}: give a .yaml file in a folder that exists")
    if arguments.discharge_positive and arguments.charge_positive:
        raise InputError("give only one of --discharge-positive and --charge-positive")
    currents = (f"max_{flow}_current" for flow in _FLOWS)
    for name in ("series", "parallel", "capacity", "full_voltage", "seconds", *currents):
        if (value := getattr(arguments, name)) is not None and not 0 < value < float("inf"):
            raise InputError(f"--{name.replace('_', '-')} {value}: give a number above 0")
    if cell := arguments.cell:
        cell = cell.lower() if cell.lower() in shipped("cell") else str(locate("cell", cell))
    return Answers(
        cell=cell,
        series=arguments.series,
        parallel=arguments.parallel,
        capacity_ah=arguments.capacity,
        full_voltage_v=arguments.full_voltage,
    )


def _own_limits(arguments: argparse.Namespace) -> dict[str, float]:
    limits = {}
    for flow in _FLOWS:
        if (current_a := getattr(arguments, f"max_{flow}_current")) is not None:
            limits[f"max_{flow}_a"] = current_a
        if range_c := getattr(arguments, f"{flow}_temperatures"):
            limits[f"min_{flow}_c"], limits[f"max_{flow}_c"] = range_c
    return limits


def _record(source: str, seconds: float | None, options: LogOptions) -> Recording:
    if user_path(source).exists() or options.dbc or not _TOPIC.fullmatch(source):
        with showing_progress(source):
            return from_file(user_path(source), options)
    require_ros(f"{source} is no file, and listening to a topic")
    from ampgraph.onboarding.listening import from_topics  # noqa: PLC0415

    topics = {"topic": source} | named_topics(options)
    if topics["topic"] != source or "voltage_topic" in topics:
        raise InputError(f"{source} is already the topic; leave out --topic and --voltage-topic")
    if wrong := next((name for name in topics.values() if not _TOPIC.fullmatch(name)), None):
        raise InputError(f"{wrong!r} is no ROS name; use letters, digits, _ and /")
    print(f"Listening to {', '.join(topics.values())} ...", file=sys.stderr)
    return from_topics(topics, seconds)


def _pace(recording: Recording) -> str:
    count = f"{recording.log.name}: {len(recording.log):,} samples"
    return f"{count} at {1.0 / recording.period_s:.3g} Hz" if recording.period_s > 0.0 else count
