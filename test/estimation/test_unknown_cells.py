"""A cell of which only the label is known: another family's curve, a start under load, wear."""

import numpy as np
import pytest

from battery_nodes.estimation.capacity.learned import Learned
from battery_nodes.estimation.capacity.wear import WearTest
from battery_nodes.estimation.estimator import Estimator, EstimatorSettings
from battery_nodes.estimation.filter.curve_family import CurveFamily
from battery_nodes.estimation.filter.kalman import kalman_update
from battery_nodes.estimation.filter.layout import SHAPE, SHAPE_SOC, SOC, STATES
from battery_nodes.estimation.filter.state import prior
from battery_nodes.estimation.forecast.forecaster import Forecaster
from battery_nodes.estimation.forecast.readout import Readout
from battery_nodes.estimation.forecast.usable_energy import WeakestCell
from battery_nodes.estimation.model.cell_model import CellModel
from power_common.cell import Pack, load_cell

RISE_V = np.linspace(0.3, 0.0, len(SHAPE_SOC))


def from_the_label(rig):
    rig.pack = Pack(cell="li_ion", cell_capacity_ah=rig.pack.capacity_ah)
    rig.estimator = Estimator(EstimatorSettings(), rig.pack)
    return rig


def updated(prior_share, true_share):
    """Give x and P after a voltage at each knot, with an SOC that is 0.1 under the prior's."""
    x, P = prior(CellModel(load_cell("li_ion")), 0.0, 0.0)
    family = CurveFamily.of(RISE_V, P)
    x[SHAPE:] = prior_share * RISE_V
    for knot, rise_v in enumerate(RISE_V):
        H = np.zeros(STATES)
        H[SOC] = H[SHAPE + knot] = 1.0
        kalman_update(x, P, H, 0.4 + true_share * rise_v - H @ x, 0.01**2)
    return x, P, family


def test_selecting_a_family_gives_the_state_of_a_filter_that_began_with_it():
    x, P, family = updated(0.0, 2.0)
    family.select(x, P, WearTest())
    assert family.share > 0.7
    assert x == pytest.approx(updated(family.share, 2.0)[0])


def test_a_typical_curve_is_left_alone_but_its_soc_is_less_sure():
    x, P, family = updated(0.0, 0.0)
    before = x.copy()
    family.select(x, P, WearTest())
    assert (x == before).all()
    assert family.soc_variance > 0.0


def test_a_manganese_cell_given_as_li_ion_is_followed_from_full_and_across_a_restart(bench):
    rig = from_the_label(bench("leaf_lmo", soc=1.0))
    rig.hold(0.0, 60.0, 20.0)
    for _ in range(2):
        said = rig.drive(2880.0, 5.0)[-1]
        assert abs(said.soc - rig.soc) < min(0.05, 2.0 * said.soc_std)
        share = rig.estimator.snapshot()["curve_share"]
        rig.restart()
        assert rig.estimator.snapshot()["curve_share"] == pytest.approx(share, abs=0.1)
    assert share > 0.5


def test_a_power_cell_that_is_found_under_a_steady_load_does_not_read_far_too_high(bench):
    rig = from_the_label(bench(soc=1.0, resistance_scale=0.5))
    while rig.soc > 0.65:
        rig.sample(-2.0, 10.0)
    said = rig.hold(-2.0, 300.0, 5.0)[-1]
    assert abs(said.soc - rig.soc) < min(0.1, 2.0 * said.soc_std)


def forecast(health, health_std, resistance_ratio=1.0):
    """Give the usable share of a typical cell that the EKF takes for new, and its deviation."""
    pack = Pack(cell="li_ion", cell_capacity_ah=1.0)
    forecaster = Forecaster(model := CellModel(pack.model), pack, None)
    out, zeros = Readout(forecaster.reserve), np.zeros(len(SHAPE_SOC))
    out.soc, out.health, out.health_std = 0.6, health, health_std
    out.resistance_ratio = resistance_ratio
    learned = Learned([1.0] * len(model.is_slow), 0.0, zeros, zeros)
    forecaster.summarise(out, WeakestCell(0.6, 25.0, learned, 1.0, 0.0), 0.6, 1.0)
    return out.soc - out.floor, out.usable_std_wh / out.loaded_wh


def test_capacity_that_the_health_rules_out_is_not_usable():
    new, _ = forecast(1.0, 0.05)
    assert forecast(0.7, 0.05)[0] == pytest.approx(new - 0.25)
    assert forecast(0.85, 0.2)[0] == new


def test_a_high_resistance_makes_an_unmeasured_capacity_less_sure():
    assert forecast(1.0, 0.2, 1.5)[1] > 1.5 * forecast(1.0, 0.2)[1]
