import json
from math import inf, isfinite, nan

import numpy as np
import pytest

from charger_nodes.toyota.charging import ChargeSettings, StoreCharge, share_power
from charger_nodes.toyota.node import ToyotaManager, ToyotaSettings
from charger_nodes.toyota.probe_plan import PlanSettings, level_at, plan_probe, share_that_fits
from charger_nodes.toyota.store import Store
from power_common.cell import Pack
from power_common.component import Level
from power_common.settings import changed
from power_common.signals.battery import Estimate, Permit
from power_common.signals.bms import BmsLimits
from power_common.signals.charging import ChargerState
from power_common.signals.probe import EVALUATING, Probe


def store(name="a", cell_v=3.7, soc=0.5, permit_a=20.0, current_a=0.0, highest_v=nan, reason=""):
    """100 in series and 10 in parallel: 29 Ah, rated for a charge of 29 A."""
    return Store(
        Pack(name=name, series=100, parallel=10),
        Estimate(0.0, soc, 0.01, 100 * cell_v, current_a, 25.0, highest_cell_v=highest_v),
        Permit(0.0, permit_a, 80.0, 420.0, "closed", reason),
    )


def test_the_steps_visit_each_level_with_both_signs_and_move_no_net_energy():
    levels = [level_at(PlanSettings(), elapsed_s) for elapsed_s in range(97)]
    assert levels.pop() is None
    assert set(levels) == {0.33, -0.33, 0.67, -0.67, 1.0, -1.0}
    assert sum(levels) == pytest.approx(0, abs=1e-9)


def test_the_weaker_store_sets_the_power():
    plan = plan_probe(PlanSettings(), [store("a"), store("b", permit_a=10.0)])
    assert plan.power_w == pytest.approx((0.7 * 10 * 370, -0.7 * 10 * 370))


def test_two_small_stores_share_one_side_against_a_large_one():
    stores = [store("a", permit_a=4.0), store("b"), store("c", permit_a=8.0)]
    assert plan_probe(PlanSettings(), stores).power_w == pytest.approx((-1036, 3108, -2072))


def test_a_nearly_full_store_shrinks_the_probe():
    power_w = plan_probe(PlanSettings(), [store("a"), store("b", 4.18, 0.99)]).power_w
    assert 0 < power_w[0] < 0.02 / 0.003 * 418  # 20 mV of room, over at least 3 mohm


@pytest.mark.parametrize(
    ("other", "problem"),
    [
        (store("b", 4.1, 0.97, highest_v=4.2), "b is full"),
        (store("b", 2.5, 0.0), "b is empty"),
        (store("b", permit_a=0.0, reason="cold"), "b may not be charged (cold)"),
    ],
)
def test_where_no_useful_probe_fits_the_plan_says_why(other, problem):
    assert plan_probe(PlanSettings(), [store(), other]) == ((), problem)
    assert plan_probe(PlanSettings(), [store(), other, store("c")]).power_w[1] == 0


def test_a_permit_that_shrinks_in_mid_probe_shrinks_every_power_alike():
    assert share_that_fits((3700, -3700), [store(permit_a=5.0), store("b")]) == pytest.approx(0.5)


def test_the_charge_tapers_on_the_highest_cell_not_the_mean():
    level, uneven = (store(cell_v=4.0, soc=0.8, current_a=14.5, highest_v=v) for v in (4.0, 4.2))
    assert StoreCharge(ChargeSettings(), level).current_a(level, 1.0) == pytest.approx(14.5)
    assert StoreCharge(ChargeSettings(), uneven).current_a(uneven, 1.0) < 13.5


@pytest.mark.parametrize(
    ("later", "dt_s", "ending", "complete"),
    [
        (store(soc=1.0), 1, "reached the target SOC", True),
        (store(cell_v=4.19, soc=0.98, current_a=1.0), 10, "tapered to the tail current", True),
        (store(permit_a=0.0, reason="hot"), 1801, "was held by protection (hot)", False),
        (store(current_a=14.5), 6000, "took more charge than it had room for", False),
        (store(), 86401, "ran out of time", False),
    ],
)
def test_each_way_for_a_charge_to_end(later, dt_s, ending, complete):
    charge = StoreCharge(ChargeSettings(), store())
    assert charge.current_a(later, dt_s) == 0
    assert (charge.termination, charge.complete) == (ending, complete)


def test_the_charger_is_shared_by_what_each_store_lacks_and_none_is_wasted():
    settings, stores = ChargeSettings(max_power_w=4000), [store(soc=0.4), store("b", soc=0.8)]
    assert share_power(settings, stores, [14, 14]) == pytest.approx((3000, 1000))
    assert share_power(settings, stores, [5, 14]) == pytest.approx((1850, 2150))


class Bench:
    """A manager whose inputs are set by hand, a second at a time."""

    def __init__(self, names="ab", **settings):
        self.stores = {name: store(name) for name in names}
        packs = {name: found.pack for name, found in self.stores.items()}
        self.node = ToyotaManager(ToyotaSettings(packs=packs, **settings))
        self.ports = {port.topic: port for port in self.node.inputs}
        self.ratios = dict.fromkeys(names, 1.0)
        self.mains, self.time_s = True, 0.0

    def run(self, seconds):
        for _ in range(seconds):
            asked = self.node.request.value and self.node.request.value.reason == EVALUATING
            self.time_s += 1
            self.ports["charger/state"].value = ChargerState(self.time_s, self.mains)
            for name, (_, estimate, permit) in self.stores.items():
                self.ports[f"{name}/estimate"].value = estimate
                self.ports[f"{name}/permit"].value = permit
                found = Probe(0.0, resistance_ratio=self.ratios.get(name), resistance_ratio_std=0.1)
                self.ports[f"{name}/probe"].value = found if asked and self.ratios else None
            self.node.step(self.time_s)
        return self.node.request.value


def test_the_stages_follow_the_patent():
    bench = Bench()
    bench.mains = False
    assert bench.run(1).stage == "drive"
    bench.mains = True
    stepping = bench.run(40)
    assert stepping.stage == "probe_before"
    assert stepping.power_w[0] == -stepping.power_w[1] != 0
    assert bench.run(100).power_w == pytest.approx((14.5 * 370, 14.5 * 370))
    bench.stores["a"] = store("a", soc=1.0)
    assert bench.run(1).power_w == pytest.approx((0, 14.5 * 370))
    bench.stores["b"] = store("b", soc=1.0)
    assert bench.run(1).stage == "probe_after"
    assert bench.run(140)[1:3] == ("done", "all stores are complete")


@pytest.mark.parametrize(("anyway", "stage"), [(False, "alarm"), (True, "charge")])
def test_an_alarm_stops_the_sequence_unless_told_to_charge_anyway(anyway, stage):
    bench = Bench(charge_on_alarm=anyway)
    bench.ratios["b"] = 2.0
    request = bench.run(140)
    assert (request.stage, any(request.power_w)) == (stage, anyway)
    bench.mains = False
    bench.run(1)
    assert (bench.node.health.level, bench.node.health.faults) == (Level.ERROR, ("store_degraded",))
    assert "found b degraded" in bench.node.health.message


def test_stop_cuts_the_power_and_start_begins_anew():
    bench = Bench()
    bench.run(140)
    bench.node.services["stop"]()
    request = bench.run(1)
    assert (request.stage, any(request.power_w)) == ("idle", False)
    bench.node.services["start"]()
    assert bench.run(1).stage == "probe_before"


def test_start_after_an_alarm_probes_again():
    bench = Bench()
    bench.ratios["a"] = 2.0
    assert bench.run(140).stage == "alarm"
    bench.ratios["a"] = 1.0
    bench.node.services["start"]()
    assert bench.run(140).stage == "charge"
    assert bench.node.health.level == Level.OK


def test_lost_data_cuts_all_power_and_the_probe_starts_again():
    bench = Bench()
    bench.run(100)
    bench.stores["b"] = store("b")._replace(estimate=None)
    request = bench.run(1)
    assert (request.reason, any(request.power_w)) == ("no data on b/estimate", False)
    bench.stores["b"] = store("b")
    assert bench.run(1).reason == "resting before the probe"


def test_estimators_that_do_not_answer_only_cost_the_probe():
    bench = Bench()
    bench.ratios = {}
    request = bench.run(140)
    assert request.stage == "charge"
    assert "no regression came" in request.reason


@pytest.mark.parametrize(("against", "top_a"), [("charger", 0.7 * 20), ("load", -0.7 * 80)])
def test_a_lone_store_is_probed_one_way_and_then_asks_a_plain_charger(against, top_a):
    bench = Bench("a", probe=PlanSettings(alone=against, max_soc_swing=0.1))
    currents_a = {round(bench.run(1).current_a, 3) for _ in range(126)}
    assert sorted(currents_a, key=abs) == pytest.approx([0, 0.33 * top_a, 0.67 * top_a, top_a])
    request = bench.run(10)
    assert (request.stage, request.current_a, request.voltage_v) == ("charge", 14.5, 420)


def test_a_lone_store_is_charged_at_once_if_its_probe_is_to_be_skipped():
    request = Bench("a", probe=PlanSettings(alone="skip")).run(1)
    assert (request.stage, request.current_a) == ("charge", 14.5)
    assert "a single store" in request.reason


def test_lead_acid_is_refused_a_probe_by_name():
    lead = store("b", 2.05)._replace(pack=Pack(name="b", cell="lead_acid_500ah", series=100))
    assert plan_probe(PlanSettings(), [store(), lead]).problem.startswith("b is lead_acid")


@pytest.mark.parametrize(
    ("target_soc", "ending", "complete"),
    [(1.0, "", False), (0.6, "reached the target SOC by a vague estimate", False)],
)
def test_a_vague_estimate_does_not_call_a_store_complete(target_soc, ending, complete):
    vague = store()._replace(estimate=store().estimate._replace(soc=1.0, soc_std=0.15))
    charge = StoreCharge(ChargeSettings(target_soc=target_soc), store())
    charge.current_a(vague, 1.0)
    assert (charge.termination, charge.complete) == (ending, complete)


def restarted(bench):
    second = Bench()
    second.stores = bench.stores
    second.node.restore(json.loads(json.dumps(bench.node.snapshot())))
    return second


def test_a_restart_carries_a_charge_on_with_its_count():
    """A store that lacks half its capacity, give or take 2 points, may take 82 % of it."""
    bench = Bench()
    bench.run(140)
    bench.stores["a"] = store("a", current_a=29.0)
    bench.run(1800)
    second = restarted(bench)
    assert second.run(1140)[1:3] == ("charge", "charging")
    second.run(20)
    assert second.node.health.level == Level.WARN
    assert second.node.health.message.startswith("a took more charge than it had room for")


def test_a_restart_neither_charges_full_stores_again_nor_drops_an_alarm():
    full, worn = Bench(), Bench()
    full.stores = {name: store(name, soc=1.0) for name in "ab"}
    full.run(300)
    assert restarted(full).run(1)[1:3] == ("done", "all stores are complete")
    worn.ratios["b"] = 2.0
    worn.run(140)
    second = restarted(worn)
    second.mains = False
    second.run(1)
    assert second.node.health.level == Level.ERROR


def test_a_store_that_protection_held_is_charged_once_it_permits_that():
    bench = Bench(charge=ChargeSettings(max_wait_s=10))
    bench.stores = {"a": store("a", soc=1.0), "b": store("b", permit_a=0.0, reason="cold")}
    assert bench.run(100)[1:3] == ("done", "b was held by protection (cold)")
    bench.stores["b"] = store("b")
    assert bench.run(1).power_w == pytest.approx((0, 14.5 * 370))


def test_a_store_that_has_run_down_on_the_mains_is_charged_again():
    bench = Bench()
    bench.stores = {name: store(name, soc=1.0) for name in "ab"}
    bench.run(300)
    bench.stores["b"] = store("b", soc=0.91)
    assert bench.run(1).stage == "done"
    bench.stores["b"] = store("b", soc=0.87)
    assert bench.run(1).power_w == pytest.approx((0, 14.5 * 370))


def test_of_two_stores_the_one_that_gets_no_current_is_named():
    bench = Bench()
    bench.run(140)
    bench.stores["a"] = store("a", current_a=8.0)
    assert min(bench.run(130).power_w) > 0
    assert bench.node.health.level == Level.WARN
    assert bench.node.health.message.startswith("b: no current reaches the pack")


@pytest.mark.parametrize(("cell_v", "stops"), [(1.35, False), (1.55, True)])
def test_nickel_at_no_current_is_given_up_only_at_a_voltage_that_no_resting_cell_has(cell_v, stops):
    pack = Pack(name="a", cell="nicd_45ah", series=100)
    charge = StoreCharge(ChargeSettings(), store(cell_v=1.25)._replace(pack=pack))
    for _ in range(12):
        charge.asked_a = 4.5
        charge.current_a(store(cell_v=cell_v)._replace(pack=pack), 60.0)
    assert ("check the current sensor" in charge.termination) == stops
    assert not charge.complete


def test_a_charger_that_fell_short_is_tried_again_after_half_an_hour():
    charge = StoreCharge(ChargeSettings(), store())
    for current_a in [1.0] * 12 + [0.1] * 3:
        charge.asked_a = 14.5
        charge.current_a(store(current_a=current_a), 60.0)
    assert charge.termination == "stopped short: the charger reaches no higher than 3.70 V a cell"
    assert not charge.needs_recharge(store())
    charge.current_a(store(), 1801.0)
    assert charge.needs_recharge(store())


@pytest.mark.parametrize(("soc", "complete"), [(0.3, False), (0.96, True)])
def test_a_dip_in_a_nickel_voltage_ends_a_charge_only_if_the_store_may_be_full(soc, complete):
    pack = Pack(name="a", cell="nimh_5ah", series=100)
    charge = StoreCharge(ChargeSettings(), store(cell_v=1.4, soc=soc)._replace(pack=pack))
    for time_s in range(0, 1500, 10):
        cell_v = np.interp(time_s, [0, 900, 1500], [1.4, 1.44, 1.42])
        charge.asked_a = 1.0
        charge.current_a(store(cell_v=cell_v, soc=soc, current_a=1.0)._replace(pack=pack), 10.0)
    assert charge.termination == ("is full: the voltage fell from its peak" if complete else "")


def test_nonsense_never_gives_a_power_beyond_the_permit():
    random, bench = np.random.default_rng(0), Bench(probe=PlanSettings(rest_s=1, step_s=1))
    odd = [nan, inf, -inf, 0.0, -1.0, 1e300]
    for _ in range(3000):
        for name in "ab":
            pack, estimate, permit = store(name)
            if random.random() < 0.1:
                estimate = estimate._replace(
                    **{random.choice(Estimate._fields[1:8]): odd[random.integers(6)]}
                )
            if random.random() < 0.05:
                permit = permit._replace(charge_a=odd[random.integers(6)])
            bench.stores[name] = Store(pack, estimate, permit)
        bench.mains = random.random() < 0.99
        for power_w, found in zip(bench.run(1).power_w, bench.stores.values(), strict=False):
            assert isfinite(power_w)
            if power_w:
                current_a = power_w / found.estimate.voltage_v
                assert found.permit.clamp(current_a) == pytest.approx(current_a)


def tune(bench, values):
    bench.node.reconfigure(changed(bench.node.settings, values))
    return bench.run(1)


def test_power_and_target_change_in_mid_charge():
    bench = Bench()
    bench.run(140)
    assert tune(bench, {"charge.max_power_w": 2000}).power_w == pytest.approx((1000, 1000))
    assert tune(bench, {"charge.target_soc": 0.5}).stage == "probe_after"
    assert bench.run(140).stage == "done"
    assert tune(bench, {"charge.target_soc": 0.6}).power_w == pytest.approx((1000, 1000))


def test_a_probe_whose_settings_change_starts_again():
    bench = Bench()
    assert any(bench.run(40).power_w)
    assert tune(bench, {"probe.step_s": 4}).reason == "resting before the probe"


def test_an_alarm_can_be_overruled_live():
    bench = Bench()
    bench.ratios["b"] = 2.0
    assert bench.run(140).stage == "alarm"
    assert tune(bench, {"charge_on_alarm": True}).stage == "charge"


def test_a_store_whose_bms_allows_no_more_is_complete():
    bench = Bench("a", probe=PlanSettings(alone="skip"))
    bench.run(5)
    bench.stores["a"] = store(soc=0.95, permit_a=0.0)
    bench.ports["a/bms"].value = BmsLimits(0.0, 0.0)
    assert (bench.run(40).stage, bench.node.health.faults) == ("done", ())
