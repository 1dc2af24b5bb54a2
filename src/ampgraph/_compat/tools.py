"""Superseded names of fitting, onboarding and a run's output."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ampgraph.onboarding.driver import DriverSetup
from ampgraph.onboarding.recording import Received, Recording, join_topics
from ampgraph.onboarding.waivers import Waiver
from ampgraph.output.tables import write_rows
from ampgraph.run import Run
from power_common.cell.cell_file import CellLabel
from power_common.cell.chemistry import PROFILES
from power_common.cell.limits import Limits, default_limits
from power_common.errors import InputError
from power_common.files import locate

PRIORS = {name: profile.prior for name, profile in PROFILES.items()}


def rated_limits(label: CellLabel, changes: Mapping[str, Any]) -> Limits:
    """Use `Limits.rated`."""
    return default_limits(label.chemistry, label.capacity_ah).rated(changes)


class Findings(DriverSetup):
    """Use `DriverSetup`."""

    def __init__(
        self,
        sensing: dict[str, tuple[Any, str]] | None = None,
        unmeasured: dict[str, str] | None = None,
        doubts: list[str] | None = None,
        waivers: dict[Waiver, bool] | None = None,
    ) -> None:
        super().__init__(sensing or {}, unmeasured or {}, doubts or [], waivers or {})


def from_messages(topics: dict[str, str], heard: dict[str, Received]) -> Recording:
    """Use `join_topics`."""
    return join_topics(topics, heard)


def write_trace(run: Run, path: Path) -> None:
    """Use `write_rows`."""
    with path.open("w", encoding="utf-8", newline="") as file:
        write_rows(run, file)


def check_output(out: Path, cell: str, *others: Path) -> None:
    """Use `output.writing.writing`, which makes this check."""
    if any(out.resolve() == path.resolve() for path in (locate("cell", cell), *others)):
        raise InputError(f"{out}: this file is in use here; give the learned cell another name")
