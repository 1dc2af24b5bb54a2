"""From `driver_nodes.run_player.bag`."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from driver_nodes.run_player.survey import survey_of
from power_common import cdr
from power_common.errors import InputError, RunError


def recorded_counts(path: Path) -> dict[str, int]:
    """Count the messages of each topic that has any in a bag. Anything else has none."""
    try:
        return {name[1:]: topic.count for name, topic in survey_of(path).topics.items()}
    except InputError:
        return {}


def recorded_topics(path: Path) -> set[str]:
    """Name the topics that have messages in a bag."""
    return set(recorded_counts(path))


def read_signals(path: Path, kinds: Mapping[str, type]) -> Iterator[tuple[str, Any]]:
    """Give back the signals on some topics, in the order in which they were written."""
    survey = survey_of(path)
    for _, name, payload in survey.messages({f"/{topic}" for topic in kinds}):
        if (topic := name[1:]) in kinds:
            yield topic, cdr.read(kinds[topic], payload)[1]
    if survey.warnings:
        raise RunError(f"{path} is damaged; give --topic to replay what is left of one pack")
