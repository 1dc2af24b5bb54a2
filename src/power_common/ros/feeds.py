"""The inputs that other people's drivers publish: samples, and the charger's state."""

import time
from collections.abc import Callable
from functools import partial
from math import inf
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import Bool

from power_common.cadence import Cadence
from power_common.component import Health, Input
from power_common.faults.common import DRIVER_TOO_SLOW, NO_READING, WRONG_TOPIC_TYPE
from power_common.faults.row import Report
from power_common.plain import MAINS_TOPIC, SampleAssembler, SampleInput
from power_common.ros.host import Host
from power_common.ros.messages import type_name
from power_common.ros.plain import NumberSubscription, StateSubscription, offered_types
from power_common.signals.battery import Battery
from power_common.signals.charging import ChargerState

_NEW_RATE = 1.3  # a timeout that has moved by this factor is logged again
_DISCOVERY_S = 6.0  # DDS announces every 3 s, and the first announcement may be lost
_LATCH_S = 1.5  # for a latched state to come, counted from when the driver has been found


class SampleFeed:
    """Gathers a driver's samples from its topics, and reports its rate."""

    def __init__(
        self,
        host: Host,
        port: SampleInput,
        cadence: Cadence,
        deliver: Callable[[Battery], None],
        check_s: float,
    ) -> None:
        self._host = host
        self._port = port
        self._cadence = cadence
        self._check_s = check_s
        self._topic = port.plain.get("voltage_v", port.topic)
        learned = host.runtime.settings.watchdog_s is None
        self.assembler = SampleAssembler(port, cadence.timeout_s, deliver, learned=learned)
        self._numbers = [
            NumberSubscription(host.node, topic, host.guarded(partial(self._take, field)))
            for field, topic in port.plain.items()
        ]
        self._wrong_type: Report | None = None
        self._logged_s = inf

    @property
    def problem(self) -> Health | None:
        """Why there are no samples, or none that are whole."""
        reports = [self._wrong_type, *(number.fault for number in self._numbers)]
        if self._cadence.too_slow:
            reports.append(DRIVER_TOO_SLOW(topic=self._topic))
        if self._port.value is not None:
            reports += [NO_READING(topic=topic) for topic in self.assembler.silent]
        return Health.of(*reports) if any(reports) else None

    def counters(self) -> dict[str, object]:
        """Give the driver's period, and the longest time from its silence to zero current."""
        reaction_s = self._cadence.timeout_s + self._check_s
        return {"period_s": f"{self._cadence.period_s:.3g}", "reaction_s": f"{reaction_s:.1f}"}

    def match(self) -> None:
        """Follow the driver's publishers, and its rate."""
        for number in self._numbers:
            number.match()
        self._wrong_type = None
        if self._port.value is None:
            if "voltage_v" not in self._port.plain:
                self._check_type()
        elif self._cadence.settled:
            timeout_s = self._cadence.timeout_s
            if not timeout_s / _NEW_RATE < self._logged_s < timeout_s * _NEW_RATE:
                self._logged_s = timeout_s
                words = "comes every {period_s} s; silence stops the current in {reaction_s} s"
                self._host.node.get_logger().info(
                    f"a sample from {self._topic} {words}".format(**self.counters())
                )

    def _check_type(self) -> None:
        offered = offered_types(self._host.node, self._topic)
        if offered and type_name(Battery) not in offered:
            wanted = "a BatteryState topic, or a plain voltage as sensing.voltage_topic"
            self._wrong_type = WRONG_TOPIC_TYPE(
                topic=self._topic, found=min(offered), wanted=wanted
            )

    def _take(self, field: str, value: float) -> None:
        if field == "voltage_v":
            self.assembler.take_sample(Battery(self._host.now_s(), value), time.monotonic())
        else:
            self.assembler.take_reading(field, value, time.monotonic())


class StateFeed:
    """Keeps the charger's latest state. A value on `charger/mains` overrides its `mains`."""

    def __init__(self, host: Host, port: Input[ChargerState], changed: Callable[[], None]) -> None:
        self._port = port
        self._changed = changed
        self._mains: bool | None = None
        self._overdue_at = time.monotonic() + _DISCOVERY_S
        self._driver_found = False
        receive = host.guarded(partial(host.receive, port))
        self._subscriptions = [
            StateSubscription(host.node, DiagnosticArray, port.topic, receive),
            StateSubscription(host.node, Bool, MAINS_TOPIC, self._take_mains),
        ]

    def match(self) -> None:
        """Follow the publishers."""
        for subscription in self._subscriptions:
            subscription.match()

    def driver_found(self) -> None:
        """Note that samples come. A state may be as late as they were, so it gets a moment more."""
        if not self._driver_found:
            self._driver_found = True
            self._overdue_at = max(self._overdue_at, time.monotonic() + _LATCH_S)

    def awaited(self) -> bool:
        """Tell whether a latched state may still be on its way to a node that has just started."""
        return self._port.value is None and time.monotonic() < self._overdue_at

    def take(self, state: ChargerState) -> None:
        """Take a state, which stands until the next."""
        if self._mains is not None:
            state = state._replace(mains=self._mains)
        before, self._port.value = self._port.value, state
        if before is None or before.mains != state.mains:
            self._changed()

    def _take_mains(self, message: Any) -> None:
        self._mains = bool(message.data)
        self.take(self._port.value or ChargerState(0.0))
