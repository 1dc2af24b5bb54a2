"""`ampgraph inspect` on measured files. The expected figures are those of the files' sources."""

import sys

import numpy as np
import pytest
from scipy.io import loadmat

from ampgraph.cli import main
from driver_nodes.logs import read_log

LEAF_COLUMNS = ("--time-column", 2, "--current-column", 9, "--voltage-column", 10)


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("exports/digatron_lg_hg2_1c.csv", (), {"samples": 397, "discharged_ah": 2.726}),
        ("exports/akkumaster_decimal_comma.csv", (), {"duration_s": 1880, "charged_ah": 0.783}),
        ("exports/sample_data_arbin.csv", (), {"samples": 13, "duration_s": 301.214 - 30.0005}),
        (
            "exports/sample_data_novonix.csv",
            (),
            {"duration_s": 3.4131889 * 3600, "charged_ah": 1.7065},
        ),
        ("exports/Sample_data_biologic_timestamped.txt", (), {"samples": 8, "duration_s": 12.464}),
        ("a123_lfp/25degC_slow_discharge.csv", (), {"discharged_ah": 2.06, "temperature_c": None}),
        ("a123_lfp/25degC_slow_charge.csv", (), {"charged_ah": 2.063}),
        (
            "a123_lfp/25degC_dynamic.csv",
            ("--discharge-positive",),
            {"counter_net_ah": 3.3884 - 5.3908},
        ),
        ("leaf_lmo/25degC_hppc.csv", (), {"samples": 13248, "duration_s": 58967.2}),
        ("leaf_lmo/1c_cycles_no_header.csv", LEAF_COLUMNS, {"duration_s": 66040.4}),
        ("lead_acid/12v_17ah_ten_days.csv", ("--discharge-positive",), {"samples": 12726}),
        ("panasonic_18650pf/fit/25degC_1c_discharge_new.mat", (), {"discharged_ah": 2.80}),
        ("bags/test_bag_mcap", (), {"samples": 2}),
    ],
)
def test_a_measured_file_reads_as_it_is(data, inspect, name, options, expected):
    facts = inspect(data / name, *options)
    assert {key: facts[key] for key in expected} == pytest.approx(expected, rel=1e-3)
    assert facts["warnings"] == []


@pytest.mark.parametrize("name", ["a123_lfp/25degC_dynamic.csv", "lead_acid/12v_17ah_ten_days.csv"])
def test_the_files_that_count_discharge_as_positive_are_noticed(data, capsys, name):
    assert main(["inspect", str(data / name)]) == 0
    assert "give --discharge-positive" in capsys.readouterr().err


def test_the_counter_of_a_pulse_test_keeps_what_was_drawn_between_pulses(data):
    path = data / "panasonic_18650pf/fit/n20degC_hppc.mat"
    assert np.allclose(read_log(path).counter_ah, loadmat(path)["meas"]["Ah"].item().ravel())


def test_nickel_logs_give_their_cell_count_and_agree_with_their_chargers(data, inspect):
    paths = sorted((data / "nickel").glob("*.csv"))
    assert paths
    for path in paths:
        facts = inspect(path, "--cell", "nimh_5ah")
        assert facts["series"] == {"4s": 4, "5s": 5, "aa": 1}[path.name.split("_")[1]]
        net_ah = facts["charged_ah"] - facts["discharged_ah"]
        assert net_ah == pytest.approx(facts["counter_net_ah"], rel=0.025)
        assert (facts["full_at_s"] is None) == (net_ah < 0.0)
        assert facts["warnings"] == []


def test_json_is_valid_when_little_is_measured(save, inspect):
    facts = inspect(save("time,voltage,current\n5,4.1,nan\n"))
    assert (facts["samples"], facts["current_a"], facts["median_step_s"]) == (1, None, None)


def test_more_charge_than_the_pack_holds_is_a_warning(save, inspect):
    words = (save("time_s,voltage_v,current_a\n0,3.3,-20\n1800,3.2,-20"), "--cell", "a123_lfp")
    assert "moves by 10 Ah" in inspect(*words)["warnings"][0]
    assert inspect(*words, "--parallel", 5)["warnings"] == []


@pytest.mark.parametrize(
    ("library", "start", "reader"),
    [
        ("openpyxl", b"PK\3\4", None),
        ("scipy", b"MATLAB", "driver_nodes.logs.formats.matlab"),
        ("rosbags", b"\x89MCAP", "driver_nodes.logs.formats.bags"),
    ],
)
def test_a_missing_library_gets_the_command_that_installs_it(
    save, capsys, monkeypatch, library, start, reader
):
    for name in [name for name in sys.modules if name.startswith((library, reader or library))]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, library, None)
    assert main(["inspect", str(save(start))]) == 2
    assert f"run 'pip install {library}" in capsys.readouterr().err


def test_the_text_form_shows_the_charge_and_the_columns(save, capsys):
    assert main(["inspect", str(save("t (min),U (V),I (mA)\n0,4,-500\n6,3.9,-500"))]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "discharged 0.05 Ah" in shown
    assert "current: column 3 'I (mA)', in mA" in shown


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        (["--cell", "a123_lfp", "--series", "9"], "--series (1 would fit)"),
        (["--voltage-column", "volts"], "2: 'voltage'"),
        (["--current-unit", "kW"], "one of A, mA"),
    ],
)
def test_a_wrong_option_ends_with_status_2_and_the_cure(save, capsys, options, cure):
    assert main(["inspect", str(save("time,voltage,current\n0,3.3,0\n1,3.3,0")), *options]) == 2
    assert cure in capsys.readouterr().err


def test_only_a_long_read_shows_progress(save, capsys, monkeypatch):
    monkeypatch.setattr("power_common.tables.text.BLOCK_CHARS", 2600)
    path = save("time,voltage,current\n" + "".join(f"{n},4.1,-1.0\n" for n in range(100, 900)))
    assert main(["inspect", str(path)]) == 0
    assert capsys.readouterr().err == ""
    monkeypatch.setattr("ampgraph.commands.progress.QUIET_S", 0.0)
    assert main(["inspect", str(path)]) == 0
    assert capsys.readouterr().err == "Reading log.csv: 199 records, 24%\n"  # 13 bytes a row
