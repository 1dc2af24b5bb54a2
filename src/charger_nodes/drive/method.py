"""Torque and speed targets for MG1 and MG2, as in EP 2 120 309."""

from dataclasses import dataclass
from math import isfinite

from power_common.power_split import PowerSplit
from power_common.settings import Settings, setting
from power_common.signals.drive import DriveCommand, DriveState

_LEAST_RAD_S = 1.0


@dataclass(frozen=True, kw_only=True)
class DriveSettings(Settings):
    """The gear set, any engine, and what is allowed for between the packs and the shafts."""

    ring_to_sun: float = setting(78 / 30, "Teeth on the ring over those on the sun", 1.0, 20.0)
    mg2_reduction: float = setting(2.37, "Speed of MG2 over that of the ring", 0.1, 100.0)
    mg1_max_rad_s: float = setting(1400.0, "Highest speed of MG1", 1.0, 1e4)
    engine_max_nm: float = setting(142.0, "A hybrid's engine: rated torque", 0.1, 1e5)
    engine_idle_rad_s: float = setting(105.0, "... lowest speed when running", 1.0, 1e3)
    engine_max_rad_s: float = setting(545.0, "... highest speed", 1.0, 1e4)
    efficiency: float = setting(0.85, "The least from the packs to the shafts", 0.1, 1.0, live=True)
    auxiliary_w: float = setting(250.0, "Kept for the other loads", 0.0, 1e6, live=True)


def targets(
    settings: DriveSettings, state: DriveState, give_w: float, take_w: float, generator_w: float
) -> DriveCommand:
    """Share the pedal's torque, within what the packs may give and take.

    With an engine, MG1 holds it at the speed for `generator_w` and reacts its torque, part of
    which reaches the wheels. Without one, MG1 helps once MG2 is at its limit. The wheels set
    MG2's speed. Torques are added up as they would be on MG2's shaft.
    """
    s = settings
    ring_rad_s, mg1_gain = state.mg2_rad_s / s.mg2_reduction, s.ring_to_sun / s.mg2_reduction
    has_engine = isfinite(state.engine_rad_s)
    most_nm = state.mg2_max_nm + (0.0 if has_engine else mg1_gain * state.mg1_max_nm)
    pedal = min(max(state.pedal, -1.0), 1.0)
    wanted_nm = pedal * (most_nm if pedal > 0.0 else state.brake_nm)
    mg1_nm, mg1_rad_s = 0.0, ring_rad_s * s.ring_to_sun * (-1.0 if has_engine else 1.0)
    if has_engine and generator_w > 0.0:
        split = PowerSplit(
            s.ring_to_sun, s.engine_max_nm, s.engine_idle_rad_s, s.engine_max_rad_s, s.mg1_max_rad_s
        )
        mg1_rad_s = split.mg1_rad_s(generator_w, ring_rad_s)
        engine_rad_s = split.engine_rad_s(mg1_rad_s, ring_rad_s)
        mg1_nm = split.mg1_nm(generator_w, engine_rad_s, state.mg1_max_nm)
        wanted_nm += mg1_gain * mg1_nm
        generator_w = -mg1_nm * mg1_rad_s
    wanted_nm = min(max(wanted_nm, -most_nm), most_nm)
    per_w = 1.0 / max(abs(state.mg2_rad_s), _LEAST_RAD_S)
    high_nm = max(give_w + generator_w - s.auxiliary_w, 0.0) * s.efficiency * per_w
    low_nm = -max(take_w - generator_w, 0.0) * per_w
    torque_nm = min(max(wanted_nm, low_nm), high_nm)
    mg2_nm = min(max(torque_nm, -state.mg2_max_nm), state.mg2_max_nm)
    if not has_engine:
        mg1_nm = (torque_nm - mg2_nm) / mg1_gain
    limited_by = "" if torque_nm == wanted_nm else "permit"
    return DriveCommand(state.time_s, mg1_nm, mg1_rad_s, mg2_nm, state.mg2_rad_s, limited_by)
