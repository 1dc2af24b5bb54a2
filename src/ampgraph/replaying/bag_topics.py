"""Finding a rig's topics in a bag."""

from collections.abc import Iterable, Mapping
from typing import Any

from driver_nodes.run_player.bag import BATTERY_STATE, DIAGNOSTIC_ARRAY
from driver_nodes.run_player.decoding import NUMBERS
from driver_nodes.run_player.survey import Survey
from power_common.component import Input, Output
from power_common.errors import InputError
from power_common.plain import SampleInput
from power_common.signals.battery import Battery


class BagTopics:
    """Resolves names as ROS does: by a remapping, or else under the graph's namespace."""

    def __init__(self, survey: Survey, namespace: str, remaps: Mapping[str, str]) -> None:
        self.survey = survey
        self._prefix = f"/{namespace.strip('/')}/".replace("//", "/")
        self._remaps = remaps

    def name(self, topic: str) -> str:
        """Give a topic's full name."""
        topic = self._remaps.get(topic, topic)
        return topic if topic.startswith("/") else self._prefix + topic

    def has(self, port: Input[Any] | Output[Any]) -> bool:
        """Tell whether the bag has messages of the right type for a port."""
        if isinstance(port, SampleInput) and "voltage_v" in port.plain:
            return self.has_number(port.plain["voltage_v"])
        return self._type(port.topic) == (
            BATTERY_STATE if port.kind is Battery else DIAGNOSTIC_ARRAY
        )

    def has_number(self, topic: str) -> bool:
        """Tell whether the bag has plain values on a topic."""
        return self._type(topic) in NUMBERS

    def describe_lacking(self, topic: str) -> str:
        """Name a topic that is of no use, with its type if the bag has it."""
        found = self._type(topic)
        return self.name(topic) + (f" (the bag's is a {found})" if found else "")

    def _type(self, topic: str) -> str:
        found = self.survey.topics.get(self.name(topic))
        return found.type if found else ""


def main_topic(port: Input[Any]) -> str:
    """Give the topic that paces an input: a driver of plain numbers has one for its voltage."""
    return port.plain.get("voltage_v", port.topic) if isinstance(port, SampleInput) else port.topic


def find_namespace(survey: Survey, *choices: Iterable[str]) -> str:
    """Give the one namespace in which the bag has any topic of the first choice that it has."""
    for topics in choices:
        endings = [f"/{topic}" for topic in topics if not topic.startswith("/")]
        found = {
            name.removesuffix(ending) or "/"
            for name in survey.topics
            for ending in endings
            if name.endswith(ending)
        }
        if len(found) > 1:
            raise InputError(
                f"has the rig's topics in several namespaces; choose one with --namespace: "
                f"{', '.join(sorted(found))}"
            )
        if found:
            return found.pop()
    return "/"


def parse_remaps(words: Iterable[str]) -> dict[str, str]:
    """Read FROM:=TO words."""
    remaps = {}
    for word in words:
        topic, _, name = word.partition(":=")
        if not (topic and name):
            raise InputError(f"--remap {word}: write FROM:=TO, like pack2/raw:=/rear/battery")
        remaps[topic] = name
    return remaps
