"""A rig file as a person would write it, with the reason beside each value."""

import json
import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import yaml

from ampgraph.onboarding.driver import DriverSetup
from ampgraph.onboarding.pack_limits import limits_in_force
from ampgraph.onboarding.recording import Recording
from ampgraph.rig import FORMAT
from power_common.cell import Pack

_WIDTH = 100
_CCCV = "robot_pack  # sensing, estimation, protection, and CC-CV charging for lithium"
_BASES = {
    "lead_acid": "zte_live  # sensing, estimation, protection, and a staged charge with a float",
    "nickel": "honda_live  # sensing, estimation, protection, and a nickel charge",
}
_PACK_KEYS = ("cell", "series", "parallel", "cell_capacity_ah", "full_voltage_v")


class Described(NamedTuple):
    """All that has been worked out about one battery."""

    recording: Recording
    pack: Pack
    why: dict[str, str]
    found: DriverSetup


def parallel_rig_text(batteries: Sequence[Described], *, switched: bool) -> str:
    """Lay out a rig of packs in parallel, with each driver's settings under its pack."""
    packs = {f"pack{number}": each for number, each in enumerate(batteries, 1)}
    how = "each pack's contactor follows its permit" if switched else "they are wired together"
    lines = list(_down_to_nodes(packs))
    lines += ["  combiner:", _entry("switched", switched, f"as you said: {how}")]
    lines += _for_each("sensing", {n: _sensing(x.recording, x.found) for n, x in packs.items()})
    lines += _for_each("protection", {name: _protection(x.found) for name, x in packs.items()})
    return "\n".join(lines) + "\n"


def _for_each(node: str, entries: dict[str, Iterator[str]]) -> Iterator[str]:
    """Put what would be a single pack's entries under `only`."""
    blocks = {name: lines for name, entry in entries.items() if (lines := list(entry))}
    if blocks:
        is_used = any(lines[0].startswith(f"  {node}") for lines in blocks.values())
        yield from (f"  {node}:", "    only:") if is_used else (f"  # {node}:", "  #   only:")
    for name, (heading, *lines) in blocks.items():
        for line in (heading.replace(node, name), *lines):
            yield f"  #    {line[3:]}" if line.startswith("  #") else f"    {line}"


def rig_text(recording: Recording, pack: Pack, why: dict[str, str], found: DriverSetup) -> str:
    """Lay the rig out."""
    lines = [
        *_down_to_nodes({"pack1": Described(recording, pack, why, found)}),
        *_bridge(recording.bridge),
        *_sensing(recording, found),
        *_protection(found),
    ]
    return "\n".join(lines) + "\n"


def _down_to_nodes(packs: dict[str, Described]) -> Iterator[str]:
    sources = dict.fromkeys(each.recording.log.name for each in packs.values())
    yield from _comment(f"Made by 'ampgraph setup' from {', '.join(sources)}.")
    yield from _comment("'ampgraph params' on this file lists every setting.")
    for name, each in packs.items():
        for text in each.found.to_check:
            yield from _comment(f"To check{f', {name}' if len(packs) > 1 else ''}: {text}.")
    base = _BASES.get(packs["pack1"].pack.model.profile.family, _CCCV)
    yield from (f"format: {FORMAT}", f"extends: {base}", "", "packs:")
    for name, each in packs.items():
        yield from (f"  {name}:", *_pack(each.pack, each.why))
    yield from ("", "nodes:")


def _pack(pack: Pack, why: dict[str, str]) -> Iterator[str]:
    why = why | {"full_voltage_v": "from the label; checked against the cell and series"}
    for key in _PACK_KEYS:
        if (value := getattr(pack, key)) is not None:
            yield _entry(key, value, why.get(key, ""))
    if pack.full_voltage_v is None:
        full_v = pack.ratings.voltage_v
        yield f"    # It is charged to at most {full_v:.4g} V. If its label agrees, add:"
        yield f"    # full_voltage_v: {full_v:.4g}"
    limits = limits_in_force(pack)
    assumed = [key for key in limits if getattr(pack, key) is None]
    yield from (_entry(x, getattr(pack, x), "as you said") for x in limits if x not in assumed)
    if assumed:
        yield "    # These follow from the cell. If the pack's label or BMS allows less, set them:"
        yield from (f"    # {key}: {limits[key]:.4g}" for key in assumed)


def _bridge(bridge: dict[str, Any] | None) -> Iterator[str]:
    if bridge:
        yield "  can_bridge:  # only listens"
        text = yaml.safe_dump(bridge, sort_keys=False, allow_unicode=True)
        yield from textwrap.indent(text, "    ").splitlines()


def _sensing(recording: Recording, found: DriverSetup) -> Iterator[str]:
    lines = [_entry(key, name, "") for key, name in recording.topics.items()]
    lines += [_entry(key, *setting) for key, setting in found.sensing.items()]
    if found.unmeasured:
        lines += ["    unmeasured:  # remove a field if the driver does measure it"]
        lines += [f"      - {name}  # {why}" for name, why in found.unmeasured.items()]
    if not recording.has_sound_stamps:
        lines += [_entry("runtime", {"restamp": True}, "the driver's stamps do not keep time")]
    yield "  sensing:" if lines else "  sensing: {}"
    if not (recording.topics or recording.bridge):
        yield "    # It reads a BatteryState on pack1/raw, unless 'topic' names another."
    yield from lines


def _protection(found: DriverSetup) -> Iterator[str]:
    if found.waivers:
        yield "  protection:" if any(found.waivers.values()) else "  # protection:"
    for waiver, is_granted in found.waivers.items():
        line = f"{waiver.quantity}_sensor: false  # to charge, if {waiver.condition}"
        yield f"    {line}" if is_granted else f"  #   {line}"


def _entry(key: str, value: Any, why: str) -> str:
    if isinstance(value, str):
        is_plain = re.fullmatch(r"[\w/.]+", value, re.ASCII) and yaml.safe_load(value) == value
        text = value if is_plain else json.dumps(value, ensure_ascii=False)
    else:
        text = yaml.safe_dump(value, default_flow_style=True).removesuffix("...\n").strip()
    return f"    {key}: {text}{f'  # {why}' if why else ''}"


def _comment(text: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(printable, _WIDTH, initial_indent="# ", subsequent_indent="# ")
