"""Which pack it is: proposed from the readings, and never taken from them alone."""

from math import nan

import pytest

from ampgraph.onboarding.battery import Answers, Evidence, layouts
from battery_nodes.protection.protector import ProtectionSettings, Protector
from power_common.cell import Pack, load_cell
from power_common.files import shipped
from power_common.signals.battery import Battery


def steady(voltage_v, cells=(), **fields):
    return [Battery(1.0 + n, voltage_v, -1.0, 25.0, cells, **fields) for n in range(5)]


@pytest.mark.parametrize(
    ("messages", "proposal"),
    [
        ([11.7] * 5, "--cell li_ion --series 3 --capacity AH"),
        ([13.2] * 5, "--cell lfp --series 4 --capacity AH"),
        ([25.2] * 5, "--series"),
        (
            steady(15.4, technology=3, design_capacity_ah=5200),
            "--cell lipo --series 4 --capacity 5.2",
        ),
        (steady(52.8, (3.3,) * 16), "add --cell lfp --capacity AH"),
    ],
)
def test_with_nobody_to_ask_it_proposes_and_writes_nothing(set_up, messages, proposal):
    done = set_up(messages)
    assert done.status == 2
    assert proposal in done.err


@pytest.mark.parametrize(
    ("messages", "flags", "cell", "series"),
    [
        (steady(27.3, (3.9,) * 7), "", "li_ion", 7),
        (steady(27.3, (3900.0,) * 7 + (0.0,) * 5), "", "li_ion", 7),
        (steady(52.8, (3.3,) * 16), "--full-voltage 58.4", "lfp", 16),
        (steady(52.8, (3.3,) * 16), "--chemistry LFP", "lfp", 16),
        (steady(23.5), "--cell li_ion --full-voltage 29.4", "li_ion", 7),
        (steady(12.4), "--cell lead_acid --full-voltage 14.4", "lead_acid", 6),
    ],
)
def test_taps_and_the_label_confirm(set_up, messages, flags, cell, series):
    done = set_up(messages, f"{flags} --capacity 10")
    assert (done.pack.cell, done.pack.series, done.pack.capacity_ah) == (cell, series, 10.0)
    assert "confirmed by" in done.path.read_text()


@pytest.mark.parametrize(
    ("messages", "flags", "message"),
    [
        ([12.4] * 5, "--cell li_ion --series 4", "3 × li_ion, which that would overcharge"),
        ([13.2] * 5, "--cell li_ion --series 4", "4 × lfp, which that would overcharge"),
        ([13.2] * 5, "--full-voltage 14.4", "--cell"),  # LFP or lead
        ([16.0] * 5, "--cell lipo --series 3", "--series 4 would fit"),
        ([12.4] * 5, "--cell li_ion --series 4 --full-voltage 12.6", "no pack has all of these"),
        (steady(27.3, (3.9,) * 7), "--cell li_ion --series 8", "7 cell taps"),
        (steady(27.3, (3.9,) * 7), "--cell lfp", "no pack has all of these"),
        ([11.7] * 5, "--cell lipo --series 3 --capacity 850", "looks like mAh; write 0.85"),
        ([11.7] * 5, "--cell lipoo", "did you mean 'lipo'"),
        ([11.7] * 5, "--series 0", "give a number above 0"),
        ([0.0] * 5, "", "is the battery fitted"),
    ],
)
def test_what_could_harm_a_cell_is_refused(set_up, messages, flags, message):
    done = set_up(messages, f"--capacity 5 {flags}")
    assert done.status == 2
    assert message in done.err


def test_a_pack_that_really_is_nearly_empty_needs_only_its_label(set_up):
    done = set_up([12.4] * 5, "--cell li_ion --series 4 --capacity 5 --full-voltage 16.8")
    assert (done.pack.series, done.pack.full_voltage_v) == (4, 16.8)


@pytest.mark.parametrize("cell", ["li_ion", "lipo", "lmo", "lfp", "lead_acid", "nimh", "leaf_lmo"])
def test_protection_agrees_with_every_label_that_is_taken(cell):
    model = load_cell(cell)
    seen = Evidence(voltage_v=6 * float(model.circuit.ocv(0.5)))
    labels_v = [6 * model.limits.full_v * percent / 100 for percent in range(75, 110)]
    taken = [v for v in labels_v if layouts(seen, Answers(cell=cell, series=6, full_voltage_v=v))]
    sample = Battery(0.0, seen.voltage_v, 0.0, 25.0)
    for label_v in taken[0], taken[-1]:
        settings = ProtectionSettings(pack=Pack(cell=cell, series=6, full_voltage_v=label_v))
        protector = Protector(settings)
        permits = [protector.update(float(n), sample._replace(time_s=n), nan) for n in range(60)]
        assert permits[-1].charge_a > 0.0, permits[-1].reason


def test_a_person_confirms_the_proposal_and_corrects_mistakes(set_up):
    done = set_up([11.7] * 5, answers=["", "", "9", "3S", "5,200", "5200", "5200 mAh", *[""] * 7])
    assert (done.pack.cell, done.pack.series) == ("li_ion", 3)
    assert done.pack.capacity_ah == pytest.approx(5.2)
    assert done.asked[1].endswith("[li_ion] ")
    assert done.out.endswith(f"ampgraph serve {done.path}\n")


def test_a_person_who_does_not_know_the_capacity_gets_no_rig(set_up):
    assert set_up([11.7] * 5, answers=["12,6 V", "", ""]).status == 2


def test_what_the_driver_claims_against_the_flags_is_reported(set_up):
    messages = steady(14.0, technology=4, design_capacity_ah=2.0)
    done = set_up(messages, "--cell li_ion --series 4 --capacity 20")
    assert "the cells are lfp, which this rig would overcharge" in done.out
    assert "the driver says 2 Ah" in done.path.read_text()


@pytest.mark.parametrize(
    ("cell", "series", "manager"),
    [("lfp", 4, "cccv_manager"), ("lead_acid", 6, "zte_manager"), ("nimh", 10, "honda_manager")],
)
def test_the_manager_suits_the_chemistry(set_up, cell, series, manager):
    done = set_up(steady(13.0), f"--cell {cell} --series {series} --capacity 7")
    assert done.nodes["charge_manager"].kind == manager


def test_a_cell_file_gives_its_capacity_and_is_found_from_anywhere(set_up, tmp_path, monkeypatch):
    (folder := tmp_path / "my #1 cells").mkdir()
    (folder / "mine.yaml").write_text(shipped("cell")["panasonic_18650pf"].read_text())
    monkeypatch.chdir(folder)
    done = set_up([11.7] * 5, "--cell mine.yaml --series 3 --parallel 2")
    assert done.pack.cell == str(folder / "mine.yaml")
    assert done.pack.capacity_ah == pytest.approx(2 * 2.9, rel=0.05)


def test_an_earlier_rig_is_kept(set_up, tmp_path):
    (tmp_path / "rig.yaml").write_text("# a week of tuning\n")
    for _ in range(2):
        set_up([11.7] * 5, "--cell lipo --series 3 --capacity 5")
    assert [path.read_text() for path in tmp_path.glob("*.bak")] == ["# a week of tuning\n"]


@pytest.mark.parametrize(("technology", "cell"), [(0, "li_ion"), (4, "lfp")])
def test_cells_over_the_trip_voltage_of_lfp_are_lfp_only_if_the_driver_says_so(technology, cell):
    seen = Evidence(voltage_v=16 * 3.73, taps=16, technology=technology)
    assert layouts(seen, Answers())[0].cell == cell
