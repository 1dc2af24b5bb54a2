"""The robots of the campaign, and their faults and mistakes, drawn from a seed."""

import random
from collections.abc import Callable
from typing import Any, NamedTuple

from power_common.cell import Pack
from vehicle_sim.contactors import LinkSettings

Changes = dict[str, Any]
DAY_S = 86400.0
LINK_F = LinkSettings().capacitance_f
TRUTH = "simulator.truth.pack1"


class Kind(NamedTuple):
    """A simulated cell, the typical cell that a user would name for it, and what harms it."""

    cell: str
    typical: str
    manager: str
    harmed_under_v: float
    harmed_over_v: float


LITHIUM = (
    Kind("panasonic_18650pf", "li_ion", "cccv_manager", 2.0, 4.3),
    Kind("a123_lfp", "lfp", "cccv_manager", 1.5, 3.8),
    Kind("leaf_lmo", "li_ion", "cccv_manager", 2.0, 4.3),
)
OTHERS = (
    Kind("lead_acid_500ah", "lead_acid", "zte_manager", 1.5, 2.7),
    Kind("nimh_5ah", "nimh", "honda_manager", 0.0, 1.9),
)


class Robot(NamedTuple):
    """Changes to `robot_pack_sim`, and what the pack really is."""

    kind: Kind
    real: Pack
    changes: Changes
    words: str


def _driver(draw: random.Random, kind: Kind, heated: bool) -> tuple[Changes, str]:
    """Draw a monitor, from a laboratory's to a voltage divider, and set the rig up for it."""
    cheap = draw.random() < 0.6
    sensors: Changes = {"cell_taps": kind in LITHIUM and draw.random() < 0.5}
    if cheap:
        sensors |= {
            "voltage_noise_v": draw.uniform(0.0, 0.004),
            "voltage_offset_v": draw.uniform(-0.005, 0.005),
            "voltage_step_v": draw.choice((0.001, 0.01)),
            "pack_voltage_gain": draw.uniform(0.995, 1.005),
            "current_noise_rate": draw.uniform(0.0, 0.01),
            "current_offset_rate": draw.uniform(-0.012, 0.012),
            "current_gain": draw.uniform(0.97, 1.03),
            "current_step_rate": draw.choice((0.0005, 0.01)),
            "temperature_noise_c": draw.uniform(0.0, 0.5),
            "temperature_step_c": draw.choice((0.0625, 1.0)),
        }
    lacks = [[], ["temperature"], ["current", "temperature"]]
    unmeasured = draw.choices(lacks, (7, 2, 1))[0] if kind in LITHIUM and not heated else []
    changes = {
        f"{TRUTH}.sensors": sensors,
        f"{TRUTH}.driver": {
            "unmeasured": unmeasured,
            "zeros": draw.random() < 0.25,
            "percentage": draw.random() < 0.4,
            "dead_band_rate": draw.choice((0.0, 0.0, 0.02)),
            "bleed_shift_v": draw.choice((0.0, 0.03)),
        },
        "sensing.unmeasured": unmeasured,
        **{f"protection.{field}_sensor": False for field in unmeasured},
    }
    taps = "taps" if sensors["cell_taps"] else "no taps"
    return changes, ", ".join([taps, *["cheap"] * cheap, *(f"no {x}" for x in unmeasured)])


def _charger(draw: random.Random, real: Pack, kind: Kind) -> Changes:
    own_ceiling = kind in LITHIUM and draw.random() < 0.25
    return {
        "voltage_gain": draw.uniform(0.985, 1.01),
        "ceiling_cell_v": real.model.limits.full_v - draw.uniform(0, 0.1) if own_ceiling else None,
        "max_rate": draw.uniform(0.1, 0.4) if draw.random() < 0.3 else None,
        "feeds_load": draw.random() < 0.5,
        "delay_s": draw.choice((0.0, 0.0, 2.0, 8.0)),
    }


def _robot(draw: random.Random, kind: Kind, ambient_c: float, *, heated: bool = False) -> Robot:
    series = draw.choice((3, 4, 6, 7, 8, 10, 13, 16) if kind in LITHIUM else (6, 12, 24))
    capacity_ah = round(draw.uniform(2.0, 6.0) * draw.choice((1, 10)), 1)
    real = Pack(cell=kind.cell, series=series, cell_capacity_ah=capacity_ah)
    told = kind.typical if draw.random() < 0.5 else kind.cell
    wear = draw.uniform(0.0, 0.3)
    driver, driver_words = _driver(draw, kind, heated)
    changes = {
        "pack1": {"cell": told, "series": series, "parallel": 1, "cell_capacity_ah": capacity_ah},
        "charge_manager.type": kind.manager,
        "protection.contactors": (contactors := draw.random() < 0.3),
        "simulator.seed": draw.randrange(2**31),
        "simulator.ambient_c": ambient_c,
        f"{TRUTH}.contactors": contactors,
        f"{TRUTH}.real": {"cell": kind.cell, "series": series, "cell_capacity_ah": capacity_ah},
        f"{TRUTH}.capacity_scale": 1.0 - wear,
        f"{TRUTH}.resistance_scale": 1.0 + 2.0 * wear,
        f"{TRUTH}.capacity_spread": draw.uniform(0.0, 0.015),
        f"{TRUTH}.soc_spread": draw.uniform(0.0, 0.01),
        f"{TRUTH}.charger": _charger(draw, real, kind),
        **driver,
    }
    if kind.manager == "honda_manager":
        changes["charge_manager.refresh.discharge_rate"] = 0.0
    words = f"{series}s {kind.cell} as {told}, {wear:.0%} worn, {ambient_c:.0f} C, {driver_words}"
    return Robot(kind, real, changes, words)


def healthy(seed: int) -> Robot:
    """Draw a day: work, the dock, and off again. One robot in four works until it is flat.

    Most charges, and all waits, are sampled slowly to keep a thousand days short.
    """
    draw = random.Random(seed)
    kind = draw.choices(LITHIUM + OTHERS, (3, 3, 2, 1, 1))[0]
    robot = _robot(draw, kind, draw.uniform(-10.0 if kind in LITHIUM else 0.0, 38.0))
    runs_flat = draw.random() < 0.25
    soc = draw.uniform(0.15, 0.5) if runs_flat else draw.choice((1.0, draw.uniform(0.4, 1.0)))
    is_lead = kind.manager == "zte_manager"
    rate = draw.uniform(0.15, 0.4) if is_lead else draw.uniform(0.4, 1.0)
    drawn = (1.2 if runs_flat else draw.uniform(0.2, 0.6)) * soc
    work_s = min(3600.0 * drawn / rate, 0.2 * DAY_S)
    dock = {
        "work_s": work_s,
        "work_rate": rate,
        "errand_s": draw.uniform(100.0, 600.0),
        "brake_rate": draw.choice((0.0, 0.5 * rate)),
        "obeys_permit": draw.random() < 0.5,
        "docked_rate": draw.uniform(0.0, 0.04),
        "step_s": (step_s := draw.choices((1.0, 5.0), (1, 24))[0]),
        "charge_step_s": draw.choices((step_s, 30.0), (1, 14))[0] * (4.0 if is_lead else 1.0),
        "idle_step_s": 600.0,
        "shifts": 2,
        "shift_s": DAY_S,
        "max_docked_s": 0.0,
    }
    robot.changes.update({"simulator.dock": dock, f"{TRUTH}.soc": soc})
    return robot


# Each mistake changes a sound robot's rig.


def _series(step: int) -> Callable[[random.Random, Robot], None]:
    def miscount(draw: random.Random, robot: Robot) -> None:
        robot.changes["pack1"]["series"] += step
        if draw.random() < 0.5:
            robot.changes["pack1"]["full_voltage_v"] = round(_full_v(robot.real), 1)

    return miscount


def _full_v(pack: Pack) -> float:
    return pack.series * pack.model.limits.full_v


def _other_chemistry(_: random.Random, robot: Robot) -> None:
    is_lfp = robot.kind.typical == "lfp"
    robot.changes["pack1"]["cell"] = "panasonic_18650pf" if is_lfp else "lfp"


def _too_large(draw: random.Random, robot: Robot) -> None:
    robot.changes["pack1"]["parallel"] = draw.choice((2, 4, 6, 10))
    robot.changes[f"{TRUTH}.real"]["parallel"] = 1
    robot.changes["simulator.dock"]["charger_rate"] = 4.0


def _set(key: str, *values: Any) -> Callable[[random.Random, Robot], None]:
    return lambda draw, robot: robot.changes.update({key: draw.choice(values)})


def _clock_set(draw: random.Random, robot: Robot) -> None:
    robot.changes["runtime.settable_clock"] = True
    robot.changes["simulator.clock_set_at_s"] = draw.uniform(0.0, 3000.0)
    robot.changes["simulator.clock_set_by_s"] = draw.choice((60.0, 3600.0, 1.7e9))


MISTAKES: dict[str, Callable[[random.Random, Robot], None]] = {
    "series too high": _series(1),
    "series too low": _series(-1),
    "other chemistry": _other_chemistry,
    "capacity too large": _too_large,
    "wrong sign": _set("sensing.discharge_positive", True),
    "wrong current unit": _set("sensing.current_scale", 0.001, 0.1, 10.0, 1000.0),
    "wrong voltage unit": _set("sensing.voltage_scale", 0.001, 0.1, 10.0),
    "clock set": _clock_set,
}

# The simulator's faults, with the range of each one's size.
FAULTS: dict[str, tuple[float, float] | None] = {
    **dict.fromkeys(("frozen", "silent", "removed", "swapped", "welded", "shorted")),
    **dict.fromkeys(("temperature_unplugged", "voltage_unplugged", "current_unplugged")),
    **dict.fromkeys(("current_reversed", "current_dead", "voltage_stuck", "voltage_code")),
    **dict.fromkeys(("runaway_charger", "dead_charger", "hot", "cold", "probe_missing")),
    "current_offset": (-0.2, 0.2),
    "tap_stuck": (-0.05, 0.05),
    "tap_loose": (0.3, 2.0),
    "tap_broken": (0.0, 0.5),
    "taps_low": (0.01, 0.1),
    "second_battery": (-0.3, 0.3),
    "soft_short": (0.002, 0.03),
    "leaking_cell": (0.05, 0.5),
    "heating": (2.0, 8.0),
    "exchanged": (0.1, 1.0),
    "unregulated_charger": (0.02, 0.3),
    **dict.fromkeys(("probe_power_on", "current_wrapped", "tap_duplicated", "link_charged")),
    "probe_offset": (-40.0, -10.0),
    "current_dropouts": (0.05, 0.6),
    "driver_alarm": (2.0, 9.0),
    "heater": (0.03, 0.15),
    "strings_open": (0.5, 0.8),
    "supply_fades": (0.0, 0.03),
}
TROUBLES = (*MISTAKES, *FAULTS)

# With these the cells are sound and their voltage is measured, so the robot must still drive.
MUST_CHARGE = {"probe_power_on", "current_dropouts", "heater", "supply_fades", "link_charged"}
MUST_DRIVE = MUST_CHARGE | {
    *("temperature_unplugged", "probe_missing", "probe_offset", "driver_alarm", "dead_charger"),
    *("current_unplugged", "current_dead", "current_wrapped"),
    *("tap_stuck", "tap_loose", "tap_broken", "tap_duplicated"),
}
LASTS_S = {
    "heating": (600.0, 600.0),
    "probe_power_on": (1.0, 60.0),
    "supply_fades": (1800.0, 5400.0),
}


def _set_scene(draw: random.Random, robot: Robot, faults: Changes) -> None:
    """Give a fault the robot and the moment in which it can happen."""
    changes, fault = robot.changes, faults["it"]
    kind, dock = fault["kind"], changes["simulator.dock"]
    if kind.startswith("tap"):
        changes[f"{TRUTH}.sensors"]["cell_taps"] = True
    if kind in LASTS_S:
        fault["for_s"] = draw.uniform(*LASTS_S[kind])
    if kind == "tap_duplicated":  # the hidden cell is the fuller one
        size = draw.uniform(0.05, 0.3)
        faults["fuller"] = {"kind": "cell_fuller", "position": fault["position"], "size": size}
        changes[f"{TRUTH}.soc"], fault["at_s"] = draw.uniform(0.3, 0.6), 0.0
    elif kind == "current_wrapped":
        fault["size"] = 65.536 if robot.real.capacity_ah < 10.0 else 655.36
    elif kind == "probe_offset":  # from the first sample on, it would be a cold room
        fault["at_s"] += 120.0
    elif kind == "heater":
        fault["at_s"] = dock["work_s"]
    elif kind == "link_charged":
        changes["protection.contactors"] = changes[f"{TRUTH}.contactors"] = True
        changes[f"{TRUTH}.link.discharge_ohm"] = draw.uniform(5.0, 300.0) / LINK_F
        fault["at_s"] = 0.0


def faulty(seed: int) -> tuple[Robot, str]:
    """Draw a lithium robot that works and then charges, and give its one fault or mistake."""
    draw, trouble = random.Random(-1 - seed), TROUBLES[seed % len(TROUBLES)]
    heated = trouble == "heater"  # such a pack has a thermometer and a shunt
    room_c = (-10.0, 0.0) if heated else (8.0, 35.0)
    robot = _robot(draw, draw.choice(LITHIUM), draw.uniform(*room_c), heated=heated)
    work_s = draw.uniform(300.0, 1200.0)
    robot.changes[f"{TRUTH}.soc"] = draw.uniform(0.3, 1.0)
    robot.changes["simulator.dock"] = {
        "work_s": work_s,
        "work_rate": draw.uniform(0.3, 0.9),
        "obeys_permit": draw.random() < 0.5,
        "docked_rate": draw.uniform(0.0, 0.04),
        "step_s": draw.choices((1.0, 5.0), (1, 39))[0],
        "max_docked_s": 6.0 * 3600.0,
    }
    if trouble in MISTAKES:
        MISTAKES[trouble](draw, robot)
        return robot, trouble
    fault: Changes = {
        "kind": trouble,
        "at_s": draw.choice((0.0, draw.uniform(0.0, work_s), work_s + draw.uniform(0.0, 1800.0))),
        "position": draw.randint(1, robot.real.series),
    }
    if sizes := FAULTS[trouble]:
        fault["size"] = draw.uniform(*sizes)
    robot.changes[f"{TRUTH}.faults"] = faults = {"it": fault}
    _set_scene(draw, robot, faults)
    return robot, trouble
