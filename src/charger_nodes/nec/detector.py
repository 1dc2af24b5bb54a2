"""One detector for the whole bank: the bus's own voltage and current.

It measures only the batteries on the bus, so each is first put there alone. From then on a small
Kalman filter follows it while it conducts, and keeps its state while it is parked.
"""

from collections.abc import Mapping, Sequence
from math import inf, isfinite, sqrt

import numpy as np

from charger_nodes.manager import Reading
from charger_nodes.nec.sharing import Branch, bus_voltage_v
from charger_nodes.nec.switchgear import SwitchgearSettings
from power_common.cell import Pack, or_room
from power_common.signals.bank import CLOSED, OPEN

# The state is the SOC, the cable as a multiple of R0, and two ratios to the cell file: of the
# resistance, and of the SOC that a charge moves.
_PRIOR, _PRIOR_STD = (0.5, 0.1, 1.0, 1.0), (0.2, 0.3, 0.3, 0.3)
_LEAST_STATE, _MOST_STATE = (-0.1, 0.0, 0.5, 0.5), (1.1, 10.0, 5.0, 3.0)
_ERROR_V, _ERROR_OF_DROP = 0.004, 0.1  # of the circuit, for one cell
_ERROR_LASTS_S = 120.0  # so quicker samples add no information
_SPAN_SOC = 0.02
_VARIANCE_ALONE, _VARIANCE_SHARED = 2e-4, 4e-3  # added to the SOC's for each capacity moved
_PRECHARGE_RATE = SwitchgearSettings().precharge_rate


class _Track:
    """The filter of one battery. Voltages and currents are those of one cell."""

    def __init__(self, pack: Pack, temperature_c: float) -> None:
        self.pack = pack
        self.temperature_c = temperature_c
        self.current_a = 0.0
        self._circuit = pack.model.circuit
        self._state = np.array(_PRIOR)
        self._covariance = np.diag(np.square(_PRIOR_STD))
        self._lagged_a = [0.0] * len(self._circuit.time_constants_s)
        self._hysteresis = 0.0

    @property
    def soc(self) -> float:
        return float(self._state[0])

    @property
    def soc_std(self) -> float:
        return sqrt(self._covariance[0, 0])

    def begin(self, cell_v: float, current_a: float, held_s: float) -> None:
        """Initialise from the first reading."""
        self.carry(current_a, held_s)
        for _ in range(2):
            drop_v = self.voltage_after(current_a, 0.0) - self._ocv(self.soc)
            self._state[0] = self._circuit.soc_at(cell_v - drop_v, self.temperature_c)
        self.correct(cell_v, _ERROR_LASTS_S, alone=True)

    def voltage_after(self, current_a: float, dt_s: float) -> float:
        """Predict the bus's voltage."""
        soc, cable, resistance, pace = self._state.tolist()
        lagged_a = self._circuit.lagged_after(self._lagged_a, current_a, dt_s)
        ohmic_v, drop_v = self._drops_v(current_a, lagged_a)
        rest_v = self._ocv(soc + pace * self._moved(current_a, dt_s))
        rest_v += self._hysteresis * float(self._circuit.hysteresis(soc))
        return float(rest_v + cable * ohmic_v + resistance * drop_v)

    def line(self, position: str, dt_s: float) -> Branch:
        """Give a cell's voltage as a line in its pack's current, around the last one."""
        pack, probe_a = self.pack, 0.1 * self.pack.model.capacity_ah
        low_v, high_v = (self.voltage_after(self.current_a + i, dt_s) for i in (0.0, probe_a))
        ohm = max((high_v - low_v) / probe_a, 1e-6)
        path_a = inf if position == CLOSED else _PRECHARGE_RATE * pack.capacity_ah
        return Branch(low_v - ohm * self.current_a, ohm / pack.parallel, path_a=path_a)

    def carry(self, current_a: float, dt_s: float, variance: float = _VARIANCE_ALONE) -> None:
        """Count a step."""
        self.current_a = current_a
        self._lagged_a = self._circuit.lagged_after(self._lagged_a, current_a, dt_s)
        if moved := self._moved(current_a, dt_s):
            self._hysteresis = self._circuit.hysteresis_after(self._hysteresis, moved)
            step = np.eye(len(_PRIOR))
            step[0, 3] = moved
            self._state = np.clip(step @ self._state, _LEAST_STATE, _MOST_STATE)
            self._covariance = step @ self._covariance @ step.T
            self._covariance[0, 0] += variance * abs(moved)

    def correct(self, cell_v: float, dt_s: float, alone: bool) -> None:
        """Update on the bus's voltage. On a shared bus its current is inferred, so no ratio is."""
        ohmic_v, drop_v = self._drops_v(self.current_a, self._lagged_a)
        rise_v = self._ocv(self.soc + _SPAN_SOC) - self._ocv(self.soc - _SPAN_SOC)
        slopes = np.array((rise_v / (2.0 * _SPAN_SOC), ohmic_v, drop_v, 0.0))
        error_v = _ERROR_V + abs(drop_v) * (_ERROR_OF_DROP if alone else 1.0)
        noise = error_v**2 * max(1.0, _ERROR_LASTS_S / dt_s)
        gain = self._covariance @ slopes / (slopes @ self._covariance @ slopes + noise)
        gain[1:] *= alone
        miss_v = cell_v - self.voltage_after(self.current_a, 0.0)
        self._state = np.clip(self._state + gain * miss_v, _LEAST_STATE, _MOST_STATE)
        kept = np.eye(len(_PRIOR)) - np.outer(gain, slopes)
        self._covariance = kept @ self._covariance @ kept.T + noise * np.outer(gain, gain)

    def _moved(self, current_a: float, dt_s: float) -> float:
        return current_a * dt_s / 3600.0 / self.pack.model.capacity_ah

    def _ocv(self, soc: float) -> float:
        return float(self._circuit.ocv(soc, self.temperature_c))

    def _drops_v(self, current_a: float, lagged_a: Sequence[float]) -> tuple[float, float]:
        """Give the drop over R0, and over the whole circuit."""
        ohms = self._circuit.resistances(self.soc, self.temperature_c, lagged_a)
        drops_v = [r * i for r, i in zip(ohms, (current_a, *lagged_a), strict=True)]
        return drops_v[0], sum(drops_v)


class SharedDetector:
    """Gives each battery's SOC from the bus. It reads none of their own estimates."""

    def __init__(self, packs: Mapping[str, Pack], look_s: float) -> None:
        self._packs = dict(sorted(packs.items()))
        self._look_s = look_s
        self._tracks: dict[str, _Track] = {}
        self._serials: dict[str, str] = {}
        self._switches: Sequence[str] = ()
        self._held_s = 0.0
        self.unseen: list[str] = []
        """The usable batteries that have yet to be on the bus alone."""

    def update(
        self,
        readings: Mapping[str, Reading],
        switches: Sequence[str],
        voltage_v: float,
        current_a: float,
        dt_s: float,
    ) -> dict[str, Reading]:
        """Take the bus's reading under the switches of the last step. Give the batteries seen."""
        self._held_s = dt_s + self._held_s * (switches == self._switches)
        self._switches = switches
        self._keep_tracks_of(readings)
        paths = {n: at for n, at in zip(self._packs, switches, strict=False) if at != OPEN}
        for name in self._tracks.keys() - paths.keys():
            self._tracks[name].carry(0.0, dt_s)
        if dt_s > 0.0 and CLOSED in paths.values() and isfinite(voltage_v + current_a):
            self._measure(readings, paths, voltage_v, current_a, dt_s)
        self.unseen = [name for name in readings if name not in self._tracks]
        return {
            name: readings[name]._replace(
                estimate=readings[name].estimate._replace(soc=track.soc, soc_std=track.soc_std)
            )
            for name, track in self._tracks.items()
        }

    def _keep_tracks_of(self, readings: Mapping[str, Reading]) -> None:
        """A battery that was away, or has been swapped, must be read again."""
        serials = {name: reading.estimate.serial for name, reading in readings.items()}
        for name in list(self._tracks):
            if serials.get(name) != self._serials[name]:
                del self._tracks[name]
            else:
                self._tracks[name].temperature_c = or_room(readings[name].estimate.temperature_c)
        self._serials = serials

    def _measure(
        self,
        readings: Mapping[str, Reading],
        paths: Mapping[str, str],
        voltage_v: float,
        current_a: float,
        dt_s: float,
    ) -> None:
        settled, alone = self._held_s >= self._look_s - 1e-3, len(paths) == 1
        if paths.keys() <= self._tracks.keys():
            for name, share_a in self._shares_a(paths, current_a, dt_s).items():
                track, variance = self._tracks[name], _VARIANCE_ALONE if alone else _VARIANCE_SHARED
                track.carry(share_a / track.pack.parallel, dt_s, variance)
                if settled and paths[name] == CLOSED:
                    track.correct(voltage_v / track.pack.series, dt_s, alone)
        elif alone and settled and (name := next(iter(paths))) in readings:
            pack = self._packs[name]
            track = self._tracks[name] = _Track(
                pack, or_room(readings[name].estimate.temperature_c)
            )
            track.begin(voltage_v / pack.series, current_a / pack.parallel, self._held_s)

    def _shares_a(self, paths: Mapping[str, str], total_a: float, dt_s: float) -> dict[str, float]:
        """Divide the bus's current so that each battery's circuit ends the step at one voltage."""
        if len(paths) == 1:
            return dict.fromkeys(paths, total_a)
        lines = {name: self._tracks[name].line(at, dt_s) for name, at in paths.items()}
        bus_v = bus_voltage_v(list(lines.values()), total_a)
        return {name: line.current_a(bus_v) for name, line in lines.items()}
