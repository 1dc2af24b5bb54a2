"""Current division and joining, against circuits worked by hand."""

from math import nan

import pytest

from battery_nodes.combiner.bus import Bus
from battery_nodes.combiner.division import Division
from battery_nodes.combiner.settings import CombinerSettings
from battery_nodes.combiner.totals import counted, joint_estimate
from power_common.cell import Pack
from power_common.current import CHARGE, DISCHARGE
from power_common.signals.battery import Estimate
from power_common.signals.charging import ChargeRequest
from power_common.signals.parallel import PackOffer

IDLE = ChargeRequest(0.0, "idle")
CHARGING = ChargeRequest(0.0, "constant_current", "", 5.0, 29.4)
DONE = ChargeRequest(0.0, "done", "full", 0.0, 29.4)


def offer(state="closed", voltage_v=26.0, current_a=0.0, ohm=0.1, **changes):
    """A pack that permits 10 A in and 40 A out, and whose resistance is known."""
    limits = {"charge_a": 10.0, "discharge_a": 40.0, "ceiling_v": 29.4} | changes
    if state in ("open", "tripped"):
        limits |= {"charge_a": 0.0, "discharge_a": 0.0}
    pulses = {f"pulse_{name}": limits[name] for name in ("charge_a", "discharge_a")}
    is_closed, cell_v = state == "closed", voltage_v / 7
    readings = PackOffer(0.0, state, voltage_v, current_a, 25.0, cell_v, is_closed, ohm, 1.0)
    return readings._replace(**limits, **pulses)


class Bench:
    def __init__(self, count=2, **settings):
        packs = {f"p{n}": Pack(name=f"p{n}", series=7, parallel=4) for n in range(count)}
        self.bus, self.time_s = Bus(CombinerSettings(packs=packs, **settings)), 0.0

    def step(self, *offers, requests=None, estimates=None, seconds=1):
        """Give which packs are told to be on the bus; None is no command."""
        bus = self.bus
        for _ in range(seconds):
            for n, slot in enumerate(bus.slots):
                estimate = estimates[n] if estimates else Estimate(0.0, 0.5, 0.01)
                slot.update(offers[n], estimate, requests[n] if requests else IDLE)
            self.time_s += 1.0
            bus.update(self.time_s)
        return [bus.commands[x].close if x in bus.commands else None for x in bus.slots]


def test_the_pack_that_takes_the_most_sets_the_limit():
    # Three quarters of a current go through the smaller resistance, and 2 % is kept in hand.
    limits = Division([offer(ohm=0.1), offer(ohm=0.3)]).limits()
    assert limits.discharge_a == pytest.approx(0.98 * 40.0 / 0.75)
    assert limits.charge_a == pytest.approx(0.98 * 10.0 / 0.75)


def test_a_current_between_the_packs_uses_up_part_of_the_limit():
    division = Division([offer(current_a=4.0), offer(current_a=-4.0)])
    assert division.bound(CHARGE, [10.0, 10.0]) == (pytest.approx(2 * (9.8 - 4.0)), 0)
    assert division.bound(DISCHARGE, [40.0, 40.0]) == (pytest.approx(2 * (39.2 - 4.0)), 1)


def test_an_unsure_resistance_lowers_the_limit_until_the_currents_are_measured():
    unsure = offer(resistance_spread=2.0)  # so either may take two thirds
    assert Division([unsure] * 2).limits().discharge_a == pytest.approx(39.2 * 1.5)
    loaded = unsure._replace(current_a=-39.2)
    assert Division([loaded] * 2).limits().discharge_a == pytest.approx(78.4)


def test_a_pack_with_no_current_reading_is_given_its_share_by_resistance():
    division = Division([offer(current_a=nan), offer(current_a=-20.0)])
    assert division.limits().discharge_a == pytest.approx(78.4)


@pytest.mark.parametrize(
    ("gap_v", "joins"), [(0.9, True), (1.1, False), (-0.9, True), (-1.1, False)]
)
def test_a_pack_joins_within_half_the_charge_limit(gap_v, joins):
    bench = Bench()  # 5 A through 0.2 ohm is 1 V
    assert bench.step(offer(), offer("waiting", 26.0 + gap_v)) == [True, joins]
    if not joins:
        side = "over" if gap_v > 0.0 else "under"
        assert f"too far {side}" in bench.bus.commands[bench.bus.slots[1]].reason


def test_a_bus_that_only_sags_to_a_pack_does_not_let_it_join():
    assert Bench().step(offer(voltage_v=24.0, current_a=-20.0), offer("waiting", 24.0)) == [1, 0]


@pytest.mark.parametrize(("inrush_ohm", "joins"), [(0.05, True), (0.02, False)])
def test_the_sag_of_a_loaded_bus_is_judged_by_the_ohmic_resistance(inrush_ohm, joins):
    # Level with no load. The sag of 2 V drives 20 A or 50 A, and the packs are rated for 40.
    loaded = offer(voltage_v=24.0, current_a=-20.0, inrush_ohm=inrush_ohm)
    assert Bench().step(loaded, offer("waiting", 26.0, inrush_ohm=inrush_ohm)) == [True, joins]


@pytest.mark.parametrize(("charge_a", "joins"), [(10.0, True), (0.0, False)])
def test_no_pack_joins_that_would_charge_a_frozen_one_out_of_its_sag(charge_a, joins):
    # The newcomer takes 2 V / 70 mΩ = 28.6 A off a pack that gives 20 A, which leaves 8.6 A in.
    loaded = offer(voltage_v=24.0, current_a=-20.0, inrush_ohm=0.035, charge_a=charge_a)
    assert Bench().step(loaded, offer("waiting", 26.0, inrush_ohm=0.035)) == [True, joins]


def test_a_pack_that_is_slow_to_close_is_judged_again():
    bench, waiting = Bench(), offer("waiting", inrush_ohm=0.02)
    assert bench.step(offer(inrush_ohm=0.02), waiting) == [True, True]
    sagged = offer(voltage_v=24.0, current_a=-20.0, inrush_ohm=0.02)  # which would draw 50 A
    assert bench.step(sagged, waiting) == [True, False]


def test_the_load_may_not_deepen_the_sag_while_a_pack_closes():
    # The rated 11.6 A of inrush takes 232 mV over 20 mΩ, and 90 mΩ sag so far with 2.58 A.
    bench, idle = Bench(), offer(inrush_ohm=0.01)
    assert bench.step(idle, offer("waiting", inrush_ohm=0.01)) == [True, True]
    assert bench.bus.permit.discharge_a == pytest.approx(2.58, abs=0.01)
    bench.step(idle, idle)
    assert bench.bus.permit.discharge_a == pytest.approx(80.0, rel=0.03)


def test_all_packs_that_another_charges_against_their_permits_leave_at_once():
    bench, hot = Bench(3), offer(current_a=2.0, charge_a=0.0)
    steps = [bench.step(offer(current_a=-4.0), hot, hot) for _ in range(6)]
    assert next(step for step in steps if not all(step)) == [True, False, False]


def test_the_highest_pack_drives_first_and_the_lowest_is_charged_first():
    packs = offer("waiting", 24.0), offer("waiting", 28.0)
    assert Bench().step(*packs) == [False, True]
    assert Bench().step(*packs, requests=[ChargeRequest(0.0, "wait")] * 2) == [True, False]


def test_packs_that_are_level_are_chosen_together_before_a_load_can_part_them():
    bench = Bench()
    assert bench.step(offer("waiting", 26.0), offer("waiting", 26.2)) == [True, True]
    assert [command.is_first for command in bench.bus.commands.values()] == [False, True]


def test_a_handover_opens_before_it_closes():
    bench, full = Bench(), offer("waiting", 28.0)
    assert bench.step(offer(voltage_v=22.0), full, seconds=100) == [True, False]
    empty = offer(voltage_v=21.0, discharge_a=0.0)
    assert bench.step(empty, full) == [False, False]
    assert bench.step(empty, full, seconds=20) == [False, False]
    assert bench.step(empty._replace(state="waiting"), full) == [False, True]


def test_a_limit_too_small_to_measure_still_leads_to_a_handover():
    spent = offer(voltage_v=21.0, current_a=0.03, discharge_a=0.05)
    assert Bench().step(spent, offer("waiting", 28.0), seconds=5) == [False, False]


def test_a_pack_that_is_swapped_in_does_not_wait_for_the_one_that_had_left():
    bench = Bench()
    assert bench.step(offer(), offer(discharge_a=0.0)) == [True, False]
    bench.step(offer(), offer("absent", nan, discharge_a=0.0, charge_a=0.0))
    assert bench.step(offer(), offer("waiting")) == [True, True]


def test_with_no_handover_the_bus_is_never_interrupted():
    empty = offer(voltage_v=21.0, discharge_a=0.0)
    assert Bench(hand_over=False).step(empty, offer("waiting", 28.0), seconds=9) == [True, False]


def test_a_restarted_combiner_joins_nothing_while_a_silent_pack_may_be_closed():
    bench, other = Bench(), offer("waiting", 22.0)
    assert bench.step(None, other, seconds=4) == [None, False]
    assert bench.step(offer(), other) == [True, False]
    assert bench.step(None, other, seconds=4) == [None, False]
    assert bench.step(None, other, seconds=2) == [None, True]


def test_a_derated_pack_leaves_only_when_it_holds_the_load_back():
    bench = Bench()
    light = offer(current_a=-2.0), offer(current_a=-2.0, discharge_a=5.0)
    assert bench.step(*light, seconds=30) == [True, True]
    heavy = offer(current_a=-4.8), offer(current_a=-4.8, discharge_a=5.0)
    assert bench.step(*heavy, seconds=5) == [True, False]
    assert bench.bus.permit.discharge_a == 40.0


def test_a_pack_that_is_told_to_leave_stays_within_its_rating_until_it_has_opened():
    bench = Bench(3)  # it takes two thirds of the current, and is rated for 40 A
    others, leaving = [offer(current_a=-1.2)] * 2, {"ohm": 0.025, "discharge_a": 5.0}
    assert bench.step(*others, offer(current_a=-4.8, **leaving), seconds=5) == [True, True, False]
    assert bench.bus.permit.discharge_a == pytest.approx(60.0, rel=0.03)
    bench.step(*others, offer("waiting", **leaving))
    assert bench.bus.permit.discharge_a == pytest.approx(80.0, rel=0.03)


def test_a_pack_that_is_far_over_its_limit_may_be_alone():
    bench = Bench()  # the second was pulled, and its last sample stands
    bench.step(offer(current_a=-78.0), offer(current_a=-39.0))
    assert bench.bus.permit.discharge_a <= 40.0


def test_a_dead_dock_does_not_keep_the_robot_on_its_empty_pack():
    bench, packs = Bench(), (offer(voltage_v=21.0, discharge_a=0.0), offer("waiting", 28.0))
    assert bench.step(*packs, requests=[CHARGING, DONE], seconds=100) == [True, False]
    assert bench.step(*packs, requests=[CHARGING, DONE], seconds=30) == [False, False]


def test_a_pack_that_takes_charge_while_open_stops_the_charger():
    bench, packs = Bench(), (offer(current_a=4.0), offer("tripped", current_a=4.0))
    bench.step(*packs, requests=[CHARGING] * 2, seconds=12)
    permit = bench.bus.permit
    assert (permit.charge_a, permit.discharge_a) == (0.0, 40.0)
    assert "pack_not_isolated" in permit.faults
    assert bench.bus.request.current_a == 0.0


def test_a_manager_is_told_when_another_pack_holds_its_current_back():
    bench = Bench()
    bench.step(offer(ohm=0.1), offer(ohm=0.4), requests=[CHARGING] * 2)
    assert bench.bus.request.current_a == pytest.approx(4.9 / 0.8)
    assert bench.bus.commands[bench.bus.slots[1]].share_a == pytest.approx(4.9 / 4)


@pytest.mark.parametrize("second", [None, offer(charge_a=0.0), offer("tripped")])
def test_any_wired_packs_veto_stops_the_charger(second):
    bench = Bench(switched=False)
    bench.step(offer(), second and second._replace(was_closed=True), requests=[CHARGING] * 2)
    bus = bench.bus
    assert (bus.permit.charge_a, bus.request.current_a, bus.request.stage) == (0.0, 0.0, "wait")
    assert "p1 has no contactor" in bus.request.reason
    assert (bus.permit.discharge_a > 0.0) == (second is None or second.state == "closed")


def test_a_wired_pack_that_is_absent_or_cut_off_takes_only_its_share():
    bench = Bench(switched=False)
    bench.step(offer(), PackOffer(0.0, "absent"))
    assert (bench.bus.permit.charge_a, bench.bus.permit.discharge_a) == (10.0, 40.0)
    bench.step(offer(), offer(voltage_v=20.0, discharge_a=0.0))
    assert bench.bus.permit.discharge_a == 40.0


def test_a_bms_that_ends_one_wired_packs_charge_ends_the_batterys():
    bench = Bench(switched=False)
    bench.step(offer(), offer(charge_a=0.0), requests=[CHARGING, DONE])
    assert (bench.bus.request.stage, bench.bus.request.current_a) == ("done", 0.0)


def test_soc_goes_by_present_capacity_and_energy_by_the_packs_that_can_deliver():
    def estimate(soc, soh, wh, left_s):
        return Estimate(0.0, soc, 0.01, soh=soh, usable_energy_wh=wh, time_to_empty_s=left_s)

    estimates = [
        estimate(0.8, 1.0, 200.0, 3600.0),
        estimate(0.2, 0.5, 25.0, nan),
        estimate(0.5, 1.0, 100.0, nan),
        estimate(1.0, 1.0, 300.0, nan),
    ]
    bench = Bench(4)
    frozen = offer("waiting", 25.0, discharge_a=0.0)
    bench.step(offer(), offer("waiting", 22.0), frozen, offer("tripped"), estimates=estimates)
    bus = bench.bus
    joint = joint_estimate(counted(bus.slots), bus.on_bus, bus.able, bus.permit)
    assert joint.soc == pytest.approx((0.8 + 0.1 + 0.5) / 2.5)
    assert joint.usable_energy_wh == 225.0
    assert joint.time_to_empty_s == pytest.approx(3600.0 * 225.0 / 200.0)
