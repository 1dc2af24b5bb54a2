"""Which column and which unit, where the headings alone would mislead."""

import numpy as np
import pytest

from driver_nodes.logs import tabular
from log_samples import (
    DRAWN_A,
    DRAWN_AH,
    EPOCH_S,
    TIME_S,
    VOLTAGE_V,
    assert_the_minute,
    dates,
    table,
)
from power_common.errors import InputError

READINGS = {"voltage": VOLTAGE_V, "current": -DRAWN_A}
PLAIN = {"time_s": TIME_S, **READINGS}
HALF_PAST = (TIME_S + 30) % 60
WAVE = np.sin(TIME_S).round(3)


@pytest.mark.parametrize(
    "columns",
    [
        {"ESC Temp": 70, "Gearbox Temp": 60, "T1 (C)": 21.5},
        {"ΔT (C)": 1.0, "Aux. ?T": 1.0, "Temp spread": 1.0, "T2": 21.5},
        {"Temp 1": -127, "Temp 2": "", "Temp 3": 0, "Temp 4": 21.5},
        {"Temp 1": 2.0, "Temp 2": 21.5, "Temp 3": 22, "Temp 4": 23},
        {"Cell temp": "n/a", "Coolant temp": 60, "Chamber temp": 21.5},
        {"Battery temp 1": -40, "Battery temp 2": 21.5},
        {"Battery inverter temp": 60, "Inverter battery temp": 21.5},
        {"Pack temp gradient": 2, "Stator temp": 80, "Temp": 21.5},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_the_temperature_is_the_pack_s_own_and_alive(read, columns):
    assert_the_minute(log := read(table(PLAIN | columns)))
    assert log.temperature_c == pytest.approx(21.5)


@pytest.mark.parametrize(
    ("columns", "warning"),
    [
        ({"Temp 1": 21, "Temp 2": 55}, "'Temp 1' and column 5 'Temp 2' could each be"),
        ({"Pack temp span": 2, "Temp": 21}, "'Temp' and column 4 'Pack temp span' could each be"),
        ({"Gearbox temp": 60}, "took column 4 'Gearbox temp' as the battery's own"),
    ],
)
def test_an_ambiguous_temperature_is_named(read, columns, warning):
    assert_the_minute(read(table(PLAIN | columns)), warning)


@pytest.mark.parametrize(
    "columns",
    [
        {"voltage a": "", "voltage b": VOLTAGE_V, "current": -DRAWN_A},
        {"voltage a": 16.8, "voltage b": VOLTAGE_V, "current": -DRAWN_A},
        {"voltage x": 12 + WAVE / 10, "voltage y": VOLTAGE_V, "current": -DRAWN_A},
        {"voltage": VOLTAGE_V, "current 1": 0, "current 2": -DRAWN_A},
        {"voltage": VOLTAGE_V, "fan current": 1 + WAVE, "shunt current": -DRAWN_A},
        {"voltage (V)": VOLTAGE_V, "voltage (mV)": 1000 * VOLTAGE_V, "current": -DRAWN_A},
    ],
    ids=["empty", "constant", "unrelated", "unused input", "unrelated current", "twice"],
)
def test_like_headings_are_told_apart_by_their_values(read, columns):
    assert_the_minute(read(table({"time_s": TIME_S} | columns)))


@pytest.mark.parametrize(
    "columns",
    [
        {"12V battery voltage": 13 + WAVE / 10, "12V battery current": WAVE}
        | {"HV voltage": VOLTAGE_V, "HV current": -DRAWN_A},
        {"Aux battery voltage": VOLTAGE_V - 4, **READINGS},
        {"12V battery voltage": VOLTAGE_V, "Output voltage": 5.1, "Current": -DRAWN_A},
        {"busVoltage_V": VOLTAGE_V, "shuntVoltage_mV": DRAWN_A, "current_mA": -1000 * DRAWN_A},
        {"busvoltage": VOLTAGE_V, "overvoltage": 0, "current": -DRAWN_A, "packovercurrent": 0},
    ],
    ids=lambda columns: ", ".join(list(columns)[:2]),
)
def test_the_main_battery_is_told_from_other_circuits(read, columns):
    assert_the_minute(read(table({"time_s": TIME_S} | columns)))


@pytest.mark.parametrize("role", READINGS)
def test_a_better_heading_does_not_win_in_silence_against_the_values(read, role):
    idle = 30 - TIME_S / 50 + WAVE / 10
    log = read(table(PLAIN | {f"Camera battery {role}": idle}))
    assert_the_minute(log, f"'Camera battery {role}' and column")
    log = read(table(PLAIN | {f"Battery {role}": idle}))
    assert {"voltage": log.voltage_v, "current": log.current_a}[role] == pytest.approx(idle)
    assert f"{role!r} could each be the {role}" in log.warnings[0]


def test_the_only_column_in_milliamperes_is_the_current(read):
    log = read(table({"time_s": TIME_S, "voltage": VOLTAGE_V, "Load mA": -1000 * DRAWN_A}))
    assert log.current_a == pytest.approx(-DRAWN_A)
    log = read(table({"time_s": TIME_S, "voltage": VOLTAGE_V, "Channel A": -DRAWN_A}))
    assert "current" not in log.headings


def test_a_coarse_reading_beside_a_fine_one_draws_no_warning(read):
    assert read(table(PLAIN | {"Pack voltage": 16})).warnings == []


def test_a_units_row_that_names_its_clock_is_not_the_header(read):
    head, rows = table(
        {"TIMESTAMP": dates(), "RECORD": TIME_S, "CPU_C": 45, "BattV": VOLTAGE_V, "BattI": -DRAWN_A}
    ).split("\n", 1)
    assert_the_minute(log := read(f"{head}\nTS,RN,Deg C,Volts,Amps\n{rows}"))
    assert np.isnan(log.temperature_c).all()


def test_two_readings_that_both_fit_are_both_named(read):
    columns = {"time_s": TIME_S, "left voltage": VOLTAGE_V, "right voltage": VOLTAGE_V - 1}
    with pytest.raises(InputError, match=r"'left voltage' and column 3 'right voltage' could"):
        read(table(columns | {"current": -DRAWN_A}))


@pytest.mark.parametrize(
    "clocks",
    [
        {"Time": dates("%Y-%m-%d %H:%M"), "Unix timestamp": (EPOCH_S + TIME_S) * 1000},
        {"Time": dates("%H:%M"), "Timestamp": dates()},
        {"Run time": TIME_S / 3600, "Date": dates("%d.%m.%Y %H:%M:%S")},
        {"Time": (TIME_S * 1000).astype(int), "epoch": EPOCH_S + TIME_S},
        {"Time": TIME_S / 60, "Ah": DRAWN_AH},
        {"Time": TIME_S / 3600, "Discharge capacity (mAh)": 1000 * DRAWN_AH},
        {"Time (s)": TIME_S, "GPS time": dates(times_s=TIME_S // 10 * 10)},
        {"D": TIME_S / 200, "Altitude (m)": TIME_S, "ms_since_boot": 1000 * TIME_S},
        {"H": 500 + TIME_S, "sec": TIME_S},
        {"Time": TIME_S / 60, "Charge_Capacity": 0, "Discharge_Capacity": DRAWN_AH},
        {"time": 739_325.375 + TIME_S / 86_400},
        {"Hour": 9 + (TIME_S >= 30), "Min": 59 * (TIME_S < 30), "Sec": HALF_PAST},
        {"Day": 29 - 28 * (TIME_S >= 30), "Month": 2 + (TIME_S >= 30), "Year": 24}
        | {"Hour": 23 * (TIME_S < 30), "Minute": 59 * (TIME_S < 30), "Second": HALF_PAST},
        {"seconds": TIME_S, "minutes": TIME_S / 60, "hours": TIME_S / 3600},
    ],
    ids=", ".join,
)
def test_a_clock_and_its_unit_are_found_from_the_other_columns(read, clocks):
    assert_the_minute(read(table(clocks | READINGS)))


def test_the_count_shows_that_a_current_is_in_milliamperes(read):
    assert_the_minute(read(table(PLAIN | {"current": -1000 * DRAWN_A, "Ah": DRAWN_AH})))


def test_a_device_s_name_does_not_hide_its_battery(read):
    readings = {"solar_battery_voltage": VOLTAGE_V, "solar_battery_current": -DRAWN_A}
    others = {"solar_voltage": 2 * VOLTAGE_V, "battery_solar_current": 3}
    assert_the_minute(read(table({"time_s": TIME_S} | others | readings)))
    bms = {"jk_voltage": VOLTAGE_V, "jk_current": -DRAWN_A, "fridge_temp": 4, "jk_temp_1": 21.5}
    assert_the_minute(log := read(table({"time_s": TIME_S} | bms)))
    assert log.temperature_c == pytest.approx(21.5)


def test_another_clock_is_read_to_its_end_once_it_is_chosen(read, monkeypatch):
    monkeypatch.setattr(tabular, "JUDGED_ROWS", 10)
    assert_the_minute(read(table({"Time": TIME_S % 25, "Date": dates()} | READINGS)))


def test_a_stated_unit_that_the_calendar_contradicts_is_kept_with_a_warning(read):
    log = read(table({"Time (min)": TIME_S, "Date": dates()} | READINGS))
    assert log.time_s[1] == 60.0
    assert "'Date' runs 0.0167 times as fast as column 1 'Time (min)'" in log.warnings[0]


def test_a_test_that_was_paused_draws_no_warning(read):
    paused = dates(times_s=TIME_S + 9000 * (TIME_S > 30))
    assert_the_minute(read(table({"Test time": TIME_S, "Date": paused} | READINGS)))


@pytest.mark.parametrize("heading", ["D", "Distance (m)", "S", "H"])
def test_a_distance_or_a_speed_is_no_clock(read, heading):
    values = TIME_S if heading[0] == "D" else 20 + WAVE
    with pytest.raises(InputError, match="no time column"):
        read(table({heading: values} | READINGS))


def test_the_count_that_follows_the_current_is_taken(read):
    counts = {"Chg Cap (Ah)": "N/A", "Dis Cap (Ah)": "N/A", "Capacity (Ah)": 5, "Ah": DRAWN_AH}
    assert read(table(PLAIN | counts)).counter_ah == pytest.approx(-DRAWN_AH)


@pytest.mark.parametrize(
    ("role", "code"),
    [("current", -999), ("current", 327.67), ("voltage", 65.535), ("temperature", -127)],
)
def test_a_code_for_unknown_is_unmeasured(read, role, code):
    columns = PLAIN | {"temperature": np.full(61, 20.0)}
    columns[role] = np.where(TIME_S // 5 == 6, code, columns[role])
    log = read(table(columns))
    values = {"current": log.current_a, "voltage": log.voltage_v, "temperature": log.temperature_c}
    assert np.flatnonzero(np.isnan(values[role])).tolist() == [30, 31, 32, 33, 34]


def test_a_reading_that_only_happens_to_equal_a_code_stays(read):
    current_a = np.where(TIME_S < 5, 327.67, 320.0)
    assert read(table(PLAIN | {"current": current_a})).current_a[0] == 327.67


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("samples", [100, 5000])
def test_noise_under_a_steady_load_is_no_unsigned_current(read, seed, samples):
    voltage_v = np.linspace(24.0, 23.0, samples) + np.random.default_rng(seed).normal(
        0, 0.4, samples
    )
    rows = "".join(f"\n{n},{v:.3f},-40" for n, v in enumerate(voltage_v))
    assert read("time,voltage,current" + rows).warnings == []


SOURCES = {
    "PX4": {"timestamp": (TIME_S * 1e6).astype(int), "voltage_v": VOLTAGE_V}
    | {"current_a": DRAWN_A, "current_average_a": 6, "discharged_mah": 0, "remaining": 0.9},
    "ArduPilot": {"TimeUS": TIME_S * 1e6, "Volt": VOLTAGE_V, "Curr": DRAWN_A}
    | {"CurrTot": 1000 * DRAWN_AH, "Temp": 0},
    "MAVLink's SYS_STATUS": {"timestamp": EPOCH_S + TIME_S, "SYS_STATUS.battery_remaining": 80}
    | {"SYS_STATUS.voltage_battery": 1000 * VOLTAGE_V, "SYS_STATUS.current_battery": 100 * DRAWN_A},
    "WheelLog": {"time": dates("%H:%M:%S.000"), "voltage": VOLTAGE_V, "current": DRAWN_A}
    | {"battery_level": 90, "totaldistance": 5 * TIME_S, "system_temp": 40, "temp2": 55},
    "VESC Tool": {"ms_today": (86_370_000 + 1000 * TIME_S) % 86_400_000, "temp_mos_1": 50}
    | {"input_voltage": VOLTAGE_V, "current_motor": 30, "current_in": DRAWN_A},
    "a VESC logger": {"t_day:Time:s:3:0:1": (86_370.25 + TIME_S) % 86_400}
    | {"Input Voltage:Input Voltage:V:2:0:0": VOLTAGE_V, "Current:Current:A:2:0:0": 3 * DRAWN_A}
    | {"Current In:Current In:A:2:0:0": DRAWN_A, "Temp Fet:Temp Fet:degC:1:0:0": 50},
    "LeafSpy": {"Date/Time": dates("%m/%d/%Y %H:%M"), "AHr": 55, "Pack Volts": VOLTAGE_V}
    | {"Pack Amps": DRAWN_A, "12v Bat Volts": 13, "epoch time": EPOCH_S + TIME_S},
}


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("flag", [False, True])
def test_a_known_source_needs_no_flag_and_is_not_flipped_twice(read, source, flag):
    assert_the_minute(log := read(table(SOURCES[source], ";"), discharge_positive=flag))
    assert np.isnan(log.temperature_c).all()
    assert f"the columns of {source}" in log.notes


def test_a_known_source_s_sign_gives_way_to_the_voltage_and_to_the_user(read):
    assert_the_minute(read(table(SOURCES["PX4"] | {"current_a": -DRAWN_A})))
    assert read(table(SOURCES["PX4"]), charge_positive=True).current_a == pytest.approx(DRAWN_A)


def test_a_known_source_s_headings_may_have_been_written_as_words(read):
    columns = {name.replace("_", " ").title(): v for name, v in SOURCES["VESC Tool"].items()}
    assert_the_minute(read(table(columns)))


VESC_TOOL = SOURCES["VESC Tool"]
SAVED = {"t_day:Time:s:0:0:1": TIME_S, "v_in:Input Voltage:V:2:0:0": VOLTAGE_V}
TOTAL = "setup_curr_battery:Current Battery:A:2:0:0"
FIRST = "v1_curr_battery:V1 Current Battery:A:2:0:0"


@pytest.mark.parametrize(
    "columns",
    [
        VESC_TOOL | {"current_in": DRAWN_A / 2, "current_in_setup": DRAWN_A},
        VESC_TOOL | {"current_in_setup": 0},
        VESC_TOOL | {"current_in_setup": np.roll(DRAWN_A, 1)},
        SAVED | {TOTAL: DRAWN_A, FIRST: DRAWN_A / 2},
        SAVED | {TOTAL: 0, FIRST: DRAWN_A},
        SAVED | {f"V{n} Current In:V{n} Current In:A:2:0:0": DRAWN_A / 8 for n in range(8)},
    ],
    ids=["two", "no total", "one", "saved, two", "saved, no total", "eight"],
)
def test_the_current_is_that_of_all_the_controllers_on_the_battery(read, columns):
    assert_the_minute(read(table(columns, ";")))


def test_one_controller_s_current_can_be_asked_for(read):
    columns = VESC_TOOL | {"current_in_setup": 2 * DRAWN_A}
    assert_the_minute(read(table(columns), current_column="current_in"))


def test_an_empty_current_is_pointed_out(read):
    assert "column 3 'current' is empty" in read(table(PLAIN | {"current": ""})).warnings[0]


def test_mavlink_s_codes_for_unknown(read):
    columns = SOURCES["MAVLink's SYS_STATUS"] | {"SYS_STATUS.current_battery": -1}
    assert np.isnan(read(table(columns)).current_a).all()


def test_leafspy_s_cells_are_read_also_while_they_are_bled(read):
    log = read(table(SOURCES["LeafSpy"] | {"CP1": 4100, "CP2": -4110, "Max CP mV": 4110}))
    assert log.cell_voltages_v[0] == pytest.approx([4.1, 4.11])
