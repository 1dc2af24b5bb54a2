"""Stored state that belongs to a pack, and follows its serial number from slot to slot.

A node's own file holds the state of the pack in its slot. When another pack takes the slot, that
state is put aside in `packs/`. A node that sees a pack arrive reads both kinds of file, of every
slot, and takes the latest. No two nodes write the same file, and no clock is needed.
"""

from collections.abc import Iterator
from contextlib import suppress
from math import inf
from pathlib import Path
from typing import Any

from power_common.component import Component
from power_common.errors import InputError
from power_common.state.state_file import StateFile

KEY = "of_pack"
_AWAY_S = 3.0  # no pack gets to another slot and back in less
_MOST_REMEMBERED = 256

State = dict[str, Any]


class PackState:
    """Stands between a component and its storage. With no file, it keeps state in memory.

    Under `KEY`, a state says how often the pack has moved, how often this slot has saved it, and
    how many of each other slot's saves it has come from.
    """

    def __init__(self, component: Component[Any]) -> None:
        self._component = component
        self._file: Path | None = None
        self._kind, self._slot = type(component).__name__, ""
        self._label: State = self._new_label("")
        self._put_aside: dict[str, State] = {}
        self._seen_at_s, self._is_here = -inf, False

    def keep_beside(self, file: Path) -> None:
        """Take the node's own file, which names its slot."""
        self._file, self._slot = file, file.stem
        self._label = self._new_label("")

    def snapshot(self) -> State | None:
        """Give the component's state, with its label."""
        if (state := self._component.snapshot()) is None:
            return None
        self._label["saves"] += self._is_here
        return state | {KEY: dict(self._label)}

    def restore(self, state: State) -> None:
        """Take it back. One with no label is that of whichever pack is seen first."""
        self._component.restore({key: value for key, value in state.items() if key != KEY})
        self._label = self._new_label("") | state.get(KEY, {})

    def follow(self, time_s: float) -> bool:
        """Before a step, give the component the state of its sample's pack. Tell if it is new."""
        component, serial = self._component, self._component.serial()
        if not serial:
            component.save_now |= self._is_here
            self._is_here = False
            return False
        label = self._label
        is_back = not 0.0 <= time_s - self._seen_at_s < _AWAY_S and not self._is_here
        if is_back or serial != self._label["serial"]:
            self._arrive(serial)
        self._seen_at_s, self._is_here = time_s, True
        return self._label is not label

    def _arrive(self, serial: str) -> None:
        own, states = self._label, list(self._states_of(serial))
        latest = max(states, key=lambda x: (x[KEY]["moves"], x[KEY]["saves"]), default=None)
        label = latest[KEY] if latest else None
        if own["serial"] == serial:
            # A pack that has been saved here since it came to another slot is in both: a namesake.
            if not (label and label["from"].get(self._slot, -1) >= own["saves"]):
                return
        elif own["serial"]:
            self._set_aside()
        elif latest is None:
            self._label = self._new_label(serial)
            return
        self._label = self._new_label(serial)
        if label:
            came_from = label["from"] | {label["slot"]: label["saves"]}
            saves = came_from.get(self._slot, 0) + 1
            self._label |= {"moves": label["moves"] + 1, "saves": saves, "from": came_from}
        state = latest and {key: value for key, value in latest.items() if key != KEY}
        try:
            self._component.change_pack(state)
        except (LookupError, ValueError, TypeError, AttributeError):  # the slots' settings differ
            self._component.change_pack(None)
        self._component.save_now = True

    def _new_label(self, serial: str) -> State:
        counts = {"moves": 0, "saves": 0, "from": {}}
        return {"serial": serial, "kind": self._kind, "slot": self._slot, **counts}

    def _aside_name(self, serial: str, slot: str) -> str:
        import hashlib  # noqa: PLC0415 - it loads OpenSSL, 4 MB that most graphs never need

        digest = hashlib.sha256(serial.encode(errors="replace")).hexdigest()[:16]
        return f"packs/{digest}.{slot}.json"

    def _set_aside(self) -> None:
        self._is_here, serial = False, self._label["serial"]
        if (state := self.snapshot()) is None:
            return
        self._put_aside.pop(serial, None)
        self._put_aside[serial] = state
        if len(self._put_aside) > _MOST_REMEMBERED:
            del self._put_aside[next(iter(self._put_aside))]
        if self._file:
            with suppress(OSError):  # the node's own save fails too, and is reported
                StateFile(self._file.parent / self._aside_name(serial, self._slot)).save(state)

    def _states_of(self, serial: str) -> Iterator[State]:
        if serial in self._put_aside:
            yield self._put_aside[serial]
        if self._file is None:
            return
        folder = self._file.parent
        for path in (*folder.glob("*.json"), *folder.glob(self._aside_name(serial, "*"))):
            with suppress(OSError, InputError, LookupError, ValueError, TypeError):
                label = (state := StateFile.read(path))[KEY]
                if (label["serial"], label["kind"]) == (serial, self._kind) and path != self._file:
                    yield state
