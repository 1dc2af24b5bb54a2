"""The drive control node."""

from dataclasses import dataclass
from math import inf, isfinite

from charger_nodes.drive.method import DriveSettings, targets
from power_common.cell import Pack
from power_common.component import Component, Timing
from power_common.entry import run_node
from power_common.faults import charging
from power_common.settings import setting
from power_common.signals.battery import Estimate, Permit
from power_common.signals.drive import DriveCommand, DriveState
from power_common.signals.vehicle import ConverterCommand


@dataclass(frozen=True, kw_only=True)
class DriveControlSettings(DriveSettings):
    """The packs, and the drive that they feed."""

    packs: dict[str, Pack] = setting({}, "The packs, by name")


class DriveControl(Component[DriveControlSettings]):
    """Turns the pedal and the speed into targets for both motor-generators, within the permits."""

    commands_power = True

    def __init__(self, settings: DriveControlSettings) -> None:
        super().__init__(settings)
        self._state = self.subscribe("drive/state", DriveState)
        self._packs = [
            (
                pack,
                self.subscribe(pack.topic("permit"), Permit),
                self.subscribe(pack.topic("estimate"), Estimate, Timing.SIDE),
            )
            for pack in settings.packs.values()
        ]
        self._converters = self.subscribe("converter/command", ConverterCommand, Timing.OPTIONAL)
        self._command = self.publish("drive/command", DriveCommand)

    def step(self, time_s: float) -> None:
        """Command one step. A pack with no permit gives nothing, and the others drive on."""
        state, converters = self._state.value, self._converters.value
        if state is None or not _is_plausible(state):
            invalid = charging.INVALID_INPUT(problem="the drive's readings are implausible")
            self.set_faults(time_s, invalid if state else self._state.absence())
            self.make_safe(time_s, "")
            return
        give_w = take_w = 0.0
        for pack, permit, estimate in self._packs:
            if permit.value:
                voltage_v = _voltage_v(pack, estimate.value)
                give_w -= voltage_v * permit.value.clamp(-pack.ratings.peak_discharge_a)
                take_w += voltage_v * permit.value.clamp(pack.ratings.peak_charge_a)
        generator_w = converters.generator_w if converters else 0.0
        generator_w = generator_w if 0.0 < generator_w < inf else 0.0
        command = targets(self.settings, state, give_w, take_w, generator_w)
        self._command.value = command._replace(time_s=time_s)
        lost = (permit.absence() for _, permit, _ in self._packs if permit.value is None)
        self.set_faults(time_s, *lost)

    def make_safe(self, time_s: float, reason: str) -> None:
        """Ask for no torque."""
        self._command.value = DriveCommand(time_s, limited_by="no_command")


def _is_plausible(state: DriveState) -> bool:
    limits_nm = (state.mg1_max_nm, state.mg2_max_nm, state.brake_nm)
    return isfinite(state.pedal + state.mg2_rad_s) and all(0.0 <= nm < inf for nm in limits_nm)


def _voltage_v(pack: Pack, estimate: Estimate | None) -> float:
    """Without a reading, take the lowest voltage at which the pack works."""
    if estimate and 0.0 < estimate.voltage_v < inf:
        return estimate.voltage_v
    return pack.series * pack.model.limits.empty_v


def main() -> int:
    """Run the `drive_control` executable."""
    return run_node("drive_control", DriveControl)
