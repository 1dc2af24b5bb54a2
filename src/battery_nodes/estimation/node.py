"""The SOC estimation node."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isnan, nan
from typing import Any, Literal

from battery_nodes.estimation.estimator import Estimator, EstimatorSettings, without_soc
from battery_nodes.estimation.forecast.charge_time import ChargeGoal
from battery_nodes.estimation.forecast.reserve import reserve_problems
from battery_nodes.estimation.plate.estimator import PlateEstimator, PlateSettings, with_plate
from battery_nodes.estimation.probe.exchange import Probing, apply_probe
from battery_nodes.estimation.probe.regression import ProbeSettings
from battery_nodes.supply_state import SupplyState
from power_common.cell import Pack
from power_common.component import Component, Timing
from power_common.entry import run_node
from power_common.faults.common import NO_DATA
from power_common.faults.estimation import PLATE_UNUSABLE
from power_common.faults.row import Report
from power_common.settings import setting
from power_common.signals.battery import Battery, Estimate, Permit, Plate
from power_common.signals.charging import ChargeRequest

_NO_MANAGER = ChargeGoal()
_CHARGED = ("done", "float")


@dataclass(frozen=True, kw_only=True)
class EstimationSettings(EstimatorSettings):
    """The pack, and the methods that estimate it."""

    pack: Pack = setting(Pack(), "The pack")
    probe: ProbeSettings | None = setting(None, "Regress voltage on current in a manager's probes")
    use_probe: bool = setting(True, "False answers the manager's probes, but ignores their SOC")
    percentage: Literal["soc", "usable_soc"] = setting(
        "soc", "What battery_state's percentage carries; usable_soc is 0 at the cut-off"
    )
    plate: PlateSettings = setting(PlateSettings(), "For a cell file with positive-plate tables")

    def problems(self) -> Iterator[str]:
        """A plate cannot be read without tables, and a reserve has to fit in the pack."""
        yield from super().problems()
        yield from reserve_problems(self.reserve_wh, f"{self.pack.name} holds", self.pack.energy_wh)
        if self.plate.expected and self.pack.model.plate is None:
            yield (
                f"plate.expected is set, but the {self.pack.model.chemistry} cell {self.pack.cell} "
                "has no 'plate' tables; for a nickel cell, make them with ampgraph calibrate"
            )


class SocEstimation(Component[EstimationSettings]):
    """Estimates a pack's SOC and health, and publishes the BatteryState that robots use."""

    per_pack = True

    def __init__(self, settings: EstimationSettings) -> None:
        super().__init__(settings)
        pack = settings.pack
        self._measured = self.subscribe(pack.topic("measured"), Battery)
        self._permit = self.subscribe(pack.topic("permit"), Permit, Timing.OPTIONAL)
        self._request = self.subscribe("charge/request", ChargeRequest, Timing.OPTIONAL_FEEDBACK)
        self.listen(pack.topic("reserve"), "Float32", self.set_reserve)
        self._bad_reserve: Report | None = None
        self._estimate = self.publish(pack.topic("estimate"), Estimate)
        self._state = self.publish(pack.topic("battery_state"), Battery)
        self._probing = Probing(self, settings.probe, pack) if settings.probe else None
        self._potential = (
            self.subscribe(pack.topic("plate"), Plate, Timing.OPTIONAL)
            if pack.model.plate
            else None
        )
        self._plate_expected = settings.plate.expected
        self.rewind()

    def step(self, time_s: float) -> None:
        """Estimate from one sample."""
        if (sample := self._measured.value) is None:
            self.set_faults(time_s, NO_DATA(topic=self._measured.topic))
            self._state.value = self._supply.silence(time_s)
            return
        self._estimator.forecaster.charge_time.goal = self._goal()
        found = self._probing.follow(sample) if self._probing else None
        if found and self.settings.use_probe:
            apply_probe(found, self._estimator, uses_voltage=self.settings.use_voltage)
        if self._plate and self._potential:
            plate_v = self._potential.value.potential_v if self._potential.value else nan
            estimate = with_plate(self._plate, self._estimator, sample, plate_v)
            self._plate_expected |= not isnan(plate_v)
        else:
            estimate = self._estimator.update(sample)
        estimate = estimate if self._estimator.has_soc else without_soc(estimate)
        self._estimate.value = estimate
        self._state.value = self._supply.update(sample, estimate, self._permit.value)
        problem = self._plate.problem if self._plate and self._plate_expected else ""
        unusable = PLATE_UNUSABLE(problem=problem) if problem else None
        self.set_faults(time_s, self._estimator.fault, unusable, self._bad_reserve)

    def set_reserve(self, reserve_wh: float) -> None:
        """The watt-hours that the way home takes from here. Replaces `reserve_wh`."""
        self._bad_reserve = self._estimator.forecaster.reserve.change(reserve_wh)

    def _goal(self) -> ChargeGoal:
        request = self._request.value
        if request is None or request.stage == "idle":
            return _NO_MANAGER
        pack, permit = self.settings.pack, self._permit.value
        return ChargeGoal(
            request.target_soc,
            request.voltage_v / pack.series,
            request.end_rate,
            request.stage in _CHARGED,
            permit.charge_a / pack.capacity_ah if permit else nan,
        )

    def rewind(self) -> None:
        """Start over, so that each pass of a bag gives the same result."""
        s = self.settings
        self._estimator = Estimator(s, s.pack)
        self._supply = SupplyState(s.pack, shows_usable=s.percentage == "usable_soc")
        self._plate = PlateEstimator(s.plate, s.pack, s.initial_soc) if self._potential else None
        if self._probing:
            self._probing.rewind()

    def snapshot(self) -> dict[str, Any]:
        """Give the estimators' state."""
        plate = {"plate": self._plate.snapshot()} if self._plate else {}
        return self._estimator.snapshot() | plate

    def restore(self, state: dict[str, Any]) -> None:
        """Take back the estimators' state."""
        self._estimator.restore({key: value for key, value in state.items() if key != "plate"})
        if self._plate and "plate" in state:
            self._plate.restore(state["plate"])

    def serial(self) -> str:
        """Give that of the pack in the slot."""
        sample = self._measured.value
        return sample.serial if sample and sample.present else ""

    def summary(self) -> dict[str, Any]:
        """Give the hours for which the plate estimate rested on each basis, and its offset."""
        return self._plate.summary() if self._plate else {}


def main() -> int:
    """Run the `soc_estimation` executable."""
    return run_node("soc_estimation", SocEstimation)
