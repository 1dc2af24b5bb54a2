from math import exp

import numpy as np
import pytest

from charger_nodes.termination.chemistry import HEATING, HOT, ChargeEnd
from charger_nodes.termination.taper import CEILING, STALLED, TAPERED
from power_common.cell import Pack
from power_common.signals.battery import Estimate

LITHIUM = Pack(cell="panasonic_18650pf", cell_capacity_ah=10.0)
NICKEL = Pack(cell="nimh_5ah")


def ends(pack, sample, target_v=4.2, asked_a=5.0, for_s=20_000):
    """`sample` gives the voltage, current and temperature at a time."""
    end = ChargeEnd.for_pack(pack, target_v, 0.05)
    for time_s in range(0, for_s, 5):
        if ending := end.update(time_s, Estimate(time_s, 0.5, 0.1, *sample(time_s)), asked_a):
            return time_s, ending
    return None


def test_lithium_ends_when_the_current_at_the_target_is_under_the_tail():
    at_s, ending = ends(LITHIUM, lambda t: (4.2, 5.0 * exp(-t / 600)))
    assert ending == (TAPERED, True)
    assert 0 < at_s - 600 * np.log(10) < 60


@pytest.mark.parametrize(("ceiling_v", "full"), [(4.158, True), (3.95, False)])
def test_a_charger_with_a_lower_ceiling_ends_there_and_says_so(ceiling_v, full):
    at_s, ending = ends(LITHIUM, lambda t: (ceiling_v, 5.0 * exp(-t / 600)))
    assert ending == (f"{CEILING} than {ceiling_v:.2f} V a cell", full)
    assert at_s < 1500


@pytest.mark.parametrize(
    "sample",
    [lambda t: (3.7 + t * 1e-6, 0.3), lambda t: (3.7, 0.0), lambda t: (4.15 - t * 1e-5, -1.0)],
    ids=["weak charger", "dead dock", "load"],
)
def test_a_small_current_alone_ends_nothing(sample):
    assert ends(LITHIUM, sample) is None


def test_a_current_that_never_reaches_the_tail_ends_when_it_stops_falling():
    at_s, ending = ends(LITHIUM, lambda t: (4.2, 0.8 + 4.0 * exp(-t / 600)))
    assert (ending.reason, at_s < 7200) == (STALLED, True)


def test_nickel_ends_on_its_heat_while_its_voltage_still_rises():
    at_s, ending = ends(NICKEL, lambda t: (1.38 + t * 2e-5, 2.5, 20 + max(t - 3000, 0) / 60), 1.65)
    assert (ending, 3000 < at_s < 3200) == ((HEATING, True), True)


def test_a_cold_nickel_pack_in_a_warm_room_is_not_full():
    def sample(t):
        return 1.38 + t * 2e-5, 2.5, 30 - 30 * exp(-t / 1200)

    assert ends(NICKEL, sample, 1.65, for_s=5000) is None


def test_a_hot_nickel_pack_is_stopped_but_not_called_full():
    _, ending = ends(NICKEL, lambda t: (1.38 + t * 2e-5, 2.5, 45 + t / 400), 1.65)
    assert ending == (HOT, False)
