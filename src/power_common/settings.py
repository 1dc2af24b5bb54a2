"""Typed settings, declared once for YAML checks, ROS parameters and the reference page."""

import dataclasses
import math
import re
import types
import typing
from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple, TypeVar

from power_common.errors import InputError, located, refuse_unknown, unknown

T = TypeVar("T")
S = TypeVar("S", bound="Settings")

REQUIRED: Any = dataclasses.MISSING
EMPTY_LIST = "none"
UNSET = "null"
_UNSET_AS_ROS_READS_IT = (None, UNSET, "None")  # from a file at the start, and by 'ros2 param load'
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_DECIMAL_COMMA = re.compile(r"[-+]?(0,\d+|\d+,(\d{1,2}|\d{4,}))")  # 1,500 could be either


class Spec(NamedTuple):
    """What is declared about a setting besides its type and default."""

    doc: str
    low: float = -math.inf
    high: float = math.inf
    live: bool = False


def setting(
    default: T, doc: str, low: float = -math.inf, high: float = math.inf, *, live: bool = False
) -> T:
    """Declare a field. Bounds are inclusive; a live setting may change while its node runs."""
    metadata = {"spec": Spec(doc, low, high, live)}
    if isinstance(default, dict | Settings):
        return dataclasses.field(default_factory=lambda: default, metadata=metadata)
    return dataclasses.field(default=default, metadata=metadata)


def _numbers(value: object) -> Iterator[float]:
    if isinstance(value, tuple):
        for item in value:
            yield from _numbers(item)
    elif isinstance(value, int | float):
        yield value


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """Base of every settings class. An instance that exists is valid."""

    def __post_init__(self) -> None:
        """Check each bound, then the rules between settings."""
        for field in dataclasses.fields(self):
            spec: Spec = field.metadata["spec"]
            for number in _numbers(getattr(self, field.name)):
                if not (math.isfinite(number) and spec.low <= number <= spec.high):
                    raise InputError(f"{field.name} is {number:g}; use {describe_range(spec)}")
        if broken := list(self.problems()):
            raise InputError("; ".join(broken))

    def problems(self) -> Iterator[str]:
        """Put in words each broken rule between settings."""
        yield from ()


class Leaf(NamedTuple):
    """One setting under its dotted name."""

    name: str
    value: Any
    hint: Any
    spec: Spec


def describe_range(spec: Spec) -> str:
    """Word the bounds of a setting."""
    if spec.high == math.inf:
        return "a finite number" if spec.low == -math.inf else f"{spec.low:g} or more"
    return f"{spec.high:g} or less" if spec.low == -math.inf else f"{spec.low:g} to {spec.high:g}"


def field_types(cls: type[Settings]) -> dict[str, Any]:
    """Map each field of a settings class to its type."""
    hints = typing.get_type_hints(cls)
    return {field.name: hints[field.name] for field in dataclasses.fields(cls)}


def without_none(hint: Any) -> Any:
    """Turn `X | None` into `X`."""
    if typing.get_origin(hint) in (typing.Union, types.UnionType):
        return next(arm for arm in typing.get_args(hint) if arm is not type(None))
    return hint


def parse(cls: type[S], data: Any, place: str = "", base: S | None = None) -> S:
    """Build settings from YAML-like data. What is left out comes from `base`, or the defaults."""
    hints = field_types(cls)
    with located(place):
        given = lower_keys(data)
        refuse_unknown("key", given, hints)
    values = {}
    for field in dataclasses.fields(cls):
        name, default = field.name, getattr(base, field.name) if base else default_of(field)
        if name in given:
            inner = f"{place}.{name}" if place else name
            values[name] = _convert(hints[name], given[name], inner, default)
        elif default is REQUIRED:
            with located(place):
                raise InputError(f"add {name!r} ({field.metadata['spec'].doc})")
        else:
            values[name] = default
    with located(place):
        return cls(**values)


def lower_keys(data: Any) -> dict[str, Any]:
    """Give a mapping with its keys in lower case."""
    if not isinstance(data, Mapping):
        raise InputError(f"expected 'key: value' lines, found {_shown(data)}")
    lowered = {str(key).strip().lower(): value for key, value in data.items()}
    if len(lowered) < len(data):
        raise InputError("two keys differ only in letter case; remove one")
    return lowered


def default_of(field: "dataclasses.Field[Any]") -> Any:
    """Give a setting's default, or REQUIRED."""
    factory = field.default_factory
    return field.default if factory is dataclasses.MISSING else factory()


def _convert(hint: Any, value: Any, place: str, default: Any = None) -> Any:
    if isinstance(value, Settings):
        return value
    if value in _UNSET_AS_ROS_READS_IT and without_none(hint) is not hint:
        return None
    hint = without_none(hint)
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is Literal:
        if (choice := str(value).strip().lower()) not in arguments:
            raise InputError(f"{place}: {unknown('choice', str(value), arguments)}")
        return choice
    if origin is tuple:
        if value == EMPTY_LIST:
            return ()
        items = value if isinstance(value, list | tuple) else [value]
        return tuple(_convert(arguments[0], item, f"{place}[{i}]") for i, item in enumerate(items))
    if origin is dict:
        if not isinstance(value, Mapping):
            raise InputError(f"{place}: expected 'name: value' lines, found {_shown(value)}")
        return {str(k): _convert(arguments[1], v, f"{place}.{k}") for k, v in value.items()}
    if issubclass(hint, Settings):
        return parse(hint, value, place, default if isinstance(default, hint) else None)
    return _scalar(hint, value, place)


def _scalar(hint: type, value: Any, place: str) -> Any:
    text = str(value).strip()
    if hint is str and value is not None and not isinstance(value, list | Mapping):
        return str(value)
    if hint is bool and text.lower() in _TRUTH:
        return _TRUTH[text.lower()]
    number = as_number(text)
    if number is not None and (hint is float or (hint is int and number.is_integer())):
        return hint(number)
    wanted = {str: "text", bool: "true or false", int: "a whole number", float: "a number like 1.5"}
    raise InputError(f"{place}: expected {wanted[hint]}, found {_shown(value)}")


def as_number(text: str) -> float | None:
    """Read a number with a decimal point, or with a comma that can only be a decimal one."""
    text = text.replace("\N{MINUS SIGN}", "-")
    try:
        return float(text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text)
    except ValueError:
        return None


def _shown(value: Any) -> str:
    return "nothing" if value is None else f"{value!r:.60}"


def as_data(value: Any) -> Any:
    """Turn settings back into the data that `parse` takes, leaving out what is unset."""
    if isinstance(value, Settings):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: as_data(item) for key, item in value.items() if item is not None}
    return [as_data(item) for item in value] if isinstance(value, tuple) else value


def leaves(settings: Settings, prefix: str = "") -> Iterator[Leaf]:
    """List every setting under its dotted name."""
    hints = field_types(type(settings))
    for field in dataclasses.fields(settings):
        value, hint = getattr(settings, field.name), hints[field.name]
        entries = {prefix + field.name: value}
        if isinstance(value, dict):
            entries = {f"{prefix}{field.name}.{key}": item for key, item in value.items()}
            hint = typing.get_args(hint)[1]
        for name, item in entries.items():
            if isinstance(item, Settings):
                yield from leaves(item, f"{name}.")
            else:
                yield Leaf(name, item, hint, field.metadata["spec"])


def as_parameters(settings: Settings, prefix: str = "") -> dict[str, Any]:
    """Flatten settings to ROS parameters, which can be neither null nor an empty list."""
    return {
        leaf.name: EMPTY_LIST if leaf.value == () else as_data(leaf.value)
        for leaf in leaves(settings, prefix)
        if leaf.value is not None
    }


def departures(settings: Settings, prefix: str = "", base: Any = None) -> dict[str, Any]:
    """Give the ROS parameters that `parse` needs: those that are not at their defaults."""
    found: dict[str, Any] = {}
    everything = as_parameters(settings, prefix)
    for field in dataclasses.fields(settings):
        name, value = prefix + field.name, getattr(settings, field.name)
        default = getattr(base, field.name) if base else default_of(field)
        if value == default:
            continue
        if isinstance(value, Settings) and isinstance(default, Settings):
            found |= departures(value, f"{name}.", default)
        elif value is None:
            found[name] = UNSET
        else:
            found |= {k: v for k, v in everything.items() if f"{k}.".startswith(f"{name}.")}
            if isinstance(value, Settings):  # what is null in it is not among everything
                found |= departures(value, f"{name}.")
    return found


def changed(settings: S, changes: Mapping[str, Any]) -> S:
    """Give checked settings, with changes made under dotted names."""
    return parse(type(settings), merge(as_data(settings), nest(changes)), base=settings)


def nest(flat: Mapping[str, Any]) -> dict[str, Any]:
    """Turn dotted names into nested mappings."""
    nested: dict[str, Any] = {}
    for name, value in flat.items():
        branch = value
        for key in reversed(name.split(".")):
            branch = {key: branch}
        nested = merge(nested, branch)
    return nested


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Lay `changes` over `base`, mapping by mapping."""
    merged = dict(base)
    for key, value in changes.items():
        both = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = merge(merged[key], value) if both else value
    return merged
