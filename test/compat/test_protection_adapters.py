"""Protection's parts under the names, and with the answers, of version 0.1.0."""

from importlib import import_module
from math import inf, nan

import pytest

from battery_nodes.protection.checks.window import Window
from battery_nodes.protection.limits import Extremes
from battery_nodes.protection.protector import ProtectionSettings, Protector
from power_common.cell.limits import Tiers
from power_common.signals.battery import Battery, Permit
from power_common.signals.bms import BmsLimits

pytestmark = pytest.mark.filterwarnings("ignore:.* is deprecated:DeprecationWarning")


def old(module):
    return import_module(f"battery_nodes.protection.{module}")


def window(mean_v=3.7, celsius=25.0, ratio=1.0, cells_v=(), span_s=20.0):
    sample = Battery(0.0, 4 * mean_v, 0.0, celsius, cells_v)
    return Window(span_s, mean_v, mean_v, 0.0, celsius, 0.0, 0.0, ratio, sample)


def test_a_limit_is_known_by_its_name():
    limit = old("limit_watch").Limit(
        "warm", Tiers(warn=40, derate=45, trip=50), 1.0, 0.3, harmless_at_rest=True
    )
    assert not limit.update(47.5, 1.0, 1.0)
    assert (limit.name, limit.message, limit.share) == ("warm", "warm: charge derated", 0.5)


def test_a_breaker_opens_against_a_cold_charge_and_latches_at_the_third(pack):
    watch = old("limit_watch").LimitWatch(pack, 0.2)
    breaker = old("breaker").Breaker(ProtectionSettings(pack=pack), watch)
    said = set()
    for _ in range(60):
        now = Extremes(3.7, 3.7, 0.0 if breaker.opened else 5.0, -5.0, -5.0)
        names = watch.update(now, 1.0)
        breaker.update(now, Permit(0.0), [x for x in watch.limits if x.name in names], True, 1.0)
        said.add(breaker.opened and breaker.finding.message)
    assert said == {None, "opened against a forced charge: cold for charging"}
    assert breaker.trips == watch.lasting() == ["cold for charging"]
    assert watch.messages() == ["cold for charging: no charge"]
    assert not watch.is_calm(now)
    breaker.latch("by hand")
    assert breaker.trips == ["cold for charging", "by hand"]


def test_a_sequencer_names_its_fault():
    contactors = old("contactors")
    sequencer = contactors.Sequencer(contactors.SequenceSettings())
    faults = [sequencer.update(True, 14.8, 14.8, 20.0) for _ in range(3)]
    assert faults == ["", "", "the link stays live with the contactors open"]
    assert faults[-1] == contactors.LIVE_LINK


def test_an_overrun_is_timed():
    overrun = old("overrun").Overrun(2.0, 10.0, 0.2)
    for _ in range(3):
        overrun.update(5.0, Permit(0.0), False, 1.0)
    assert (overrun.lasted_s, overrun.is_too_long) == (2.0, True)


def test_the_checks_give_findings(pack):
    findings, settings = old("findings"), ProtectionSettings(pack=pack)
    count = old("cell_count").CellCount(pack)
    assert count.update(window(3.1), None) == [findings.UNCONFIRMED.of(4)]
    assert not count.by_voltage.vouches
    assert old("cell_kind").CellKind(settings).update(window(ratio=3.0)) == [
        findings.SMALL._replace(charge_a=2.5)
    ]
    readings = old("readings").Readings(settings)
    readings.update(Battery(0.0, 14.8, 0.0, nan), 1.0, 0.0, count.by_voltage)
    assert readings.missing == [findings.NO_TEMPERATURE]
    bms = old("bms").BmsWatch()
    assert bms.update(BmsLimits(0.0, discharge_a=5.0, charge_enabled=False), 14.8) == [
        findings.BMS_FORBIDS.of("charge")._replace(charge_a=0.0)
    ]
    assert bms.bounds == (inf, 5.0, inf)


def test_heating_and_a_leak_are_found(pack):
    heat, leak = old("ailments").HeatWatch(pack), old("ailments").LeakWatch(pack)
    found = [heat.update(window(celsius=25.0 + min(step, 7))) for step in range(30)]
    assert found[7] == found[20] == [old("findings").HEATING]
    assert found[-1] == []
    for step in range(10):
        found = leak.update(window(cells_v=(3.7, 3.7 - step / 100, 3.7, 3.7), span_s=600.0), False)
    assert [finding.message for finding in found] == ["cell 2 loses charge at rest"]


def test_two_batteries_are_named_for_a_minute():
    sources = old("sources").Sources(4, 10.0)
    swapped = [sources.update(Battery(0.0, 14.8, 0.0, serial=name), 1.0) for name in "ababa"]
    assert swapped == [False, True, True, False, False]
    assert sources.finding.message == "two batteries (a, b) share one topic: no charge"
    sources.update(Battery(0.0, 14.8, 0.0, serial="a"), 61.0)
    assert sources.finding is None


def test_suspected_faults_are_stored_and_trips_are_words(pack):
    settings = ProtectionSettings(pack=pack)
    stored = {"doubts": {"told": ["li_ion", 4, 10.0, None], "proven": [False, True]}}
    witnesses = old("witnesses").Witnesses(settings)
    witnesses.restore(stored)
    witnesses.update(Battery(0.0, 14.4, 0.0), Extremes(3.6, 3.6, 0.0, 25, 25), 1.0, None, False)
    assert witnesses.found == [old("findings").LIKE_LFP._replace(voltage_v=14.4)]
    assert witnesses.cleared().proven == (False, True)
    assert witnesses.snapshot() == stored
    protector = Protector(settings)
    protector.trips = ["the precharge timed out"]
    assert (protector.trips, list(protector.latched)) == (
        ["the precharge timed out"],
        ["precharge_timeout"],
    )
