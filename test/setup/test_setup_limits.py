"""A bought pack's own limits, and the data sheet's cut-off."""

import re

import numpy as np
import pytest

from ampgraph.cli import main
from ampgraph.onboarding.pack_limits import limits_in_force
from ampgraph.rig import load_rig

PACK = "--cell li_ion --series 3 --capacity 5"
VOLTS = [11.7] * 5
OWN = {
    "max_charge_a": 2.0,
    "max_discharge_a": 8.0,
    "empty_voltage_v": 9.0,
    "min_charge_c": 5.0,
    "max_charge_c": 45.0,
    "min_discharge_c": -10.0,
    "max_discharge_c": 55.0,
}


def test_flags_give_the_limits(set_up):
    flags = "--max-charge-current 2 --max-discharge-current 8 --empty-voltage 3"
    ranges = "--charge-temperatures 5 45 --discharge-temperatures -10 55"
    done = set_up(VOLTS, f"{PACK} {flags} {ranges}")
    assert limits_in_force(done.pack) == pytest.approx(OWN)
    assert "charge at up to 2 A from 5 to 45 °C" in done.out


def test_a_person_is_asked_and_a_wrong_answer_is_asked_again(set_up):
    answers = ["2000 mA", "8 A", "3", "9 V", "-10 to 45", "41 to 113 F", "5-45 °C", "−10 ~ +55"]
    done = set_up(VOLTS, PACK, ["12.6", *answers, "", ""])
    assert limits_in_force(done.pack) == pytest.approx(OWN)
    assert "(empty keeps 5)" in done.asked[1]  # 1C


def test_assumed_limits_are_shown_and_offered_as_comments_that_load(set_up):
    done = set_up(VOLTS, PACK)
    assert "discharge at up to 15 A" in done.out  # 3C
    done.path.write_text(re.sub(r"# (?=(max|min|empty)_)", "", done.path.read_text()))
    pack = load_rig(str(done.path)).packs["pack1"]
    assert (pack.max_discharge_a, pack.empty_voltage_v) == (15.0, 7.5)


@pytest.mark.parametrize("value", ["9", "0", "nan"])
def test_a_cut_off_that_is_not_one_cell_s_is_refused(set_up, value):
    assert "give one cell's cut-off" in set_up(VOLTS, f"{PACK} --empty-voltage {value}").err


def test_a_higher_cut_off_leaves_less_usable_energy(tmp_path):
    rows = [(t, 2 * (3.7 - 1e-4 * t), -2.0) for t in range(200)]
    log, out = tmp_path / "log.csv", tmp_path / "soc.csv"
    np.savetxt(log, rows, "%g", ",", header="time_s,voltage_v,current_a", comments="")

    def usable_wh(*options):
        words = ["estimate", str(log), "--cell=panasonic_18650pf", "--series=2", f"--out={out}"]
        assert main([*words, *options]) == 0
        return np.genfromtxt(out, delimiter=",", names=True)["usable_energy_wh"][-1]

    assert usable_wh("--empty-voltage=2.5") == usable_wh() > 1.5 * usable_wh("--empty-voltage=3.45")
