"""Logs of a whole vehicle, whose other columns look like the battery's."""

import numpy as np
import pytest

from log_samples import DRAWN_A, DRAWN_AH, TIME_S, VOLTAGE_V, assert_the_minute, dates, table
from power_common.errors import InputError

RADIO = {"Date": dates("%Y-%m-%d"), "Time": dates("%H:%M:%S.000"), "Tmp1(@C)": 10004}
RADIO |= {"Curr(A)": DRAWN_A, "CH1(us)": 1500 + 10 * TIME_S, "TxBat(V)": 8.1 - TIME_S // 25 / 10}
CAR = {"Device Time": dates("%d-%b-%Y %H:%M:%S.000"), "Voltage (OBD Adapter)(V)": 14.1}
CAR |= {"HV Battery Voltage(V)": VOLTAGE_V, "HV Battery Current(A)": -DRAWN_A}
PLAIN = {"time_s": TIME_S, "voltage": VOLTAGE_V, "current": -DRAWN_A}


@pytest.mark.parametrize(
    "columns",
    [
        {"time (us)": 1e6 * TIME_S, "vbatLatest (V)": VOLTAGE_V, "amperageLatest (A)": DRAWN_A},
        {"time (us)": 1e6 * TIME_S, "vbat (V)": VOLTAGE_V, "amperage (A)": DRAWN_A},
        {"time": 1e6 * TIME_S, "vbatLatest": 100 * VOLTAGE_V, "amperageLatest": 100 * DRAWN_A},
    ],
    ids=["betaflight", "inav", "no units"],
)
def test_a_blackbox_flight_is_a_discharge(read, columns):
    more = {"escTemperature": 60, "energyCumulative (mAh)": 1000 * DRAWN_AH}
    assert_the_minute(log := read(table({"loopIteration": 4000 * TIME_S} | columns | more)))
    assert log.counter_ah[-1] == pytest.approx(-DRAWN_AH[-1])
    assert np.isnan(log.temperature_c).all()


@pytest.mark.parametrize(
    "columns",
    [
        {"RxBt(V)": VOLTAGE_V},
        {"RxBt(V)": 5.0, "VFAS(V)": VOLTAGE_V, "A4(V)": VOLTAGE_V / 4},
        {"RxBt(V)": 5.0 + TIME_S % 3 / 10, "VFAS(V)": VOLTAGE_V},
        {"RxBt(V)": 5.0, "A2(V)": VOLTAGE_V},
        {"Batt(V)": VOLTAGE_V},
    ],
    ids=", ".join,
)
def test_a_radios_log_gives_the_models_pack(read, columns):
    assert_the_minute(log := read(table(RADIO | columns)))
    assert np.isnan(log.temperature_c).all()


def test_the_transmitters_battery_is_taken_only_by_name(read):
    with pytest.raises(InputError, match=r"no voltage column.*TxBat"):
        read(table(RADIO))
    assert read(table(RADIO), voltage_column="TxBat").voltage_v[0] == 8.1


def test_of_a_cars_temperatures_only_the_batterys_is_taken(read):
    others = ["Intake Air Temperature", "Ambient air temp", "HV Battery Inlet Temp", "Coolant Temp"]
    columns = CAR | {f"{name}(°C)": 48.0 for name in others}
    assert_the_minute(log := read(table(columns)))
    assert np.isnan(log.temperature_c).all()
    assert read(table(columns | {"HV Battery Temp(°F)": 77})).temperature_c == pytest.approx(25.0)
    assert read(table(columns), temperature_column="Coolant Temp").temperature_c[0] == 48.0


def test_a_machines_air_is_not_taken_for_the_surroundings_in_silence(read):
    assert np.isnan(read(table(PLAIN | {"Intake air temp": 48})).temperature_c).all()
    assert_the_minute(read(table(PLAIN | {"Compressor air temp": 48})), "--temperature-column")
    assert_the_minute(read(table(PLAIN | {"Air temp 1": 21})))


def test_a_voltage_that_only_drifts_is_not_chosen_in_silence(read):
    columns = {"time_s": TIME_S, "left (V)": 6.6, "radio (V)": 8.1 - TIME_S // 35 / 100}
    (warning,) = read(table(columns | {"current": -DRAWN_A})).warnings
    assert "'left (V)' and column 3 'radio (V)' could each be the voltage" in warning


def test_a_column_that_loses_by_its_heading_is_named(read):
    notes = read(table(PLAIN | {"link voltage": VOLTAGE_V - 1})).notes
    assert "took column 2 'voltage' over column 4 'link voltage', by its heading" in notes


@pytest.mark.parametrize(("first_v", "kept"), [(VOLTAGE_V, False), (VOLTAGE_V / 4, True)])
def test_a_lone_cell_that_is_the_whole_pack_is_left_out(read, first_v, kept):
    columns = {"timestamp": 1e6 * TIME_S, "voltage_v": VOLTAGE_V, "current_a": DRAWN_A}
    columns |= {"discharged_mah": 0, "remaining": 0.9, "voltage_cell_v[0]": first_v}
    log = read(table(columns | {f"voltage_cell_v[{n}]": 0 for n in range(1, 14)}))
    assert_the_minute(log, "'voltage_cell_v[1]' has no readings" if kept else None)
    assert (log.cell_voltages_v is not None) == kept


@pytest.mark.parametrize(("word", "known"), [("Descarga", True), ("Purkaus", False)])
def test_an_unknown_word_for_discharge_is_not_read_as_charge_in_silence(read, word, known):
    out = TIME_S < 40
    voltage_v = np.where(out, VOLTAGE_V, 32.8 - VOLTAGE_V)
    columns = {"voltage": voltage_v, "current": DRAWN_A, "mode": np.where(out, word, "Charge")}
    log = read(table(PLAIN | columns))
    assert (log.current_a[0] < 0.0) == known
    assert any("neither charge nor discharge" in text for text in log.warnings) != known
