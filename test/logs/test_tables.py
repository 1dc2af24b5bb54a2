"""The same three samples, as many instruments and people would save them."""

import datetime
import gzip

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from driver_nodes.logs import LogOptions, read_log
from power_common.errors import InputError
from power_common.tables import read as table_read
from power_common.tables import text as table_text

PLAIN = "time_s,voltage_v,current_a\n0,4.1,0\n30,4.0,-1.5\n90,4.2,2\n"
FORMS = {
    "plain": PLAIN,
    "old mac line ends": PLAIN.replace("\n", "\r"),
    "capitals run together": "STEPTIME(S),TESTTIME(S),VOLTAGE(MV),CURRENT(MA)\n"
    "0,0,4100,0\n30,30,4000,-1500\n0,90,4200,2000",
    "title, units row, footer": "Bench 3,,\nStarted,2024-01-02,12:00\n\nTime,U,I\nmin,V,mA\n"
    "0,4.1,0\n,,\n0.5,4.0,-1500\n1.5,4.2,2000\nTotal,12.3,500\n",
    "header repeated": PLAIN.replace("\n90", "\ntime_s,voltage_v,current_a\n90"),
    "decimal commas": "Zeit [s];Batteriespannung [V];Ladestrom [mA]\n"
    "0;4,1;0\n30;4;-1.500,0\n90;4,2;2.000",
    "quoted decimal commas": 't,V,A\n0,"4,1",0\n30,4,"-1,5"\n90,"4,2",2',
    "units in cells": "time,voltage,current\n0 s,4.1 V,0 mA\n30 s,4000 mV,−1.5 A\n90 s,4.2 V,2 A",
    "heading of two lines": '"Time\n(min)","Voltage\n(V)",Current\n0,4.1,0\n.5,4,-1.5\n1.5,4.2,2',
    "stray quote": 'time,note,voltage,current\n0,"odd,4.1,0\n30,,4,-1.5\n90,,4.2,2',
    "aligned with spaces": "# Time (s)   Voltage (V)   Current (A)\n"
    "  0  4.1  0\n 30  4.0 -1.5\n 90  4.2  2",
    "markdown": "| time | voltage | current |\n|---|---|---|\n|0|4.1|0|\n|30|4|-1.5|\n|90|4.2|2|",
    "past midnight": "time,voltage,current\n23:59:30,4.1,0\n00:00:00,4,-1.5\n00:01:00,4.2,2",
    "date beside time": "Date;Time;Voltage;Current\n31.12.2023;23:59:30;4,1;0\n"
    "01.01.2024;00:00:00;4;-1,5\n01.01.2024;00:01:00;4,2;2",
    "twelve hours": "Timestamp,Voltage,Current\n1/2/2024 11:59:30 AM,4.1,0\n"
    "1/2/2024 12:00:00 PM,4,-1.5\n1/2/2024 12:01:00 PM,4.2,2",
    "end of summer time": "time,voltage,current\n2024-10-27T02:59:30+02:00,4.1,0\n"
    "2024-10-27T02:00:00+01:00,4,-1.5\n2024-10-27T01:01:00Z,4.2,2",
    "minutes and seconds": "time,voltage,current\n59:30.0,4.1,0\n00:00.0,4,-1.5\n01:00.0,4.2,2",
    "newest first": "time,voltage,current\n90,4.2,2\n30,4,-1.5\n0,4.1,0",
    "maccor": "Today's Date:\t01/02/2024\tDate of Test:\t01/01/2024\n"
    "Rec#\tCyc#\tStep\tTestTime\tStepTime\tAmp-hr\tWatt-hr\tAmps\tVolts\tState\tES\tDPt Time\n"
    "1\t0\t1\t  0d 23:59:30.00\t  0d 00:00:00.00\t0\t0\t0\t4.1\tR\t0\t01/02/2024 10:00:00\n"
    "2\t0\t2\t  1d 00:00:00.00\t  0d 00:00:30.00\t.0125\t0\t1.5\t4\tD\t0\t01/02/2024 10:00:30\n"
    "3\t0\t3\t  1d 00:01:00.00\t  0d 00:01:00.00\t.0333\t0\t2\t4.2\tC\t0\t01/02/2024 10:01:30",
    "neware": "DataPoint,Step Type,Time,Total Time,Current(mA),Voltage(V),Spec. Cap.(mAh/g),Date\n"
    "1,Rest,00:00:00,00:00:00,0,4.1,0,2024-01-02 10:00:00\n"
    "2,CC DChg,00:00:30,00:00:30,1500,4,0,2024-01-02 10:00:30\n"
    "3,CCCV Chg,00:01:00,00:01:30,2000,4.2,0,2024-01-02 10:01:30",
    "neware in layers": "Cycle ID,Cap_Chg(mAh),Cap_DChg(mAh)\n,Step ID,Step Name,Step Time\n"
    ",,Record ID,Time(h:min:s.ms),Vol(mV),Cur(mA)\n1,33,12\n,1,Rest,0:00:00.000\n"
    ",,1,0:00:00.000,4100,0\n,,2,0:00:30.000,4000,-1500\n,,3,0:01:30.000,4200,2000",
    "biologic": "EC-Lab ASCII FILE\nNb header lines : 4\n\n"
    "mode\tox/red\ttime/s\tcontrol/V/mA\tEwe/V\tdq/mA.h\t<I>/mA\tI Range\n"
    "3\t0\t0,0E+000\t0\t4,1E+000\t0\t0,0E+000\t41\n1\t0\t3,0E+001\t0\t4,0E+000\t0\t-1,5E+003\t41\n"
    "1\t1\t9,0E+001\t0\t4,2E+000\t0\t2,0E+003\t41",
    "basytec": "~Resultfile from Basytec Battery Test System\n~Start of Test: 02.01.2024 10:00:00\n"
    "~Time[h] DataSet t-Step[h] t-Set[h] Line Command U[V] I[A] Ah[Ah] T1[°C]\n"
    "0 1 0 0 1 Pause 4,1 0 0 25\n0,00833333333 2 0 0 2 Discharge 4 -1,5 -0,0125 25\n"
    "0,025 3 0 0 3 Charge 4,2 2 0,0208 25",
    "hobby charger": "Time[ms];Input voltage[V];Vout[mV];Iout[mA];Int. Temp[°C]\n"
    "0;12.1;4100;0;30\n30000;12.1;4000;-1500;30\n90000;12;4200;2000;31",
    "bms with two currents": "Uptime,Battery Voltage,Charge Current,Discharge Current,Max Voltage\n"
    "0,4.1,0,0,4.2\n30,4,0,1.5,4.2\n90,4.2,2,,4.2",
    "plotjuggler": "__time,/imu/x,/battery/header/stamp,/battery/current,/battery/voltage\n"
    "1700000000,,1700000000,0,4.1\n1700000001,0.3,,,\n1700000030,,1700000030,-1.5,4\n"
    "1700000090,,1700000090,2,4.2",
    "ros stamp in halves": "header.stamp.sec,header.stamp.nanosec,voltage,cell_voltage,current\n"
    '10,0,4.1,"(2, 2)",0\n39,999999999,4,"(2, 2)",-1.5\n100,0,4.2,"(2, 2)",2',
    "ardupilot": "TimeUS,Inst,Volt,VoltR,Curr,CurrTot\n"
    "5000000,0,4.1,4,0,0\n35000000,0,4,4,-1.5,12\n95000000,0,4.2,4,2,45",
    "numbered battery": "timestamp(ms),BAT[0].Volt,BAT[0].Curr\n0,4.1,0\n3e4,4,-1.5\n9e4,4.2,2",
    "solar portal": "timestamp,Charger [0],Monitor [512],Monitor [512],Monitor [512]\n"
    "Europe/Oslo (+02:00),PV voltage,Starter battery voltage,Voltage,Current\n,V,V,V,A\n"
    "2024-05-14 10:00:00,40,12,4.1,0\n2024-05-14 10:00:30,40,12,4,-1.5\n"
    "2024-05-14 10:01:30,40,12,4.2,2",
    "unnamed index": ",voltage,current\n0:00:00,4.1,0\n0:00:30,4,-1.5\n0:01:30,4.2,2",
    "digits run together": "time,voltage,current\n"
    "20231231235930,4.1,0\n20240101T000000,4,-1.5\n20240101 00:01:00,4.2,2",
    "a decimal mark for each column": "time;voltage;current\n0.0;4,1;0\n30.0;4;-1,500\n90.0;4,2;2",
    "wide letters": "t,V,A,mode\n0,4.1,0,rest\n30,4,1.5,ＤＣＨ\n90,4.2,2,CHG",  # noqa: RUF001
    "far to the right": "".join("," * 80 + line for line in PLAIN.splitlines(keepends=True)),
    "rostopic": "%time,field.header.seq,field.voltage,field.current,field.design_capacity\n"
    "1700000000000000000,1,4.1,0,3\n1700000030000000000,2,4,-1.5,3\n1700000090000000000,3,4.2,2,3",
}


def assert_the_three_samples(log):
    assert log.time_s - log.time_s[0] == pytest.approx([0, 30, 90], abs=1e-4)
    assert log.voltage_v == pytest.approx([4.1, 4.0, 4.2])
    assert log.current_a == pytest.approx([0.0, -1.5, 2.0])


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_same_samples_and_no_warning(read, form):
    log = read(FORMS[form])
    assert_the_three_samples(log)
    assert log.warnings == []


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("utf-8-sig", "Time (s),Voltage (V),Current (A),Temperature (℃)"),
        ("utf-16", "Temps (s),Tension (V),Intensité (A),Température (°C)"),
        ("utf-16-be", "Time (s),Voltage (V),Current (A),T (°C)"),
        ("cp1252", "Zeit in s,Spannung in V,Strom in A,Temperatur in °C"),
        ("cp437", "time/s,U/V,I/A,T/°C"),
        ("cp1251", "Время (с),Напряжение (В),Ток (А),Температура (°С)"),  # noqa: RUF001
        ("gbk", "时间(s),电压(V),电流(A),温度(℃)"),
        ("cp932", "時間(s),電圧(V),電流(A),温度(℃)"),
        ("cp949", "시간(s),전압(V),전류(A),온도(℃)"),
        ("cp1252", "Temps (s),Tension (V),Intensité (A),Température (°C)"),
        ("utf-16", "时间(s),电压(V),电流(A),温度(℃)"),
    ],
)
def test_an_encoding_and_its_language(read, encoding, header):
    text = f"{header}\r\n0,4.1,0,20\r\n30,4,-1.5,21\r\n90,4.2,2,22\r\n"
    log = read(text, encoding)
    assert_the_three_samples(log)
    assert log.temperature_c == pytest.approx([20, 21, 22])
    long = read(text + "".join(f"{n},4.2,2,22\r\n" for n in range(91, 999)), encoding)
    assert long.headings == log.headings


def test_micro_and_degree_signs_in_windows_1252_are_not_taken_for_asian_letters(read):
    log = read("t/s,U/V,I/µA,T/°F\n0,4,-150,77\n1,4,-150,77", "cp1252")
    assert (log.current_a[0], log.temperature_c[0]) == pytest.approx((-150e-6, 25.0))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "gbk"])
@pytest.mark.parametrize("shift", range(3))
def test_a_long_table_with_foreign_words_in_every_row(read, encoding, shift):
    """Its encoding is told from its start, which may end inside a character."""
    rows = "".join(f"{n},4,1,{'恒流放电' * 9}\n" for n in range(1000, 1900))
    assert read(f"时间,电压,电流,状态{' ' * shift}\n{rows}", encoding).current_a[-1] == -1.0


@pytest.mark.parametrize(("heading", "value"), [("T (K)", 298.15), ("temp_F", 77), ("T", 25)])
def test_a_temperature_comes_in_celsius(read, heading, value):
    log = read(f"time,voltage,current,{heading}\n0,4,0,{value}\n1,4,0,{value}")
    assert log.temperature_c == pytest.approx([25, 25])


@pytest.mark.parametrize("per_second", [1, 10**3, 10**6, 10**9])
def test_unix_time_shows_its_unit_by_its_size(read, per_second):
    rows = "".join(f"\n{(1_700_000_000 + 300 * n) * per_second},4,0" for n in range(2))
    log = read("timestamp,voltage,current" + rows)
    assert log.time_s == pytest.approx([1_700_000_000, 1_700_000_300], abs=1e-5)
    assert log.warnings == []


def test_a_gzipped_table(save):
    assert_the_three_samples(read_log(save(gzip.compress(PLAIN.encode()))))


def test_columns_named_by_number_with_their_units(read):
    text = "x,0,4100,0\nx,0.5,4000,1500\nx,1.5,4200,-2000"
    columns = {"time_column": "2", "voltage_column": "3", "current_column": "4"}
    units = {"time_unit": "min", "voltage_unit": "mV", "current_unit": "mA"}
    assert_the_three_samples(read(text, discharge_positive=True, **columns, **units))


def workbook(path, *titles):
    book = openpyxl.Workbook()
    book.active.append(["Channel", 1, "Mass", 2.5])
    for title in titles:
        sheet = book.create_sheet(title)
        sheet.append(["Test Time", "Voltage(V)", "Current(A)"])
        for time_s, *values in ((0, 4.1, 0), (30, "4.0", -1.5), (90, 4.2, 2)):
            sheet.append([datetime.timedelta(days=1, seconds=time_s - 30), *values])
    book.save(path)
    return path


def test_a_workbook_gives_the_sheet_that_has_the_samples(tmp_path):
    assert_the_three_samples(read_log(workbook(tmp_path / "log.xlsx", "Record")))


def test_like_sheets_need_the_option(tmp_path):
    path = workbook(tmp_path / "log.xlsx", "One", "Two")
    with pytest.raises(InputError, match="--sheet"):
        read_log(path)
    assert_the_three_samples(read_log(path, LogOptions(sheet="two")))


@pytest.mark.parametrize("nested", [False, True])
def test_a_mat_file_of_vectors_or_of_a_struct(tmp_path, nested):
    content = {"t": [0, 30, 90], "V": [4.1, 4, 4.2], "I": [0, -1.5, 2], "rated": 3.0}
    savemat(tmp_path / "log.mat", {"test": content} if nested else content)
    assert_the_three_samples(read_log(tmp_path / "log.mat"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("time,voltage,current\n", "no rows of numbers"),
        ("0,4.1,0\n30,4,-1.5", r"no header \(the first row is 1: '0', 2: '4.1'.*--time-column"),
        ("a,b,c\n0,4.1,0\n30,4,-1.5", "no time column.*--time-column"),
        ("time,voltage 1,voltage 2\n0,4,4\n1,4,4", "could each be the voltage.*--voltage-column"),
        ("time,voltage,current\n0,4,1,0\n30,4,0,-1,5", "line 2 has 4 cells under 3 headings"),
        ("time,voltage,current\n0,4100,0\n1,4000,1", "--voltage-unit mV"),
        ("time,V,I\n0,12600,0\n1,12500,-900", "'V' would be about 12550 V.*--voltage-unit mV"),
        ("timestamp,voltage_v\n835000000,16\n835200000,16", "steps by 200000.*--time-unit"),
        ("time,voltage (cV),current\n0,410,0\n1,400,1", "unknown unit 'cV'.*--voltage-unit"),
        ("time,voltage,current\n10:00,4,0\n10:30,4,1", "h:m or m:s.*--time-unit"),
        ("time,voltage\n01/02/2024 10:00,4\n01/05/2024 10:00,4", "day or the month.*--date-order"),
        ("time;voltage;current\n1.200;4,100;0\n1.300;4,000;1", "decimal mark.*--decimal"),
        ("time,voltage,current\n0,high,0\n1,low,1", "line 2: 'high' in column 2"),
        ("time,voltage,current\n45300.5,4,0\n45300.5001,4,1", "--time-unit d"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "save it as xlsx"),
        (b"PK\x03\x04" + bytes(99), "not a readable xlsx"),
        (b"MATLAB 5.0 MAT-file" + bytes(30), "damaged"),
        (bytes(range(256)) * 9, "binary"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-9], "damaged"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_what_cannot_be_read_for_sure_is_refused_with_the_cure(read, text, message):
    with pytest.raises(InputError, match=f"log.csv.*{message}"):
        read(text)


def test_the_order_of_a_date_is_given_or_guessed_with_a_warning(read):
    text = "time,voltage,current\n01/02/2024 23:00,4,0\n02/02/2024 01:00,4,0"
    log = read(text)
    assert log.time_s[1] == 7200
    assert "--date-order" in log.warnings[0]
    assert read(text, date_order="mdy").time_s[1] == 7200 + 30 * 86400


def test_a_bad_cell_or_row_is_reported_with_its_line(read):
    log = read(PLAIN + "91,ERR,1\n92,4.2,2,93,4.2,2\n,4.2,2\n94,nan,nan\n")
    assert log.time_s.tolist() == [0, 30, 90, 91, 94]
    for place in ("line 5: 'ERR'", "line 6 has more cells", "line 7 has no time"):
        assert any(place in warning for warning in log.warnings)


def test_rows_and_their_lines_survive_the_ends_of_blocks(read, monkeypatch):
    monkeypatch.setattr(table_text, "BLOCK_CHARS", 1000)
    rows = [f"{n};4;1" if n < 500 else f"{n};4,5;1" for n in range(2000)]
    rows[1500] = "1500;oops;1"
    log = read("time;voltage;current\n" + "\n".join(rows))
    assert log.time_s.tolist() == list(range(2000))
    assert np.nansum(log.voltage_v) == 500 * 4 + 1499 * 4.5
    assert "line 1502" in log.warnings[0]


def test_a_file_over_the_size_limit_is_refused_unread(save):
    path = save(PLAIN)
    with path.open("r+b") as file:
        file.truncate(17 << 30)  # sparse, so it takes no room
    with pytest.raises(InputError, match="over the limit"):
        read_log(path)


@pytest.mark.parametrize("module", [table_text, table_read])
def test_too_many_rows_are_refused_by_estimate_and_by_count(read, monkeypatch, module):
    monkeypatch.setattr(module, "MAX_ROWS", 100)
    with pytest.raises(InputError, match="over the limit"):
        read(PLAIN + "90,4.2,2\n" * 200)


def test_one_row_too_many_is_refused_before_any_is_parsed(read, monkeypatch):
    text = "A title\ntime,voltage\n" + "".join(f"{n},4.2\n" for n in range(100))
    monkeypatch.setattr(table_text, "MAX_ROWS", 100)
    assert len(read(text)) == 100
    with pytest.raises(InputError, match="over the limit"):
        read(text + "100,4.2\n")


def test_an_endless_line_is_refused(read):
    with pytest.raises(InputError, match="a line of over"):
        read("1," * (2 << 20))


@pytest.mark.parametrize("separator", [",", " "])
def test_columns_past_the_limit_are_refused(read, separator):
    def text(columns):
        header = ["time", "voltage", *(f"x{n}" for n in range(columns - 2))]
        return "\n".join(separator.join(row) for row in (header, ["4"] * columns, ["5"] * columns))

    assert len(read(text(1000))) == 2
    with pytest.raises(InputError, match=r"log\.csv: 10,001 columns are over the limit of 10,000"):
        read(text(10_001))


@pytest.mark.parametrize(
    ("stamps", "first_s"),
    [
        (["2024-03-14 09:00:00", "2024-03-14 09:00:30"], 1_710_406_800),
        (["2024-03-14T10:00:00+01:00", "2024-03-14T10:00:30+01:00"], 1_710_406_800),
        (["14/03/2024 09:01:00", "14/03/2024 09:00:30", "14/03/2024 09:00:00"], 1_710_406_800),
        (["45365.375", "45365.376"], 1_710_406_800),
        (["1710406800", "1710406830"], 1_710_406_800),
        (["01/02/2024 09:00:00", "01/02/2024 09:00:30"], 9 * 3600),
        (["09:00:00", "09:00:30"], 9 * 3600),
    ],
    ids=["iso", "zone", "newest first", "days", "unix", "ambiguous", "time of day"],
)
def test_the_clock_time_of_a_log_is_kept(read, stamps, first_s):
    log = read("date time,voltage\n" + "".join(f"{stamp},4\n" for stamp in stamps))
    assert log.origin_s + log.time_s[0] == first_s
