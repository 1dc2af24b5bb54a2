"""Makes a black box's folder a bag: the recorder runs this module, with the folder's path."""

import os
import shutil
import sys
from pathlib import Path

from driver_nodes.run_player.bag import BagWriter
from power_common.journal import journal_file
from power_common.journal.entries import Faults, Step


def write_bag(folder: Path) -> None:
    """Write each topic as its publisher sent it, or else as its first subscriber got it."""
    recording, draft = journal_file.read(folder), folder / ".draft" / folder.name
    published = {topic for node in recording.nodes for topic, _ in node.outputs}
    readers = {x: node for node in reversed(recording.nodes) for x, _ in node.inputs}
    latest: dict[str, str] = {}
    try:
        with BagWriter(draft) as bag:
            for time_s, entries in recording.ticks:
                for node, entry in entries:
                    if isinstance(entry, Faults):
                        bag.write_health(time_s, {node.name: entry.health})
                    if not isinstance(entry, Step):
                        continue
                    inputs = zip(node.inputs, entry.inputs, strict=True)
                    ports = [(x, v) for (x, _), v in inputs if readers[x] == node]
                    ports = [(x, v) for x, v in ports if x not in published]
                    ports += [(x, v) for (x, _), v in zip(node.outputs, entry.outputs, strict=True)]
                    for topic, signal in ports:
                        if signal is not None and latest.get(topic) != (text := repr(signal)):
                            latest[topic] = text  # an input is held from one step to the next
                            bag.write(topic, signal._replace(time_s=time_s))
        for file in sorted(draft.iterdir(), key=lambda file: file.name == "metadata.yaml"):
            with file.open("rb+") as opened:
                os.fsync(opened.fileno())
            file.replace(folder / file.name)
    finally:
        shutil.rmtree(draft.parent, ignore_errors=True)


if __name__ == "__main__":
    os.nice(10)
    write_bag(Path(sys.argv[1]))
