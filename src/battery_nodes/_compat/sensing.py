"""Sensing's checks as they were released, giving sentences in place of reports."""

from math import nan

from battery_nodes.sensing.current import CurrentSensorCheck
from battery_nodes.sensing.probes import TemperatureCheck
from battery_nodes.sensing.taps import TapCheck
from power_common.cell import Pack
from power_common.faults import sensing as faults
from power_common.faults.row import Report

REVERSED = faults.CURRENT_SIGN_REVERSED().message
DEAD = faults.CURRENT_SENSOR_DEAD().message
_LONG_S = 3600.0  # `Probes` is given no time, so no change is too quick


class CurrentCheck(CurrentSensorCheck):
    """Gives `REVERSED`, `DEAD` or nothing."""

    def judge(
        self, time_s: float, voltage_v: float, current_a: float, celsius: float, step_v: float
    ) -> str:
        """Take a sample with a voltage and a current, and the voltage's resolution."""
        report = self.check(time_s, voltage_v, current_a, celsius, step_v)
        return report.message if report else ""


class Probes:
    """Checks the pack's temperature and the cells' apart."""

    def __init__(self) -> None:
        self._pack, self._cells = TemperatureCheck(), TemperatureCheck()

    def pack(self, value_c: float, problems: list[str]) -> float:
        """Check the pack's own temperature."""
        found: list[Report] = []
        value_c, _ = self._pack.check(_LONG_S, value_c, (), found)
        problems += [report.message for report in found]
        return value_c

    def cells(self, values_c: list[float], pack_c: float, problems: list[str]) -> tuple[float, ...]:
        """Check the others, beside the pack's checked temperature."""
        found: list[Report] = []
        usual_c = pack_c if -35.0 < pack_c < 100.0 else nan
        _, kept_c = self._cells.check(_LONG_S, usual_c, tuple(values_c), found)
        problems += [report.message for report in found]
        return kept_c


class Taps:
    """Replaces by NaN the taps that cannot be right."""

    def __init__(self, pack: Pack, range_v: tuple[float, float]) -> None:
        self._check = TapCheck(pack, range_v)
        self.seen = False

    def check(
        self,
        time_s: float,
        taps_v: tuple[float, ...],
        pack_v: float,
        tolerance: float,
        flowing: bool,
        problems: list[str],
    ) -> tuple[tuple[float, ...], float]:
        """Give the taps and the pack's voltage, as far as they are plausible."""
        found: list[Report] = []
        checked = self._check.check(time_s, taps_v, pack_v, tolerance, flowing, found)
        problems += [report.message for report in found]
        self.seen = True
        return checked
