"""What the nodes of one process share: an executor's thread, periodic work and short cuts."""

import time
from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any

from power_common.scheduler import Scheduler

LONGEST_WAIT_S = 0.2
CATCH_UP_S = 0.01
_COUNT_EVERY = 16  # messages; DDS is asked so often whether anyone outside still subscribes

Listener = Callable[[bytes], None]


class Loop:
    """Spins an executor, runs the scheduler, and passes messages from node to node.

    A message that only this process subscribes to does not go through DDS. Its publisher and
    subscriptions are there all the same, and take over as soon as anyone else subscribes.
    """

    def __init__(self, executor: Any) -> None:
        self.scheduler = Scheduler()
        self.callbacks = 0
        self._executor = executor
        self._listeners: defaultdict[tuple[str, type], list[Listener]] = defaultdict(list)
        self._published: set[str] = set()
        self._handed: deque[tuple[Listener, bytes]] = deque()

    def offer(self, subscription: Any) -> None:
        """Let a subscription to raw messages be called directly."""
        self._listeners_to(subscription).append(subscription.callback)

    def sender(self, publisher: Any, write: Callable[[Any], bytes]) -> Callable[[Any], None]:
        """Make the function that sends a signal. The publisher must keep nothing for latecomers."""
        listeners = self._listeners_to(publisher)
        self._published.add(publisher.topic_name)
        uncounted = 0

        def send(signal: Any) -> None:
            nonlocal uncounted
            if uncounted or publisher.get_subscription_count() != len(listeners):
                publisher.publish(write(signal))
                uncounted = (uncounted + 1) % _COUNT_EVERY
            elif listeners:
                data = write(signal)
                for listener in listeners:
                    self._handed.append((listener, data))

        return send

    def publishes(self, topic: str) -> bool:
        """Tell whether a node of this process has an output of this full name."""
        return topic in self._published

    def spin_once(self) -> None:
        """Wait for one event or for the next periodic call, and do all that follows from it."""
        if (wait_s := self.scheduler.due_at - time.monotonic()) > 0.0:
            before = self.callbacks
            self._executor.spin_once(min(wait_s, LONGEST_WAIT_S))
            self._hand_over()
            if (now := time.monotonic()) >= self.scheduler.waits_from and self.callbacks != before:
                self.scheduler.note_message(now)
            if self.scheduler.earliest_at <= now < self.scheduler.due_at:
                self.scheduler.run(now)
        else:
            self._catch_up()
            self.scheduler.run(time.monotonic())
        self._hand_over()

    def _listeners_to(self, endpoint: Any) -> list[Listener]:
        return self._listeners[endpoint.topic_name, endpoint.msg_type]

    def _hand_over(self) -> None:
        while self._handed:
            listener, data = self._handed.popleft()
            listener(data)

    def _catch_up(self) -> None:
        """Take the messages that wait, or a process that was held up would find topics silent."""
        until, before = time.monotonic() + CATCH_UP_S, -1
        while before != self.callbacks and time.monotonic() < until:
            before = self.callbacks
            self._executor.spin_once(0.0)
            self._hand_over()
