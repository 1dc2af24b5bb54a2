"""From a bag's folder or file to the log of one topic."""

import re
from collections import Counter
from pathlib import Path

import yaml

from driver_nodes.logs.columns.vocabulary import GLOSSARY, VOLTAGE
from driver_nodes.logs.formats.bags.battery_state import Track
from driver_nodes.logs.formats.bags.floats import Floats, is_float
from driver_nodes.logs.formats.bags.storage import DamageError, Topic, messages
from driver_nodes.logs.log import Log
from driver_nodes.logs.options import LogOptions
from power_common.errors import InputError
from power_common.tables import progress
from power_common.tables.table import MAX_ROWS, counted, too_large

_STORAGE_NAME = re.compile(r".*\.(mcap|db3|bag)(\.zstd|\.active)?")
_BATTERY_TYPES = ("sensor_msgs/msg/BatteryState", "sensor_msgs/BatteryState")
_DERIVED = ("measured", "battery_state")
_MOST_LISTED = 40


class SeveralBatteriesError(InputError):
    """A bag has several batteries, and none was chosen."""

    topics: tuple[str, ...] = ()


def read_bag(path: Path, options: LogOptions) -> Log:
    """Read the BatteryState topic of a bag, or else its plain topics."""
    warnings: list[str] = []
    files = storage_files(path) if path.is_dir() else [path]
    wanted = options.topic or options.voltage_topic
    listed, flaw = _read_metadata(path, wanted) if path.is_dir() else (0, "")
    floats = Floats(options)
    counts, tracks = _scan(files, options.topic, floats, listed, warnings)
    if counts.total() < listed:
        flaw = (
            f"metadata.yaml lists {listed:,} messages, but the files hold {counts.total():,}; "
            "a part is missing or cut off"
        )
    if flaw and not warnings:
        warnings.append(flaw)
    notes = [f"a bag of {counted(len(files), 'file')} and {counted(counts.total(), 'message')}"]
    plain = not any(map(len, tracks.values())) or (floats.asked_for() and not options.topic)
    if plain and (log := floats.log(path, notes, warnings)):
        return log
    try:
        name = _choose(counts, options.topic, notes)
    except InputError as error:
        error.args = (f"{path}: {'; '.join([*warnings, str(error)])}",)
        raise
    track = tracks[name]
    if not len(track):
        raise InputError(f"{path}: no message of {name} decodes as BatteryState; record it again")
    if track.undecodable:
        warnings.append(f"left out {counted(track.undecodable, 'message')} that did not decode")
    sign = -1.0 if options.discharge_positive else 1.0
    log = track.log(path.resolve().name, sign, notes, warnings)
    log.topics["topic"] = name
    return log


def storage_files(folder: Path) -> list[Path]:
    """List the parts of a bag in order. The paths in old metadata are often wrong."""
    names = {file.name for file in folder.iterdir() if _STORAGE_NAME.fullmatch(file.name)}
    names -= {f"{name}.zstd" for name in names}  # playing a bag leaves an unpacked copy
    if not names:
        inner = sorted(file.parent for file in folder.glob("*/metadata.yaml"))
        cure = f"did you mean {inner[0]}?" if inner else "give a bag's folder, or a file"
        raise InputError(f"{folder}: a folder with no .mcap, .db3 or .bag file; {cure}")
    in_order = sorted(names, key=lambda name: re.sub(r"\d+", lambda m: m[0].zfill(20), name))
    return [folder / name for name in in_order]


def _scan(
    files: list[Path], wanted: str | None, floats: Floats, listed: int, warnings: list[str]
) -> tuple[Counter[Topic], dict[str, Track]]:
    """Count the messages of every topic, and decode those of each that could be chosen."""
    counts: Counter[Topic] = Counter()
    tracks: dict[str, Track] = {}
    done = 0
    for file in files:
        try:
            for topic, received_ns, payload in messages(file):
                if payload is None:
                    counts[topic] += 0
                    if topic.type in _BATTERY_TYPES and _may_be_chosen(topic.name, wanted):
                        tracks.setdefault(topic.name, Track())
                    elif is_float(topic):
                        floats.announce(topic)
                    continue
                counts[topic] += 1
                if not (done := done + 1) % progress.EVERY:
                    progress.report(done, listed or None)
                floats.add(topic, received_ns, payload)
                if topic.type in _BATTERY_TYPES and topic.name in tracks:
                    if counts[topic] > MAX_ROWS:
                        raise too_large(file)
                    if wanted or not len(tracks.get(_raw_sibling(topic.name), ())):
                        tracks[topic.name].add(topic.encoding, received_ns, payload)
        except DamageError:
            warnings.append(f"{file.name} is cut off or damaged; read it up to that place")
    return counts, tracks


def _may_be_chosen(name: str, wanted: str | None) -> bool:
    return wanted is None or f"/{name}".endswith(f"/{wanted.strip('/')}")


def _raw_sibling(name: str) -> str:
    """Name the topic that the graph made this one from, or give ''."""
    pack, _, leaf = name.rpartition("/")
    return f"{pack}/raw" if leaf in _DERIVED else ""


def _choose(counts: Counter[Topic], wanted: str | None, notes: list[str]) -> str:
    batteries = {topic.name for topic, n in counts.items() if n and topic.type in _BATTERY_TYPES}
    if wanted is None:
        names = {name for name in batteries if _raw_sibling(name) not in batteries}
        joint = {
            x.name.replace("battery/permit", "battery/battery_state")
            for x in counts
            if x.name.endswith("/battery/permit")
        }
        names = names - joint or names  # a combiner makes that of the others
    else:
        names = {name for name in batteries if name.strip("/") == wanted.strip("/")}
        names = names or {name for name in batteries if _may_be_chosen(name, wanted)}
    if len(names) == 1:
        name = names.pop()
        derived = wanted is None and len(batteries) > 1
        why = ", as the other BatteryState topics were made from it" if derived else ""
        notes.append(f"topic: {name}{why}")
        return name
    ordered = sorted(counts, key=lambda topic: (topic.name not in batteries, topic.name))
    listing = [f"  {t.name}  {t.type}  ({counted(counts[t], 'message')})" for t in ordered]
    if len(listing) > _MOST_LISTED:
        listing[_MOST_LISTED:] = [f"  and {len(listing) - _MOST_LISTED} more"]
    if not batteries:
        problem = (
            "no sensor_msgs/BatteryState messages, nor a Float32 topic that is named as a voltage; "
            "choose one with --voltage-topic, or record one"
        )
    elif names:
        problem = "several BatteryState topics; choose one with --topic"
    else:
        problem = f"no BatteryState messages on {wanted!r}; choose another --topic"
    if not listing:
        raise InputError("no topics, so no bag; unpack it, or export its table as CSV")
    message = "\n".join([f"{problem}. Its topics:", *listing])
    if names and wanted is None:
        several = SeveralBatteriesError(message)
        several.topics = tuple(sorted(names))
        raise several
    raise InputError(message)


def _read_metadata(folder: Path, wanted: str | None) -> tuple[int, str]:
    """Give the number of messages in the metadata, or a warning. Refuse too many at once."""
    try:
        facts = yaml.safe_load((folder / "metadata.yaml").read_bytes())
        facts = facts["rosbag2_bagfile_information"]
        total = int(facts["message_count"])
        counts = {
            Topic(str(about["name"]), str(about["type"]), ""): int(entry["message_count"])
            for entry in facts.get("topics_with_message_count", ())
            for about in [entry["topic_metadata"]]
        }
    except FileNotFoundError:
        is_ros1 = any(folder.glob("*.bag"))
        return 0, "" if is_ros1 else "no metadata.yaml, so the recording may have been cut off"
    except (yaml.YAMLError, LookupError, TypeError, ValueError, OverflowError):
        return 0, "metadata.yaml is damaged; read the storage files without it"
    chosen = {topic: n for topic, n in counts.items() if n and _may_be_chosen(topic.name, wanted)}
    states = [n for topic, n in chosen.items() if topic.type in _BATTERY_TYPES]
    plain = [n for t, n in chosen.items() if is_float(t) and GLOSSARY.matches(VOLTAGE, [t.name])]
    if max(states, default=min(plain, default=0)) > MAX_ROWS:
        raise too_large(folder)
    return total, ""
