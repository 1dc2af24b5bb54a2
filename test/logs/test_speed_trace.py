import numpy as np
import pytest

from power_common.errors import InputError
from vehicle_sim.vehicle.speed_trace import read_road, read_speed_trace


@pytest.mark.parametrize(
    ("name", "distance_km"),
    [("udds", 11.99), ("hwfet", 16.51), ("us06", 12.89), ("wltc_3b", 23.27)],
)
def test_a_standard_cycle_has_its_published_length(data, name, distance_km):
    trace = read_speed_trace(data / f"vehicle/{name}.csv")
    assert trace.speed_mps.sum() / 1000 == pytest.approx(distance_km, abs=0.005)


@pytest.mark.parametrize(
    "text",
    [
        "time_s,speed_mps\n0,0\n30,10",
        "CYCSECS,CYCMPS,CYCGRADE,CYCROADTYPE\n0,0,0,0\n30,10,0,0",
        "time_seconds,speed_meters_per_second\n5,0\n35,10\n35,10",
        "time_s,speed_km_h\n0,0\n30,36",
        "Zeit;Geschwindigkeit\nmin;km/h\n0;0\n0,5;36,0",
        "UDDS.TXT\tDriving Schedule\nTest Time, secs\tTarget Speed, mph\n0\t0\n30\t22.369363",
        "time,engine speed (rpm),speed (km/h),speed (m/s)\n0:00:00,800,0,0\n0:00:30,2000,36,10",
    ],
)
def test_a_form_gives_the_same_trace(save, text):
    trace = read_speed_trace(save(text, "utf-16"))
    assert trace.time_s.tolist() == [0, 30]
    assert trace.speed_mps == pytest.approx([0, 10])
    assert not trace.grade.any()


@pytest.mark.parametrize(
    ("heading", "value"), [("grade", 0.1), ("Slope %", 10), ("grade_deg", 5.7106)]
)
def test_a_grade_becomes_rise_over_run(save, heading, value):
    trace = read_speed_trace(save(f"time,mps,{heading}\n0,0,\n1,1,{value}"))
    assert trace.grade == pytest.approx([0, 0.1], abs=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,speed\n0,0\n1,30", r"no unit; add \(m/s\)"),
        ("0,0\n1,30", "no time column"),
        ("time,height\n0,0\n1,30", "no speed column"),
        ("time,mps\n0,0", "fewer than two"),
        ("time,mps\n0,0\n2,1\n1,1", "line 4: time goes back"),
        ("time,mps\n0,0\n1,-1", "line 3: a negative speed"),
        ("time,mps\n0,0\n1,nan", "line 3: no speed"),
        ("time,mps\n0,0\n1,fast\n2,0", "line 3: 'fast'"),
        ("time,mps\n0,0\n1,900", "line 3: over 150"),
        ("time,mps,grade\n0,0,0\n1,1,6", r"line 3: steeper.*\(%\)"),
    ],
)
def test_a_flawed_trace_is_refused_with_the_place(save, text, message):
    with pytest.raises(InputError, match=message):
        read_speed_trace(save(text))


def test_the_epas_headings_may_have_only_spaces_between_them(save):
    trace = read_speed_trace(save("A.TXT\tTitle\nTest Time, secs Target Speed, mph\n0\t0\n9\t10"))
    assert trace.speed_mps == pytest.approx([0, 4.4704])


@pytest.mark.parametrize(("heading", "metres"), [("Altitude (ft)", 0.3048), ("ele", 1.0)])
def test_a_logged_elevation_gives_the_grade_without_its_jitter(save, heading, metres):
    jitter_m = np.random.default_rng(1).normal(0.0, 0.3, 200)
    heights = (400.0 + 0.05 * 5.0 * np.arange(200) + jitter_m) / metres
    rows = [f"{k},5,{height if k % 7 else ''},x" for k, height in enumerate(heights)]
    trace = read_speed_trace(save("\n".join([f"time,mps,{heading},note", *rows])))
    assert trace.grade[10:-10] == pytest.approx(0.05, abs=0.03)  # unsmoothed, it would be ±0.25
    assert trace.road.grade(0.0, 995.0) == pytest.approx(0.05, abs=0.002)
    assert trace.unused == ("note",)


def test_a_fast_log_is_averaged_to_ten_rows_a_second_over_the_same_distance(save):
    rows = [f"{k / 100},{k / 100 + k % 2}" for k in range(1001)]
    trace = read_speed_trace(save("\n".join(["time,mps", *rows])))
    assert trace.speed_mps[1:-1] == pytest.approx(np.arange(1, 100) / 10 + 0.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("distance,elevation\n0,0\n9,1", "not a road"),
        ("distance (m),elevation\n0,0\n9,1\n8,1", "line 4: the distance falls"),
        ("distance (m),elevation\n0,0\n9,100", "steeper than 45"),
        ("distance (m),grade\n0,0", "fewer than two"),
    ],
)
def test_a_flawed_road_is_refused(save, text, message):
    with pytest.raises(InputError, match=message):
        read_road(save(text))
