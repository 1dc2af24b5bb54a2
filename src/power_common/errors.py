"""The errors that a user sees."""

import difflib
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A user's file or option is wrong. The message names the file, the place and the cure."""


class RunError(RuntimeError):
    """A run that started on good input could not finish."""


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """Word the refusal of a name, with the nearest known one or else all of them."""
    names = sorted(known)
    nearest = difflib.get_close_matches(name, names, n=1)
    cure = f"did you mean {nearest[0]!r}?" if nearest else f"use one of: {', '.join(names)}"
    return f"unknown {what} {name!r}; {cure if names else 'there are none here'}"


def refuse_unknown(what: str, names: Iterable[str], known: Collection[str]) -> None:
    """Raise InputError if a name is not a known one."""
    if others := sorted(set(names).difference(known)):
        raise InputError(unknown(what, others[0], known))


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put the file or the place, if there is one, before the message of an InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}" if place else str(error)) from None
