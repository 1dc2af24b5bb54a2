"""What a rig's nodes need to know of a combiner, and the check that no pack is left out."""

from collections.abc import Iterable, Mapping
from typing import Any

from ampgraph.catalog import component_class
from power_common.cell import Pack
from power_common.cell.parallel import BATTERY
from power_common.component import Component, Source
from power_common.errors import InputError
from power_common.settings import field_types, merge
from power_common.signals.battery import Battery, Permit

Entries = dict[str, dict[str, Any]]
_CHARGER_TOPICS = ("charger/command", "converter/command", "bank/command")


def with_combiner(entries: Entries) -> tuple[Entries, bool]:
    """Give each node's entry the settings that follow from a combiner. Tell if there is one."""
    kinds = {name: str(entry.get("type", name)).lower() for name, entry in entries.items()}
    combiner = next((name for name, kind in kinds.items() if kind == "combiner"), None)
    if combiner is None:
        return entries, False
    is_wired = str(entries[combiner].get("switched")).strip().lower() in ("false", "no", "off")
    entries = dict(entries)
    implied: Entries = {name: {} for name in entries}
    for name, kind in kinds.items():
        try:
            component = component_class(kind)
        except InputError:
            continue  # reported with its place when the node is built
        fields = field_types(component.settings_class())
        if kind == "protection":
            implied[name]["parallel"] = "wired" if is_wired else "switched"
        elif "pack" in fields and "start_on_mains" in fields:
            implied[name]["parallel"] = True
        elif "pack" in fields and not component.per_pack:
            implied[name]["pack"] = BATTERY
        if kind == "soc_estimation":  # the way home is the whole battery's, and no one pack's
            own = entries[name] = dict(entries[name])
            implied[combiner]["reserve_wh"] = own.pop("reserve_wh", None)
            implied[combiner]["percentage"] = own.get("percentage", "soc")
    return {name: merge(implied[name], entry) for name, entry in entries.items()}, True


def refuse_unprotected(packs: Mapping[str, Pack], components: Iterable[Component[Any]]) -> None:
    """Refuse a graph in which a charger does not depend on the protection of every pack."""
    components = list(components)
    published = {port.topic for each in components for port in each.outputs}
    has_combiner = f"{BATTERY}/permit" in published
    for each in components:
        if isinstance(each, Source) and not each.simulated:
            _refuse_unnamed_pack(each)
        if isinstance(each, Source) or not any(x.topic in _CHARGER_TOPICS for x in each.outputs):
            continue
        obeyed = {port.topic for port in each.inputs if port.kind is Permit}
        is_joint = f"{BATTERY}/permit" in obeyed
        for name, pack in packs.items():
            for leaf, node in (("offer", "protection"), ("request", "charge manager")):
                if is_joint and pack.topic(leaf) not in published:
                    raise InputError(
                        f"packs.{name}: has no {node} that the combiner can read; give one "
                        "entry for all packs, with no 'pack' and no 'parallel'"
                    )
            if not is_joint and pack.topic("permit") not in obeyed:
                raise InputError(_cure(name, has_combiner=has_combiner))


def _refuse_unnamed_pack(driver: Component[Any]) -> None:
    if any(x.kind is Battery and x.topic == f"{BATTERY}/raw" for x in driver.outputs):
        raise InputError(
            "nodes: a driver reads a pack, and does not say which; give it one, like 'pack: pack1'"
        )


def _cure(pack: str, *, has_combiner: bool) -> str:
    problem = f"packs.{pack}: its protection reaches no charger"
    if has_combiner:
        return f"{problem}; remove 'pack' from the charger's control, so that it obeys all packs"
    return (
        f"{problem}. For packs in parallel, add 'combiner: {{}}' to the nodes, or "
        "'combiner: {switched: false}' if they have no contactors of their own. "
        "A pack on another charger needs a rig of its own"
    )
