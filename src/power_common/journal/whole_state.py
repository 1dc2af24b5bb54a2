"""Every attribute of a component as JSON data, and back: its timers and filters too.

Unlike a pickle, the data can be taken from a stranger's bag. It can name only classes of this
project that do not reach files or processes, and their methods.
"""

import functools
import sys
from collections import Counter, defaultdict, deque
from enum import Enum
from types import MethodType
from typing import Any

import numpy as np

from power_common.component import Component
from power_common.faults.row import Fault
from power_common.faults.table import FAULTS
from power_common.settings import Settings

_PLAIN = frozenset((float, int, bool, str, type(None)))
_COLLECTIONS = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}
_BUILT_IN = {f"{x.__module__}:{x.__name__}": x for x in (float, int, list, dict, Counter)}
_PACKAGES = ("battery_nodes.", "charger_nodes.", "power_common.")
_OUTSIDE_WORLD = frozenset(("os", "Path", "importlib", "subprocess", "sqlite3", "rclpy"))
_WIRING = ("settings", "inputs", "outputs", "services", "listeners", "notes")


class Packer:
    """Packs one component, again and again. Its settings, with their cells, are packed once.

    A value is itself if JSON has it, and else a list that starts with its kind. Each list but a
    `same` has a number, in the order of writing, by which a `same` refers to it.
    """

    def __init__(self, component: Component[Any]) -> None:
        self._component = component
        self._numbers: dict[int, int] = {}
        self._held: list[Any] = []  # so that no id is used twice
        self.settings = component.settings
        self.packed_settings = self._pack(component.settings)
        self._held += _wiring_of(component)
        self._constants = {id(value): number for number, value in enumerate(self._held)}

    def state(self) -> dict[str, Any]:
        """Give the state as it is now. Raises TypeError for a value that has no packed form."""
        self._numbers = dict(self._constants)
        count = len(self._held)
        try:
            return {k: self._pack(v) for k, v in vars(self._component).items() if k not in _WIRING}
        finally:
            del self._held[count:]

    def _pack(self, value: Any) -> Any:
        if type(value) in _PLAIN:
            return value
        if (number := self._numbers.get(id(value))) is not None:
            return ["same", number]
        self._numbers[id(value)] = len(self._held)
        self._held.append(value)
        return self._describe(value)

    def _describe(self, value: Any) -> list[Any]:
        kind: Any = type(value)
        if kind in (list, tuple, set, frozenset):
            return [kind.__name__, self._items(value)]
        if kind is deque:
            return ["deque", value.maxlen, self._items(value)]
        if kind is defaultdict:
            return ["defaultdict", _name_of(value.default_factory), self._pairs(value)]
        if isinstance(value, np.ndarray | np.generic):
            return ["array", value.dtype.name, list(value.shape), value.ravel().tolist()]
        if kind is Fault and value in FAULTS.values():
            return ["fault", value.id]
        if isinstance(value, Enum):
            return ["enum", _name_of(kind), value.name]
        if kind is MethodType:
            return ["method", self._pack(value.__self__), value.__name__]
        if hasattr(value, "cache_parameters"):
            return ["cached", value.cache_parameters()["maxsize"], self._pack(value.__wrapped__)]
        items = None
        if isinstance(value, tuple | list | dict):
            items = self._pairs(value) if isinstance(value, dict) else self._items(value)
        names = [x for x in (*getattr(value, "__dict__", ()), *_slots_of(kind)) if x[:2] != "__"]
        held = {name: self._pack(getattr(value, name)) for name in names if hasattr(value, name)}
        return ["object", _name_of(kind), items, held]

    def _pairs(self, mapping: dict[Any, Any]) -> list[Any]:
        return [self._items(pair) for pair in mapping.items()]

    def _items(self, values: Any) -> list[Any]:
        if _PLAIN.issuperset(map(type, values)):
            return list(values)
        return [self._pack(value) for value in values]


class Unpacker:
    """Inverts `Packer`. Data that does not fit raises LookupError, TypeError or ValueError."""

    def __init__(self, packed_settings: Any) -> None:
        self._values: list[Any] = []
        self.settings = self._unpack(packed_settings)
        self._constants = self._values

    def restore(self, component: Component[Any], state: dict[str, Any]) -> None:
        """Put a state into a component that was built with `settings`, or with earlier ones."""
        self._values = [*self._constants, *_wiring_of(component)]
        component.settings = self.settings
        vars(component).update({name: self._unpack(value) for name, value in state.items()})

    def _unpack(self, data: Any) -> Any:
        if type(data) is not list:
            return data
        if data[0] == "same":
            return self._values[data[1]]
        number = len(self._values)
        self._values.append(None)
        if data[0] == "object":
            return self._object(number, *data[1:])
        value = self._values[number] = self._build(data)
        return value

    def _build(self, data: list[Any]) -> Any:
        match data:
            case "deque", longest, items:
                return deque(map(self._unpack, items), longest)
            case "array", dtype, shape, items:
                array = np.array(items, dtype).reshape(shape)
                return array if shape else array[()]
            case "fault", name:
                return FAULTS[name]
            case "enum", name, member:
                return _class_named(name)[member]
            case "method", owner, str(name) if not name.startswith("__"):
                if isinstance(method := getattr(self._unpack(owner), name, None), MethodType):
                    return method
            case "cached", size, method:
                return functools.lru_cache(size)(self._unpack(method))
            case "defaultdict", name, pairs:
                return defaultdict(_class_named(name), self._mapping(pairs))
            case kind, items:
                return _COLLECTIONS[kind](map(self._unpack, items))
        raise ValueError(f"unknown {data[0]}")

    def _object(self, number: int, name: str, items: Any, held: dict[str, Any]) -> Any:
        kind = _class_named(name)
        if issubclass(kind, tuple):
            value = self._values[number] = tuple.__new__(kind, map(self._unpack, items))
        else:
            value = self._values[number] = kind.__new__(kind)
        if isinstance(value, dict):
            dict.update(value, self._mapping(items))
        elif isinstance(value, list):
            value.extend(map(self._unpack, items))
        for key, item in held.items():
            if key.startswith("__"):
                raise ValueError(f"{key} is no part of a node's state")
            object.__setattr__(value, key, self._unpack(item))
        return value

    def _mapping(self, pairs: list[Any]) -> dict[Any, Any]:
        return {self._unpack(key): self._unpack(value) for key, value in pairs}


def _wiring_of(component: Component[Any]) -> list[Any]:
    return [component, *component.inputs, *component.outputs]


@functools.cache
def _slots_of(kind: type) -> list[str]:
    return [name for base in kind.__mro__ for name in vars(base).get("__slots__", ())]


@functools.cache
def _name_of(kind: Any) -> str:
    name = f"{kind.__module__}:{kind.__qualname__}"
    _class_named(name)
    return name


def _class_named(name: str) -> Any:
    if name in _BUILT_IN:
        return _BUILT_IN[name]
    place, _, own = name.partition(":")
    names = vars(sys.modules[place]) if place.startswith(_PACKAGES) and place in sys.modules else {}
    kind = names.get(own)
    is_own = isinstance(kind, type) and kind.__module__ == place
    if not (is_own and (issubclass(kind, Settings) or _OUTSIDE_WORLD.isdisjoint(names))):  # type: ignore[arg-type]
        raise TypeError(f"{name} is no part of a node's state")
    return kind
