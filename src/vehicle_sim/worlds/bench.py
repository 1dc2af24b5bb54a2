"""A test bench on which converter control's loops drive a switching power stage."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from power_common.component import Timing
from power_common.debounce import Debounce
from power_common.faults.vehicle import BENCH_NOT_STARTED
from power_common.settings import setting
from power_common.signals.charging import ChargeRequest
from power_common.signals.vehicle import Bus, ConverterCommand
from vehicle_sim.power_stage.converters import usable
from vehicle_sim.power_stage.response import mains_quality, step_response
from vehicle_sim.power_stage.switching import Period, PowerStage, PowerStageSettings
from vehicle_sim.worlds.base import World

_WAIT_STEP_S, _MAX_WAIT_S = 0.1, 30.0  # for the contactors
_COMMAND_LIFE = 2.5  # control periods, after which the gate drivers switch off
_MEASURED_CYCLES = 4
_LEAST_STEP_RATE = 0.1  # in C


@dataclass(frozen=True, kw_only=True)
class BenchSettings(PowerStageSettings):
    """The power stage, and the test: a probe each way, a load step, then a charge."""

    control_hz: float = setting(5e3, "Ticks a second", 1e3, 1e5)
    probe_w: float = setting(10e3, "Moved into the first store from the others, then back", 0.0)
    load_w: float = setting(20e3, "The step of load on the bus", -1e6, 1e6)
    charge_w: float = setting(6e3, "Asked for all the stores together, from the mains", 0.0)
    auxiliary_w: float = setting(250.0, "Steady load on the bus", 0.0, 1e5)
    hold_s: float = setting(0.06, "Length of each step", 0.01, 10.0)
    charge_s: float = setting(0.2, "Length of the charge", 0.01, 10.0)

    def problems(self) -> Iterator[str]:
        """Currents are sampled at the carrier's peak."""
        ratio = self.carrier_hz / self.control_hz
        if abs(ratio - round(ratio)) > 1e-6 * ratio:
            yield "make carrier_hz a whole multiple of control_hz"
        if self.charge_s * self.mains_hz < _MEASURED_CYCLES:
            yield f"make charge_s at least {_MEASURED_CYCLES} cycles of the mains"


class _Phase(NamedTuple):
    stage: str
    power_w: tuple[float, ...]
    load_w: float
    mains: bool
    length_s: float


def _script(s: BenchSettings, stores: int) -> list[_Phase]:
    probe_w = (s.probe_w, *[-s.probe_w / (stores - 1) for _ in range(stores - 1)])
    probes = [
        _Phase("probe_before", tuple(sign * w for w in probe_w), 0.0, False, s.hold_s)
        for sign in (1.0, -1.0)
    ]
    rest = _Phase("idle", (), 0.0, False, s.hold_s)
    return [
        rest._replace(length_s=0.5 * s.hold_s),
        *([*probes, rest] if stores > 1 else ()),
        _Phase("drive", (), s.load_w, False, s.hold_s),
        _Phase("idle", (), 0.0, True, 0.5 * s.hold_s),
        _Phase("charge", (s.charge_w / stores,) * stores, 0.0, True, s.charge_s),
    ]


class Bench(World[BenchSettings]):
    """Publishes the charge manager's requests too, since the test is a fixed script."""

    def set_up(self) -> None:
        """Build the power stage and the script."""
        settings, node, stores = self.settings, self.node, len(self.packs)
        self._power_stage = PowerStage(settings, stores)
        self._phases = _script(settings, stores)
        self._records: list[list[Period]] = [[] for _ in self._phases]
        self._index = 0
        self._waited = Debounce(_MAX_WAIT_S)
        self._running = False
        self._bus_error = 0.0
        self._command = node.subscribe("converter/command", ConverterCommand, Timing.FEEDBACK)
        self._bus = node.publish("vehicle/bus", Bus)
        self._request = node.publish("charge/request", ChargeRequest)

    def step_s(self, time_s: float) -> float:
        """Take long steps until every converter may run."""
        return 1.0 / self.settings.control_hz if self._running else _WAIT_STEP_S

    def advance(self, time_s: float, dt_s: float) -> None:
        """Switch for one control period."""
        currents_a = [0.0] * len(self.packs)
        command = usable(self._command.value, len(self.packs))
        if self._running and not self.finished:
            currents_a = self._switch(time_s, dt_s, command)
        elif command and all(command.enabled) and all(pack.connected for pack in self.packs):
            self._running = True
        elif self._waited.update(not self._running, dt_s):
            self.report(BENCH_NOT_STARTED())
            self.finished = True
        for pack, current_a in zip(self.packs, currents_a, strict=True):
            pack.step(current_a, dt_s, self.ambient_c)

    def publish(self, time_s: float) -> None:
        """Report the bus and the mains, and ask for the script's next powers."""
        s, stage, phase = self.settings, self._power_stage, self._phases[self._index]
        bus = Bus(time_s, stage.bus_v, phase.load_w + s.auxiliary_w)
        if phase.mains:
            bus = bus._replace(
                mains_max_w=s.mains.rectified_max_w(),
                mains_rms_v=s.mains.voltage_v,
                mains_v=stage.mains_v(time_s),
                mains_a=stage.mains_a,
            )
        self._bus.value = bus
        self._request.value = ChargeRequest(time_s, phase.stage, power_w=phase.power_w)

    def summary(self) -> dict[str, Any]:
        """Give each current step, the bus's worst error, and the quality of the mains current."""
        s, records = self.settings, self._records
        measured = records[-1][-round(_MEASURED_CYCLES * s.control_hz / s.mains_hz) :]
        mains = mains_quality(measured) if measured else None
        steps = list(self._steps())
        return {"bench": {"steps": steps, "bus_error": self._bus_error, "mains": mains}}

    def _steps(self) -> Iterator[dict[str, Any]]:
        """Measure each step off the mains that is large enough to stand out of the noise."""
        dt_s = 1.0 / self.settings.control_hz
        for phase, (before, record) in zip(self._phases[1:], pairwise(self._records), strict=True):
            if phase.mains or not record:
                return
            for k, pack in enumerate(self.packs):
                currents_a = [period.currents_a[k] for period in record]
                step = step_response(before[-1].currents_a[k], currents_a, dt_s)
                if abs(step["to_a"] - step["from_a"]) >= _LEAST_STEP_RATE * pack.pack.capacity_ah:
                    yield {"pack": pack.pack.name, "stage": phase.stage, **step}

    def _switch(self, time_s: float, dt_s: float, command: ConverterCommand | None) -> list[float]:
        s, phase, record = self.settings, self._phases[self._index], self._records[self._index]
        if command and time_s - command.time_s > _COMMAND_LIFE / s.control_hz:
            command = None
        stores_v = [pack.voltage_v if pack.connected else None for pack in self.packs]
        load_w = phase.load_w + s.auxiliary_w if command else 0.0
        period = self._power_stage.step(time_s, dt_s, command, stores_v, load_w)
        if command and command.bus_v > 0.0:
            off_v = max(period.highest_bus_v - command.bus_v, command.bus_v - period.lowest_bus_v)
            self._bus_error = max(self._bus_error, off_v / command.bus_v)
        record.append(period)
        if len(record) >= round(phase.length_s * s.control_hz):
            self.finished = self._index == len(self._phases) - 1
            self._index += not self.finished
        self.progress += dt_s / sum(phase.length_s for phase in self._phases)
        return period.currents_a
