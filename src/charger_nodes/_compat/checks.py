"""The checks of version 0.1.0 that gave a sentence, as adapters over today's."""

from collections.abc import Mapping
from math import inf

from charger_nodes.manager import Reading
from charger_nodes.nec.bank import Plan
from charger_nodes.supply import SupplyCheck
from charger_nodes.toyota.store import Store
from charger_nodes.zte.settings import StagedSettings
from charger_nodes.zte.staged import Sample
from power_common.cell import Pack, or_room
from power_common.current import REST_RATE
from power_common.current_sensor import DeadSensorCheck
from power_common.debounce import Debounce
from power_common.faults import charging
from power_common.signals.battery import Estimate

NO_CURRENT = "no current reaches the pack; check the dock, the charger and the current sensor"
AGAINST = "the current went against the command; check its sign (discharge_positive)"
DISAGREE = "the batteries' currents do not add up to the bus's; check the current sensors"
UNSEEN = "the voltage shows a charge that the current does not; check the current sensor"
UNMETERED = "the voltage shows a charge and the current does not; check the current sensor"
OVER_FLOAT = "the voltage stays over the float voltage; check series and the charger"

_SENTENCES = {
    charging.NO_CHARGE_CURRENT: NO_CURRENT,
    charging.CURRENT_AGAINST_COMMAND: AGAINST,
    charging.BUS_CURRENT_MISMATCH: DISAGREE,
    charging.CHARGE_UNMEASURED: UNMETERED,
}


def _sentence(check: SupplyCheck) -> str:
    return next((_SENTENCES[report.fault] for report in check.faults.active), "")


class SupplyWatch:
    """Superseded by `SupplyCheck`."""

    def __init__(self, pack: Pack) -> None:
        self._check = SupplyCheck(pack)

    def update(self, time_s: float, asked_a: float, cells: Estimate) -> str:
        """Take the current that is asked for and permitted, and say what is wrong, if anything."""
        self._check.update(time_s, asked_a, cells, ceiling_v=0.0)
        return _sentence(self._check)


class Metering:
    """Superseded by `NecManager.check_supply`."""

    def __init__(self, packs: Mapping[str, Pack]) -> None:
        self._packs = packs
        self._check = SupplyCheck(next(iter(packs.values())))

    def update(
        self, time_s: float, plan: Plan, readings: Mapping[str, Reading], bus_a: float
    ) -> str:
        """Take the bus's current, which may be NaN, and say what is wrong, if anything."""
        if not (names := [name for name in plan.connect if name in readings]):
            return ""
        self._check.capacity_ah = sum(self._packs[name].capacity_ah for name in names)
        current_a = sum(readings[name].estimate.current_a for name in names)
        asked_a = min(plan.expected_a, sum(readings[name].permit.charge_a for name in names))
        as_one = readings[names[0]].estimate._replace(current_a=current_a)
        self._check.update(time_s, asked_a, as_one, 0.0, bus_a)
        return _sentence(self._check)


class UnseenCharge:
    """Superseded by `DeadSensorCheck`."""

    def __init__(self, store: Store) -> None:
        self._check = DeadSensorCheck(store.pack)
        self._check.misses_charge(0.0, store.highest_cell_v, 0.0, driven=False)
        self.suspected = self._certain = False

    @property
    def certain(self) -> bool:
        """Whether a nickel store has stood for minutes over its rested voltage, at no current."""
        return self._certain

    def update(self, store: Store, asked_a: float, dt_s: float) -> None:
        """Take a step in which a current was asked for."""
        pack = store.pack
        rate, driven = store.estimate.current_a / pack.capacity_ah, asked_a / pack.capacity_ah
        dead = self._check.misses_charge(dt_s, store.highest_cell_v, rate, driven > REST_RATE)
        self._certain = dead and pack.model.profile.is_nickel
        self.suspected = self._check.suspected


class Doubts:
    """Superseded by `DeadSensorCheck` and the fault `over_float_voltage`."""

    def __init__(self) -> None:
        self._check: DeadSensorCheck | None = None
        self._over = Debounce(charging.OVER_FLOAT_VOLTAGE.delay_s, 0.0, from_first_sample=True)
        self._time_s = inf

    def update(self, settings: StagedSettings, sample: Sample, stage: str) -> str:
        """Give a warning, or nothing."""
        pack = settings.pack
        dt_s, self._time_s = max(sample.time_s - self._time_s, 0.0), sample.time_s
        self._check = self._check or DeadSensorCheck(pack)
        cell_v, rate = sample.voltage_v / pack.series, sample.current_a / pack.capacity_ah
        dead = self._check.misses_charge(dt_s, cell_v, rate, stage in ("soft_start", "bulk"))
        float_v = settings.pack_v(settings.float_cell_v, sample.temperature_c) / pack.series
        over = stage == "float" and cell_v > float_v + settings.tolerance_cell_v
        return OVER_FLOAT if self._over.update(over, dt_s) else UNMETERED if dead else ""


def temperature_of(estimate: Estimate) -> float:
    """Give the temperature at which to read a pack's tables."""
    return or_room(estimate.temperature_c)
