"""A simulated pack: its cells, sensors and contactors, and the topics that they use."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from power_common.cell import Pack
from power_common.cell.chemistry import PROFILES
from power_common.cell.limits import PACK_LIMITS
from power_common.component import Component, Timing
from power_common.settings import Settings, setting
from power_common.signals.battery import Battery, Link, Permit, Plate, Truth
from vehicle_sim.cells.base import CellCondition, Cells, highest, lowest
from vehicle_sim.cells.circuit_cells import CircuitCells
from vehicle_sim.cells.lead_acid import LeadAcidCells
from vehicle_sim.cells.nickel import NickelCells
from vehicle_sim.charger_flaws import ChargerFlaws, ChargerSettings
from vehicle_sim.contactors import LinkCircuit, LinkSettings
from vehicle_sim.driver import Driver, DriverSettings
from vehicle_sim.faults import Fault
from vehicle_sim.numerics import solve_rising
from vehicle_sim.sensors import Sensors, SensorSettings

_FAMILIES: dict[str, type[Cells]] = {"nickel": NickelCells, "lead_acid": LeadAcidCells}
MODELS = {name: _FAMILIES.get(each.family, CircuitCells) for name, each in PROFILES.items()}
HOT_FAULT_C = 80.0
COLD_FAULT_C = -20.0
_HEATER_C_PER_S, _HEATER_UNDER_C = 0.5 / 60.0, 10.0  # net of losses; its thermostat
LEAK_RATE = Fault(kind="leaking_cell").amount
_PARKED_RATE = 0.05  # over `FLOW_RATE`, since a parked robot's computer stays on
NO_PERMIT = Permit(0.0)


@dataclass(frozen=True, kw_only=True)
class RealPack(Settings):
    """What the pack really is, where the rig is mistaken. What is unset is as the rig says."""

    cell: str | None = setting(None, "A shipped cell, or the path of a cell file")
    series: int | None = setting(None, "Cells in series", 1, 1000)
    parallel: int | None = setting(None, "Cells in parallel", 1, 10_000)
    cell_capacity_ah: float | None = setting(None, "The capacity of one cell", 1e-4, 1e5)


@dataclass(frozen=True, kw_only=True)
class PackCondition(CellCondition):
    """The true condition of a pack, which only the simulator has."""

    serial: str = setting("", "Serial number; empty is the pack's name")
    sensors: SensorSettings = setting(SensorSettings(), "Errors of the sensors")
    driver: DriverSettings = setting(DriverSettings(), "How the driver reports")
    charger: ChargerSettings = setting(ChargerSettings(), "Flaws of a plain charger")
    real: RealPack = setting(RealPack(), "A pack that is not what the rig says")
    contactors: bool = setting(False, "Simulate the link behind the contactors, and publish it")
    wired: bool = setting(False, "It has no contactor, and stays connected whatever its permit")
    link: LinkSettings = setting(LinkSettings(), "That link")
    bleed_rate: float = setting(0.02, "Current of a balancing resistor, in C", 0.0, 1.0)
    faults: dict[str, Fault] = setting({}, "Faults to inject, by name")


class SimulatedPack:
    """A world asks what current fits its circuit, then steps the pack with that current."""

    def __init__(
        self,
        pack: Pack,
        condition: PackCondition,
        ambient_c: float,
        random: np.random.Generator,
        node: Component[Any],
    ) -> None:
        if mistakes := {key: value for key, value in vars(condition.real).items() if value}:
            unlimited: dict[str, Any] = dict.fromkeys(PACK_LIMITS)
            pack = dataclasses.replace(pack, **unlimited, **mistakes)
        model = MODELS[pack.model.chemistry]
        self.pack = pack
        self.condition = condition
        self.cells = model(pack.model, pack.series, condition, ambient_c, random)
        self.time_s = self.current_a = self._heater_a = 0.0
        self._strings = float(pack.parallel)
        self.energy_in_j = self.charged_ah = self.drawn_ah = 0.0
        self.faults: set[str] = set()
        self.active_faults: dict[str, Fault] = {}
        self.scheduled = list(condition.faults.values())
        self._injected: list[Fault] = []
        self.charger = ChargerFlaws(condition.charger, pack)
        self._driver = Driver(condition.driver, pack)
        self._sensors = Sensors(condition.sensors, pack, random)
        self._permit = node.subscribe(pack.topic("permit"), Permit, Timing.FEEDBACK)
        self._raw = node.publish(pack.topic("raw"), Battery)
        self._truth = node.publish(pack.topic("truth"), Truth)
        has_plate = condition.sensors.reference_electrode
        self._plate = node.publish(pack.topic("plate"), Plate) if has_plate else None
        self.link = LinkCircuit(condition.link)
        self._link = node.publish(pack.topic("link"), Link) if condition.contactors else None

    @property
    def voltage_v(self) -> float:
        """The terminal voltage."""
        return self.cells.string_v

    @property
    def soc(self) -> float:
        """The true SOC, as the mean over the cells."""
        return float(sum(self.cells.soc.tolist())) / self.pack.series

    @property
    def heat_j_per_k(self) -> float:
        """The heat capacity of all the cells."""
        return self.cells.heat_j_per_k * self.pack.series * self.pack.parallel

    @property
    def permit(self) -> Permit:
        """What protection allows; nothing while it sends no permit."""
        return self._permit.value or NO_PERMIT

    @property
    def switching(self) -> bool:
        """Whether protection is part of the way through closing the contactors."""
        return self.permit.state in ("weld_check", "precharge")

    @property
    def connected(self) -> bool:
        """Whether current can flow: the pack is in place, and protection has closed it."""
        permit = self.permit
        if self.condition.wired:
            return "removed" not in self.faults
        if not self.faults:
            return permit.positive_closed and permit.negative_closed
        return (permit.positive_closed or "welded" in self.faults) and self._has_return_path()

    def _has_return_path(self) -> bool:
        closed = self.permit.negative_closed or "welded_negative" in self.faults
        return closed and "removed" not in self.faults

    def voltage_after(self, current_a: float, dt_s: float) -> float:
        """Predict the terminal voltage after a step."""
        return self.cells.voltage_after(current_a / self._strings, dt_s)

    def current_at_voltage(
        self, voltage_v: float, dt_s: float, low_a: float, high_a: float
    ) -> float:
        """Find the current in a range that ends a step nearest to a voltage, as CC-CV does."""
        return solve_rising(lambda i: self.voltage_after(i, dt_s) - voltage_v, low_a, high_a)

    def current_at_power(self, power_w: float, dt_s: float, low_a: float, high_a: float) -> float:
        """Find the current in a range that comes nearest to a power into the terminals."""
        return solve_rising(lambda i: i * self.voltage_after(i, dt_s) - power_w, low_a, high_a)

    def step(self, current_a: float, dt_s: float, ambient_c: float) -> None:
        """Carry a current for a time. An open pack carries none."""
        self._heater_a = 0.0
        if self.faults:
            current_a, ambient_c = self._apply_faults(current_a, dt_s, ambient_c)
        connected, permit = self.connected, self.permit
        self.current_a = current_a if connected else 0.0
        if permit.bleed_cells:
            self._bleed(permit.bleed_cells, self.condition.bleed_rate, dt_s)
        self.cells.step(self.current_a / self._strings, dt_s, ambient_c)
        voltage_v = self.voltage_v
        self.energy_in_j += self.current_a * voltage_v * dt_s
        if self.current_a > 0.0:
            self.charged_ah += self.current_a * dt_s / 3600.0
        else:
            self.drawn_ah -= self.current_a * dt_s / 3600.0
        if self._link:
            precharge = permit.precharge_closed and self._has_return_path()
            short = "shorted" in self.faults
            self.link.step(voltage_v, dt_s, main=connected, precharge=precharge, short=short)

    def _apply_faults(self, current_a: float, dt_s: float, ambient_c: float) -> tuple[float, float]:
        """Give the current and the surroundings as the injected faults make them."""
        faults, ratings = self.faults, self.pack.ratings
        for kind, fault in self.active_faults.items():
            cell = fault.index(self.pack.series)
            if kind in ("leaking_cell", "soft_short") and self.cells.soc[cell] > 0.0:
                self._bleed((cell,), fault.amount, dt_s)
            elif kind == "heating":
                self.cells.warm(fault.amount * dt_s / 60.0)
            elif kind == "heater" and self._is_heated(current_a):
                self._heater_a = fault.amount * self.pack.capacity_ah
                self.cells.warm(_HEATER_C_PER_S * dt_s)
                ambient_c = float(self.cells.temperature_c.mean())
        if "runaway_charger" in faults:
            current_a = ratings.charge_a
        if "shorted" in faults:
            current_a = -2.0 * ratings.peak_discharge_a
        if "hot" in faults:
            return current_a, HOT_FAULT_C
        return current_a, COLD_FAULT_C if "cold" in faults else ambient_c

    def _is_heated(self, current_a: float) -> bool:
        """A heater is for the dock: it is off while the pack drives a load."""
        is_cold = lowest(self.cells.temperature_c) < _HEATER_UNDER_C
        return is_cold and self.connected and current_a > -_PARKED_RATE * self.pack.capacity_ah

    def _change_faults(self, active: dict[str, Fault]) -> None:
        """Do what happens once, as a fault starts or ends."""
        for kind in (kind for kind in active if kind not in self.faults):
            fault = active[kind]
            if kind == "exchanged":
                self.cells.soc += fault.amount - self.soc
            elif kind == "cell_fuller":
                cell = fault.index(self.pack.series)
                self.cells.soc[cell] = min(max(self.cells.soc[cell] + fault.amount, 0.0), 1.0)
            elif kind == "link_charged":
                self.link.voltage_v = self.voltage_v
        lost = active["strings_open"].amount if "strings_open" in active else 0.0
        self._strings = self.pack.parallel * (1.0 - lost)
        self.active_faults, self.faults = active, set(active)

    def _bleed(self, cells: tuple[int, ...], rate: float, dt_s: float) -> None:
        known = tuple(index for index in cells if 0 <= index < self.pack.series)
        self.cells.bleed(known, rate * self.pack.model.capacity_ah * dt_s / 3600.0)

    def inject(self, fault: Fault) -> None:
        """Start a fault with the next sample, in place of any of its kind that is under way."""
        self._injected.append(fault)

    def publish(self, time_s: float) -> None:
        """Start and end the scenario's faults, then report readings and truth."""
        self.time_s = time_s
        while self._injected:
            new = dataclasses.replace(self._injected.pop(0), at_s=time_s)
            self.scheduled = [f for f in self.scheduled if f.kind != new.kind or f.at_s > time_s]
            self.scheduled.append(new)
        if faults := self.scheduled:
            active: dict[str, Fault] = {
                f.kind: f for f in faults if f.at_s <= time_s < f.at_s + f.for_s
            }
            if active != self.active_faults:
                self._change_faults(active)
        serial = self.condition.serial or self.pack.name
        if "swapped" in self.faults:
            serial += "-swapped"
        cells, soc, bled = self.cells, self.soc, self.permit.bleed_cells
        shunt_a = self.current_a + self._heater_a
        sample = self._sensors.read(time_s, cells, shunt_a, serial, self.faults)
        self._raw.value = sample and self._driver.publish(sample, soc, bled, self.active_faults)
        self._truth.value = Truth(
            time_s,
            soc,
            cells.string_v,
            self.current_a,
            highest(cells.temperature_c),
            lowest(cells.voltage_v),
            highest(cells.voltage_v),
            lowest(cells.capacity_ah) * self._strings,
        )
        if self._plate and "silent" not in self.faults:
            self._plate.value = Plate(time_s, self._sensors.read_plate(cells, time_s))
        if self._link and "silent" not in self.faults:
            self._link.value = Link(time_s, self._sensors.read_link(self.link.voltage_v))
