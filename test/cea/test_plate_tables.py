import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator

from power_common.cell import load_cell
from power_common.cell.plate_tables import OxygenCurves, OxygenFit, RateTable
from power_common.cell.splines import monotone_spline
from power_common.errors import InputError

TABLES = load_cell("nicd_45ah").plate
SMALL = {"rates_h": (5.0, 20.0), "soc": (0.0, 1.0), "potential_v": ((0.0, 0.1), (0.2, 0.3))}


@pytest.mark.parametrize("name", ["discharge", "charge"])
def test_the_shipped_tables_are_the_patents(patent, name):
    table = getattr(TABLES, name)
    assert table.rates_h == (5, 10, 20, 40, 60)
    assert np.array(table.soc) == pytest.approx(patent[name][:, 0] / 100)
    assert np.array(table.potential_v) == pytest.approx(patent[name][:, 1:])
    assert not any(table.k_v_per_c)
    assert TABLES.reference_c == 22


@pytest.mark.parametrize("table", [TABLES.discharge, TABLES.charge])
def test_the_potential_rises_with_soc_at_every_rate_and_passes_through_the_rows(table):
    for rate_h in np.arange(5, 60, 0.7):
        assert (np.diff(table.curve(rate_h)) > 0).all()
    for rate_h, column in zip(table.rates_h, np.array(table.potential_v).T, strict=True):
        assert np.interp(table.soc, table.fine_soc, table.curve(rate_h)) == pytest.approx(
            column, abs=1e-6
        )
    assert len(table.fine_soc) == 99


def test_the_spline_is_scipys_pchip_between_the_end_pieces():
    knots, rows = np.array([0, 1, 1.5, 4, 5, 9.0]), np.array([[0, 2, 2, 3, 1, 7.0]]).T
    wanted = np.linspace(1, 5, 41)
    expected = PchipInterpolator(knots, rows)(wanted)
    assert monotone_spline(knots, wanted, rows) == pytest.approx(expected)


def test_the_correction_is_k_times_the_excess_temperature_plus_its_bend():
    table = RateTable(**SMALL, k_v_per_c=(1e-3, 3e-3), bend_v_per_c2=(1e-5, 1e-5))
    assert table.correction_v(5, 20) == pytest.approx(0.020 + 0.004)
    assert table.correction_v(10, -10) == pytest.approx(-0.020 + 0.001)  # midway in log(rate)


def fit(temperature_c, from_v):
    """0.01 C at from_v, rising in a line to 0.1 C at 0.1 V more."""
    line = (0.01 - 0.9 * from_v, 0.9, 0.0, 0.0)
    return OxygenFit(
        temperature_c=temperature_c, from_v=from_v, to_v=from_v + 0.1, coefficients=line
    )


def test_oxygen_follows_the_polynomial_and_then_tafels_law():
    curves = OxygenCurves([fit(22, 0.3)])
    assert curves.rate(0.35, 22) == pytest.approx(0.055, rel=0.01)
    assert curves.rate(0.2, 22) == pytest.approx(0.001, rel=0.01)  # the line itself is negative
    assert OxygenCurves([]).rate(0.35, 22) == 0


def test_warmth_shifts_the_oxygen_curve_along_the_potential():
    curves = OxygenCurves([fit(0, 0.3), fit(50, 0.2)])
    assert curves.rate(0.3, 25) == pytest.approx(0.055, rel=0.01)


@pytest.mark.parametrize(
    ("change", "cure"),
    [
        ({"rates_h": (20.0, 5.0)}, "each above the one before"),
        ({"potential_v": ((0.0,), (0.2,))}, "2 rows"),
        ({"potential_v": ((0.2, 0.3), (0.0, 0.1))}, "from empty to full"),
        ({"k_v_per_c": (0.0,)}, "give k_v_per_c 2 values"),
    ],
)
def test_a_malformed_table_is_refused(change, cure):
    with pytest.raises(InputError, match=cure):
        RateTable(**SMALL | change)
