"""The estimation node's side of Toyota's probe."""

from math import hypot
from typing import Any

from battery_nodes.estimation.estimator import Estimator
from battery_nodes.estimation.probe.regression import ProbeRegression, ProbeSettings
from power_common.cell import Pack
from power_common.component import Component, Timing
from power_common.signals.battery import Battery
from power_common.signals.charging import ChargeRequest
from power_common.signals.probe import EVALUATING, PROBE_STAGES, Probe

_MARGIN = 2.0  # deviations
_WORN_RATIO = 1.5  # of the cell file's resistance


def apply_probe(found: Probe, estimator: Estimator, *, uses_voltage: bool) -> None:
    """Correct an estimator with a probe's result, where that adds information.

    To a plain count, every probe does. The EKF has used the same sensor against the same OCV
    table, so the probe's error is its error too, and using both would count that twice. There
    the probe counts only if it is far surer than the filter, or proves it wrong. It also counts
    where the store's resistance is far over the cell file's: the probe fits that afresh, while the
    filter has taken some of the drop for SOC.
    """
    if found.problem:
        return
    own_std = estimator.mean_soc_std
    surer = own_std > _MARGIN * found.soc_std
    disagrees = abs(found.soc - estimator.mean_soc) > _MARGIN * hypot(own_std, found.soc_std)
    worn = found.resistance_ratio - found.resistance_ratio_std > _WORN_RATIO
    refuted = uses_voltage and worn and found.soc_std < _MARGIN * own_std
    if surer or disagrees or refuted or not uses_voltage:
        estimator.observe_soc(found.soc, found.soc_std, refuted=refuted)


class Probing:
    """Follows the manager through its probes, and answers when it asks for the regression."""

    def __init__(self, node: Component[Any], settings: ProbeSettings, pack: Pack) -> None:
        self._settings, self._pack = settings, pack
        self._log_event = node.log_event
        self._request = node.subscribe("charge/request", ChargeRequest, Timing.FEEDBACK)
        self._probe = node.publish(pack.topic("probe"), Probe)
        self.rewind()

    def rewind(self) -> None:
        """Drop the probe under way."""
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
        if not is_new:
            return None
        self._log_event(f"probe of {self._pack.name}: {_described(self._found)}")
        return self._found


def _described(found: Probe) -> str:
    return found.problem or (
        f"OCV {found.ocv_v:.4g} V, SOC {100.0 * found.soc:.1f} ± {100.0 * found.soc_std:.1f} %, "
        f"resistance {1000.0 * found.resistance_ohm:.4g} mΩ, {found.resistance_ratio:.2f} of new"
    )
