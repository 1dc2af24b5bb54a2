"""A component's settings as ROS parameters, with descriptions, ranges and checked changes."""

import sys
from collections.abc import Mapping
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)

from power_common.component import Component
from power_common.errors import InputError
from power_common.parameter_names import OWNED_BY_ROS, is_near_miss, is_ours, sections
from power_common.ros.internals import parameter_overrides
from power_common.runtime import RuntimeSettings
from power_common.settings import Leaf, Settings, as_parameters, changed, leaves, nest, parse
from power_common.state.kept_changes import KeptChanges


def read_settings(
    node: Any, cls: type[Settings], beneath: Mapping[str, Any] | None = None
) -> tuple[Settings, RuntimeSettings]:
    """Check the parameters that a node was started with, laid over those `beneath`.

    A near miss of a setting is refused by name. Any other unknown name is for another node.
    """
    given = _values(parameter_overrides(node))  # what to declare depends on them: packs.NAME.series
    foreign = [n for n in given if not (is_ours(n, cls) or is_near_miss(n, sections(cls)))]
    if foreign:
        node.get_logger().info(f"not settings of this node, so ignored: {', '.join(foreign)}")
    ours = {name.lower(): value for name, value in given.items() if name not in foreign}
    data = nest({**(beneath or {}), **ours})
    runtime = parse(RuntimeSettings, data.pop("runtime", {}), "runtime")
    return parse(cls, data), runtime


def stored_name(node: Any) -> str:
    """Name a node's files, so that each namespace has its own."""
    return str(node.get_fully_qualified_name()).strip("/").replace("/", ".")


def declare(node: Any, component: Component[Any], runtime: RuntimeSettings) -> None:
    """Declare every setting, and pass valid changes of the live ones to the component.

    What was changed before the node last ended is changed again.
    """
    folder = runtime.changes_dir or runtime.state_dir
    kept = KeptChanges(folder, stored_name(node), component.settings)
    restored, notes = kept.restore()
    for note in notes:
        node.get_logger().warning(note)
    if restored != component.settings:
        component.reconfigure(restored)
    for settings, prefix in ((component.settings, ""), (runtime, "runtime.")):
        values = as_parameters(settings, prefix)
        entries = [(x.name, values.get(x.name), _descriptor(x)) for x in leaves(settings, prefix)]
        node.declare_parameters("", entries, ignore_override=True)

    def change(parameters: list[Any]) -> Any:
        try:
            settings = changed(component.settings, _values(parameters))
            if settings == component.settings:
                return SetParametersResult(successful=True)
            component.reconfigure(settings)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        if loss := kept.save(settings, node.get_logger().warning):
            node.get_logger().warning(loss)
        return SetParametersResult(successful=True, reason=loss)

    node.add_on_set_parameters_callback(change)


def _values(parameters: Any) -> dict[str, Any]:
    return {
        p.name: list(p.value) if p.type_.name.endswith("ARRAY") else p.value
        for p in parameters
        if not p.name.startswith(OWNED_BY_ROS)
    }


def _descriptor(leaf: Leaf) -> Any:
    spec = leaf.spec
    descriptor = ParameterDescriptor(
        description=spec.doc,
        read_only=not spec.live,
        dynamic_typing=leaf.value is None or isinstance(leaf.value, tuple),
    )
    if type(leaf.value) is float:
        low, high = max(spec.low, -sys.float_info.max), min(spec.high, sys.float_info.max)
        descriptor.floating_point_range = [
            FloatingPointRange(from_value=float(low), to_value=float(high))
        ]
    elif type(leaf.value) is int:
        low, high = max(spec.low, -(2**62)), min(spec.high, 2**62)
        descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
    return descriptor
