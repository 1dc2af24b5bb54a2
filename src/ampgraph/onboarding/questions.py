"""Asking the user for what no reading shows."""

import sys
from collections.abc import Callable
from typing import TypeVar

from power_common.errors import InputError
from power_common.settings import as_number

T = TypeVar("T")


class Person:
    """Whoever is at the terminal. With no terminal, every question goes unanswered."""

    def __init__(self, present: bool) -> None:
        self.present = present
        self.was_asked = False

    def ask(self, question: str, parse: Callable[[str], T], proposal: str = "") -> T | None:
        """Ask until `parse` takes the answer. An empty one takes the proposal, if there is any."""
        while self.present:
            self.was_asked = True
            try:
                answer = input(f"{question}{f' [{proposal}]' if proposal else ''} ").strip()
            except EOFError:
                self.present = False
                break
            if not (answer := answer or proposal):
                break
            try:
                return parse(answer)
            except InputError as error:
                print(f"  {error}", file=sys.stderr)
        return None

    def agrees(self, question: str) -> bool | None:
        """Ask for a yes or a no."""
        return self.ask(f"{question} (y/n)", _yes_or_no)


def _yes_or_no(answer: str) -> bool:
    if answer.lower() not in ("y", "yes", "n", "no"):
        raise InputError("answer y or n")
    return answer.lower().startswith("y")


def number(answer: str, units: dict[str, float]) -> float:
    """Read a positive number, with a decimal point or comma, and perhaps one of these units."""
    text, scale = answer.lower().replace(" ", ""), 1.0
    for unit in sorted(units, key=len, reverse=True):
        if text.endswith(unit.lower()):
            text, scale = text[: -len(unit)], units[unit]
            break
    value = as_number(text) or 0.0
    if not 0.0 < value < float("inf"):
        raise InputError(f"{answer!r} is not a number like 4.5")
    return value * scale
