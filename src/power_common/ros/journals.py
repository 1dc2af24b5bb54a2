"""Journals on their way to a recorder in another process."""

import time
from typing import Any

from std_msgs.msg import String

from power_common.faults.recorder import NODE_SILENT
from power_common.journal.entries import (
    ActiveFault,
    Checkpoint,
    Faults,
    Journal,
    NodeInfo,
    Queue,
    new_queue,
    read_batch,
    write_batch,
)

TOPIC = "journal"
_DEPTH = 100
_SILENT_S = 10.0


class JournalSender:
    """Publishes a node's journal while a recorder subscribes. A number precedes each batch."""

    def __init__(self, node: Any, journal: Journal, *, is_expected: bool) -> None:
        self._node = node
        self._journal = journal
        self._topic = node.resolve_topic_name(TOPIC)
        self._publisher: Any = None
        self._sent = 0
        self._awaited_until = time.monotonic() + _SILENT_S
        if is_expected:  # the first steps are kept while DDS finds the recorder
            journal.outbox = new_queue()

    def send(self) -> None:
        """Call this once a second."""
        journal = self._journal
        if journal.mailbox.queue is not None:
            return
        if not self._node.count_subscribers(self._topic):
            if time.monotonic() > self._awaited_until:
                journal.outbox = None
            return
        self._publisher = self._publisher or self._node.create_publisher(String, TOPIC, _DEPTH)
        if journal.outbox is None:
            journal.outbox = new_queue()
        elif self._publisher.get_subscription_count():
            batch = write_batch(journal.node, [*(x for _, x in journal.outbox), journal.faults])
            journal.outbox.clear()
            self._publisher.publish(String(data=f"{self._sent} {batch}"))
            self._sent += 1


class JournalReceiver:
    """Puts the batches of other processes into the recorder's queue."""

    def __init__(self, node: Any, queue: Queue) -> None:
        self._queue = queue
        self._latest: dict[str, tuple[NodeInfo, int, float]] = {}
        node.create_subscription(String, TOPIC, self._take, _DEPTH)

    def check(self) -> None:
        """Report each node whose batches have stopped, as its only fault."""
        for node, _, received_at in list(self._latest.values()):
            if time.monotonic() - received_at > _SILENT_S:
                del self._latest[node.name]
                self._queue.append((node, Faults((ActiveFault.of(NODE_SILENT(node=node.name)),))))

    def _take(self, message: Any) -> None:
        count, _, text = message.data.partition(" ")
        try:
            number, (node, entries) = int(count), read_batch(text)
        except ValueError:  # the next batch shows the gap
            return
        if number and number != self._latest.get(node.name, (node, -1))[1] + 1:
            self._queue.append((node, Checkpoint("start")))
        self._latest[node.name] = node, number, time.monotonic()
        self._queue.extend((node, entry) for entry in entries)
