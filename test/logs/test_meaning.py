"""Signs, counters, cells and clocks: what the reader makes of the numbers."""

import numpy as np
import pytest

from driver_nodes.logs.checks.plausibility import check_series
from driver_nodes.logs.log import charge_steps_ah
from power_common.cell.limits import default_limits
from power_common.errors import InputError


def table(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


def pulses(sign):
    current_a = np.tile([0.0, -2.0, -2.0, 0.0, 1.0], 10)
    return table("time,voltage,current", range(50), 3.7 + 0.05 * current_a, sign * current_a)


@pytest.mark.parametrize(
    ("sign", "flag", "advice"),
    [(1, False, None), (-1, True, None), (-1, False, "give"), (1, True, "leave out")],
)
def test_a_reversed_current_is_named_and_never_flipped(read, sign, flag, advice):
    log = read(pulses(sign), discharge_positive=flag)
    assert log.current_a[1] == (2.0 if advice else -2.0)
    endings = [warning.rpartition("; ")[2] for warning in log.warnings]
    assert endings == ([f"{advice} --discharge-positive"] if advice else [])


def test_a_steady_positive_current_under_a_falling_voltage_looks_reversed(read):
    log = read(table("time,voltage,current", range(30), np.linspace(4.1, 3.2, 30), [1.0] * 30))
    assert "give --discharge-positive" in log.warnings[0]


def test_a_charger_whose_voltage_ignores_its_pauses_does_not_look_reversed(read):
    voltage_v = [1.407] * 21 + [1.409] * 39  # a tick upward, by chance as a pause begins
    current_a = [1.0, 0.2, 0.6, 1.0] * 15
    assert read(table("time,voltage,current", range(60), voltage_v, current_a)).warnings == []


def test_a_current_without_sign_or_mode_is_noticed(read):
    voltage_v = [*np.linspace(4.1, 3.2, 50), *np.linspace(3.4, 4.1, 50)]
    log = read(table("time,voltage,current", range(100), voltage_v, [1.0] * 100))
    assert "--mode-column" in log.warnings[0]


def test_a_mode_column_outranks_the_flag(read):
    text = "time,voltage,current,mode\n0,4,0,rest\n1,3.9,1,discharge\n2,4.1,1,charge"
    log = read(text, discharge_positive=True)
    assert log.current_a.tolist() == [0, -1, 1]
    assert "ignored --discharge-positive" in log.warnings[0]


def test_a_log_of_voltage_alone(read):
    log = read("time,voltage\n0,4.1\n1,4.0")
    assert np.isnan(log.current_a).all()
    assert "--current-column" in log.warnings[0]


def test_a_temperature_on_a_row_of_its_own_is_carried_and_is_no_sample(read):
    log = read("time,voltage,current,temperature\n0,,,20\n1,4,0,\n2,,,21\n3,4,0,\n4,nan,nan,22")
    assert log.time_s.tolist() == [1, 3, 4]
    assert log.temperature_c.tolist() == [20, 21, 22]


def test_voltage_and_current_on_alternate_rows_are_held(read):
    log = read("time,voltage,current\n0,4,\n1,,-1\n2,3.9,\n3,,-2")
    assert log.voltage_v.tolist() == [4, 4, 3.9, 3.9]
    assert log.current_a[1:].tolist() == [-1, -1, -2]


def test_implausible_samples_are_kept_and_reported(read):
    rows = "\n50,0,0\n51,65.535,0\n52,3.7,65535\n53,3.7,0\n"
    log = read(pulses(1) + rows)
    assert log.voltage_v[50:52].tolist() == [0.0, 65.535]
    assert log.warnings == [
        "implausible voltage in 2 samples, first 0 at 50 s",
        "implausible current in 1 sample, first 65535 at 52 s",
    ]


HOURS = [3600 * n / 10 for n in range(9)]
CYCLE_A = [0, 0.1, 2.9, 3, 3, -2, -2, -6, 0]
NET_AH = [0, 0.01, 0.3, 0.6, 0.9, 0.7, 0.5, -0.1, -0.1]


@pytest.mark.parametrize(
    ("header", "counts"),
    [
        ("Ah", [NET_AH]),
        ("Capacity (Ah)", [[0, 0.01, 0.3, 0.6, 0.9, -0.2, -0.4, -1, -1]]),
        ("Capacity (mAh)", [[0, 10, 300, 600, 900, 200, 400, 1000, 0]]),
        ("chgAh,disAh", [[0, 0.01, 0.3, 0.6, 0.9, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0.2, 0.4, 1, 1]]),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_counter_becomes_net_with_the_sign_of_the_current(read, header, counts, sign):
    text = table(f"time,voltage,current,{header}", HOURS, [3.7] * 9, CYCLE_A, *counts)
    assert read(text, discharge_positive=sign < 0).counter_ah == pytest.approx(
        sign * np.array(NET_AH)
    )


def test_a_counter_that_contradicts_the_units_is_a_warning(read):
    milliamperes = [1000 * current_a for current_a in CYCLE_A]
    log = read(table("time_s,voltage,current_a,Ah", HOURS, [3.7] * 9, milliamperes, NET_AH))
    assert log.counter_ah is None
    assert "--current-unit" in log.warnings[0]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("time,voltage,current\n0,4,0\n100,4,0", "steps by 100; give --time-unit"),
        ("time,voltage,current\n0,4,0\n0.0003,4,0", "steps by 0.0003; give --time-unit"),
        ("time,voltage,current\n0,4,-1500\n1,4,-1500", "about 1500 A; give --current-unit mA"),
        ("time,voltage,current\n8,4,0\n9,4,0\n10,4,0\n1700000000,4,0", "jumps by years after 10 s"),
        ("time,voltage,PV current,load current\n0,4,3,1\n1,4,3,1", "'load current' as the battery"),
        ("time,voltage,motor_current\n0,4,30\n1,4,30", "no current column"),
        ("t,V,A,mode\n0,4,1,discharge\n1,4,1,pulse\n2,4,1,pulse", "line 3: column 4 'mode' says"),
    ],
)
def test_a_suspect_reading_gets_one_warning(read, text, warning):
    (given,) = read(text).warnings
    assert warning in given


def test_two_batteries_in_one_table_need_the_option(read):
    text = "TimeUS,Inst,Volt,Curr\n0,0,16.8,-9\n20,1,12.6,0\n100000,0,16.7,-9\n100020,1,12.5,0"
    for instance in (None, "2"):
        with pytest.raises(InputError, match=r"'Inst'.*choose from '0', '1' with --instance"):
            read(text, instance=instance)
    log = read(text, instance="1")
    assert log.voltage_v.tolist() == [12.6, 12.5]
    assert log.time_s == pytest.approx([0.00002, 0.10002])
    with pytest.raises(InputError, match="leave out --instance"):
        read(pulses(1), instance="1")


def test_cells_are_put_in_order_and_spare_inputs_dropped(read):
    log = read("time,current,cell10,Cell 2 (mV),vcell1,cell1_temp\n" + "0,0,0,3200,3.3,20\n" * 2)
    sample = next(log.samples())
    assert sample.cell_voltages_v == pytest.approx((3.3, 3.2))
    assert (sample.voltage_v, sample.temperature_c) == pytest.approx((6.5, 20.0))


def test_a_step_clock_gives_way_to_the_calendar(read):
    stamps = [f"2024-01-02 10:00:{second:02}" for second in range(6)]
    log = read(table("Time,Date,Voltage,Current", [0, 1, 2] * 2, stamps, [4] * 6, [0] * 6))
    assert log.time_s.tolist() == [0, 1, 2, 3, 4, 5]


def test_a_clock_that_starts_over_is_joined_up_but_a_late_sample_stays(read):
    log = read(table("time,voltage,current", [0, 1, 2, 3, 0, 1, 2], [4] * 7, [0] * 7))
    assert log.time_s.tolist() == [0, 1, 2, 3, 3, 4, 5]
    assert "starts over at line 6" in log.warnings[0]
    late_s = [0, 1, 2, 3, 0, 4, 5]
    assert read(table("time,voltage,current", late_s, [4] * 7, [0] * 7)).time_s.tolist() == late_s


def test_neither_a_late_sample_nor_a_night_off_adds_charge():
    time_s = np.array([0.0, 360.0, 720.0, 100.0, 1080.0, 1081.0, 90_000.0])
    current_a = np.array([1.0, 1.0, 1.0, 1.0, 1.0, 0.0, 5.0])
    assert charge_steps_ah(time_s, current_a).sum() == pytest.approx(0.3)


def test_a_wrong_number_in_series_is_refused_with_one_that_fits(read):
    log, limits = read("time,voltage,current\n0,14.9,0\n1,14.8,-1"), default_limits("li_ion", 3.0)
    check_series(log, 4, limits)
    with pytest.raises(InputError, match=r"2.5 to 4.2 V; give --series \(4 would fit\)"):
        check_series(log, 1, limits)
