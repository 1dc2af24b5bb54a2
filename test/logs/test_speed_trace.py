import pytest

from power_common.errors import InputError
from vehicle_sim.vehicle.speed_trace import read_speed_trace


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
