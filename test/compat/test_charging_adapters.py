"""The charge managers' checks and stored states of version 0.1.0."""

import pytest

from charger_nodes.cccv.method import Cccv
from charger_nodes.cccv.settings import CccvSettings
from charger_nodes.manager import Reading
from charger_nodes.nec.bank import Plan
from charger_nodes.toyota.charging import ChargeSettings, StoreCharge
from charger_nodes.toyota.store import Store
from charger_nodes.zte.settings import StagedSettings
from charger_nodes.zte.staged import Sample
from power_common.cell import Pack
from power_common.signals.battery import Estimate, Permit

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
PERMIT = Permit(0.0, 10.0, 30.0, 16.8)


def cells(voltage_v, current_a):
    return Estimate(0.0, 0.5, 0.01, voltage_v, current_a, 25.0)


def test_supply_watch_warns_after_two_minutes_without_current(pack):
    from charger_nodes.supply import NO_CURRENT, SupplyWatch  # noqa: PLC0415

    watch = SupplyWatch(pack)
    said = [watch.update(time_s, 5.0, cells(14.4, 0.0)) for time_s in (0, 60, 119, 120)]
    assert said == ["", "", "", NO_CURRENT]


def test_metering_compares_the_batteries_with_the_bus(pack):
    from charger_nodes.nec.metering import DISAGREE, Metering  # noqa: PLC0415

    metering, plan = Metering({"a": pack}), Plan("charge", "", ("a",), expected_a=5.0)
    readings = {"a": Reading(cells(14.4, 2.0), PERMIT)}
    assert [metering.update(t, plan, readings, 5.0) for t in (0, 60, 120)] == ["", "", DISAGREE]


def test_unseen_charge_is_certain_after_ten_minutes_over_the_rest_voltage():
    from charger_nodes.toyota.unseen import UnseenCharge  # noqa: PLC0415

    pack = Pack(cell="nimh_5ah")
    unseen = UnseenCharge(Store(pack, cells(1.25, 0.0), PERMIT))
    for certain in (False, True):
        unseen.update(Store(pack, cells(1.55, 0.0), PERMIT), 1.0, 400.0)
        assert (unseen.suspected, unseen.certain) == (True, certain)


def test_doubts_reports_a_voltage_that_stays_over_float():
    from charger_nodes.zte.doubts import OVER_FLOAT, Doubts  # noqa: PLC0415

    doubts, settings = Doubts(), StagedSettings()
    said = [doubts.update(settings, Sample(t, 56.0, 9.0), "float") for t in (0, 60, 3000, 3700)]
    assert said == ["", "", "", OVER_FLOAT]


def test_streak_times_from_its_first_sample():
    from charger_nodes.zte.trends import Streak  # noqa: PLC0415

    streak = Streak()
    assert [streak.lasted(True, 20.0, 10.0, x) for x in (9.0, 1.0, 3.0)] == [False, False, True]
    assert streak.take_mean() == 2.0


def test_a_cccv_fault_stored_as_a_sentence_still_holds(pack):
    charge, reason = Cccv(CccvSettings(pack=pack)), "the pack took more charge than it can hold"
    charge.restore({"fault": reason, "charged_ah": 13.1, "charging_s": 9e3, "precharging_s": 0})
    assert charge.update(0.0, cells(15.0, 0.0), 10.0).stage == "fault"
    assert (charge.fault.fault.id, reason in charge.fault.message) == ("charge_aborted", True)


@pytest.mark.parametrize(
    ("ending", "fault"),
    [
        ("was held by protection (cold)", "store_held"),
        ("stopped short: the charger reaches no higher than 3.70 V a cell", "charger_ceiling"),
        ("ran out of time", "charge_incomplete"),
    ],
)
def test_a_stores_termination_stored_as_a_sentence_keeps_its_meaning(pack, ending, fault):
    store = Store(pack, cells(14.4, 0.0), PERMIT)
    first, second = (StoreCharge(ChargeSettings(), store) for _ in range(2))
    state = first.snapshot() | {"ending": ending}
    del state["report"]
    first.restore(state)
    second.restore(first.snapshot())
    assert (second.complete, second.fault.fault.id) == (False, fault)
