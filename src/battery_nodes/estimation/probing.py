"""The estimation node's side of Toyota's probe."""

from typing import Any

from battery_nodes.estimation.probe import ProbeRegression, ProbeSettings
from power_common.cell import Pack
from power_common.component import Component, Timing
from power_common.signals.battery import Battery
from power_common.signals.charging import ChargeRequest
from power_common.signals.probe import EVALUATING, PROBE_STAGES, Probe


class Probing:
    """Follows the manager through its probes, and answers when it asks for the regression."""

    def __init__(self, node: Component[Any], settings: ProbeSettings, pack: Pack) -> None:
        self._settings, self._pack = settings, pack
        self._request = node.subscribe("charge/request", ChargeRequest, Timing.FEEDBACK)
        self._probe = node.publish(pack.topic("probe"), Probe)
        self.rewind()

    def rewind(self) -> None:
        """Forget the probe under way."""
        self._regression = ProbeRegression(self._settings, self._pack)
        self._found: Probe | None = None

    def follow(self, sample: Battery) -> Probe | None:
        """Give a result once. It stays on its topic for as long as the manager waits for it."""
        request = self._request.value
        probing = request is not None and request.stage in PROBE_STAGES
        self._regression.update(sample, probing=probing)
        if not (request and probing and request.reason == EVALUATING):
            self._found = None
            return None
        is_new = self._found is None
        self._found = self._found or self._regression.result(sample.time_s)
        self._probe.value = self._found._replace(time_s=sample.time_s)
        return self._found if is_new else None
