"""The estimator's superseded classes still estimate. The cell rests at a known SOC."""

import importlib
import json

import pytest

from battery_nodes.estimation.filter.layout import OFFSET, SOC
from battery_nodes.estimation.model.cell_model import CellModel
from battery_nodes.estimation.samples.averages import Reading
from power_common.cell import Pack
from power_common.signals.battery import Battery

pytestmark = pytest.mark.filterwarnings("ignore:.* is deprecated:DeprecationWarning")
PACK = Pack()
MODEL = CellModel(PACK.model)


def old(name):
    return importlib.import_module(f"battery_nodes.estimation.{name}")


def reading(soc, current=0.0, span_s=20.0):
    voltage_v = float(PACK.model.circuit.ocv(soc, 25.0))
    return Reading(span_s, voltage_v, 25.0, [current] * 5, abs(current), 0.0, True)


def started(soc):
    mean = old("soc_filter").SocFilter(MODEL, 0.015, None)
    mean.start(reading(soc), None)
    return mean, old("candidates").Candidates(MODEL, mean)


def test_the_filter_starts_counts_and_corrects():
    mean, _ = started(0.7)
    assert isinstance(mean, old("beliefs").Beliefs)
    assert mean.state[SOC] == pytest.approx(0.7, abs=0.02)
    mean.predict(360.0, -0.1, 360.0)
    before = mean.variance(SOC)
    mean.correct(reading(0.6))
    assert mean.state[SOC] == pytest.approx(0.6, abs=0.02)
    assert mean.variance(SOC) < before
    mean.accept(0.3, 0.005)
    assert mean.state[SOC] == pytest.approx(0.3, abs=0.005)


def test_the_phases_start_afresh_when_the_voltage_contradicts_a_pause():
    (_, filters), starting = started(0.7), old("starting")
    paused = starting.Tracking().on_pause([0.0] * 4)
    assert isinstance(paused.on_voltage(filters, reading(0.7)), starting.Tracking)
    assert isinstance(paused.on_voltage(filters, reading(0.3)), starting.Provisional)
    assert filters.moments()[0] == pytest.approx(0.3, abs=0.03)


def test_a_rest_shows_the_offset():
    mean, filters = started(0.5)
    old("rests").RestWatch(trickles=False).follow(filters, reading(0.5, 0.004, 300.0))
    assert mean.state[OFFSET] == pytest.approx(0.004, abs=2e-4)


def test_a_step_of_the_voltage_is_held_back_and_then_confirmed():
    (mean, _), swaps = started(0.3), old("swaps")
    watch = swaps.LeapWatch(MODEL)
    verdicts = [watch.judge(mean, x, mean.compare(x)) for x in map(reading, (0.3, 0.9, 0.9))]
    assert [verdict.name for verdict in verdicts] == ["USE", "HOLD_BACK", "LEAPT"]
    assert swaps.Former(mean, None, leap_v=0.5).is_back(reading(0.3), 0.5)


def test_a_rest_on_the_knee_reads_empty():
    (mean, filters), anchors = started(0.7), old("anchors").Anchors(PACK.model)
    found = [anchors.look_for_empty(filters, reading(0.03, span_s=60.0), 0.0) for _ in range(3)]
    assert found == [False, False, True]
    assert mean.state[SOC] < 0.05


def test_the_stored_record_goes_to_data_and_back():
    (mean, _), stored = started(0.7), old("stored").Stored
    record = stored("a", mean.state, mean.covariance, [0, 0, 1], (-1, 1), [0] * 4, 0, None, [])
    fresh = old("soc_filter").SocFilter(MODEL, 0.015, None)
    again = stored.from_data(json.loads(json.dumps(record.as_data(PACK))), PACK, MODEL, fresh)
    assert again.give_to(fresh).state == pytest.approx(mean.state)


def test_the_parts_and_the_models_attributes_follow_the_profile():
    parts, model = old("parts.chemistry").PARTS, CellModel(Pack(cell="lead_acid_500ah").model)
    assert (parts["lead_acid"].duty, model.duty, model.floats) == (0.25, 0.25, True)
    assert parts["nimh"].finish is old("parts.finish").Peak
    assert parts["lead_acid"].floating().shows_full(0.1, 0.002)
    assert model.floating.shows_full(0.1, 0.002)


def test_the_cell_model_and_the_readout_give_pulse_limits_and_a_time_to_full():
    model = old("cell_model").CellModel(PACK.model)
    drops_v = [0.29, 0.0, 0.0, 0.0, 0.0]  # 0.1 ohm, with 0.2 V to full and 0.5 V to empty
    readout = old("readout").Readout()
    readout.limits_a = model.pulse_limits_a(drops_v, [0.0] * 4, 0.0, 3.0, 4.0)
    readout.soc = readout.mean_current = 0.5
    said = readout.estimate(Battery(0.0), 1.0, 0.0, (3.0, 4.0))
    assert (said.max_charge_a, said.max_discharge_a) == pytest.approx((2.0, 5.0))
    assert said.time_to_full_s == 3600.0
