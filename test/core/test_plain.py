"""Samples out of separate topics, and single values out of signals."""

import itertools
import math

import pytest

from ampgraph.rig import load_rig
from power_common.errors import InputError
from power_common.plain import SampleAssembler, SampleInput, outputs_beside
from power_common.signals.battery import Battery
from power_common.signals.charging import ChargerCommand


def assembled(*messages, fields=("current_a",)):
    """Feed (time, field, value) in order, and give the samples and the assembler."""
    port = SampleInput("raw", {field: f"/{field}" for field in fields}, unknown_codes=(-1.0,))
    samples = []
    assembler = SampleAssembler(port, 0.5, samples.append, learned=True)
    for now, field, value in messages:
        if field == "v":
            assembler.take_sample(Battery(now, value), now)
        else:
            assembler.take_reading({"i": "current_a", "t": "temperature_c"}[field], value, now)
    assembler.poll(now + 0.1)
    return samples, assembler


@pytest.mark.parametrize("order", ["vi", "iv"])
def test_readings_sent_together_make_one_sample_in_either_order(order):
    messages = [(n / 2 + k / 1000, field, n) for n in range(4) for k, field in enumerate(order)]
    samples, _ = assembled(*messages)
    assert [(s.voltage_v, s.current_a) for s in samples] == [(0, 0), (1, 1), (2, 2), (3, 3)]


def test_a_lost_voltage_does_not_put_the_pairs_out_of_step():
    messages = [(n / 2 + k / 1000, field, n) for n in range(4) for k, field in enumerate("vi")]
    samples, _ = assembled(*messages[1:])
    assert [(s.voltage_v, s.current_a) for s in samples[1:]] == [(2, 2), (3, 3)]


def test_a_quick_current_is_averaged_without_its_codes_so_that_all_charge_counts():
    currents = [(n / 10, "i", a) for n, a in enumerate([0, 0, 8, 8, -1, math.nan, 0, 2], 1)]
    samples, _ = assembled(*currents, (0.81, "v", 12.0))
    assert samples[-1].current_a == 3.0


def test_100_hz_is_thinned_to_25_with_all_its_charge_and_its_last_voltage():
    ticks = [(n / 100, 4.0 * (n % 4 == 1), float(n)) for n in range(102)]
    samples, _ = assembled(*(m for t, a, v in ticks for m in ((t, "i", a), (t, "v", v))))
    assert 20 <= len(samples) <= 27
    steps = itertools.pairwise(samples)
    assert sum(b.current_a * (b.time_s - a.time_s) for a, b in steps) == pytest.approx(
        1.04, abs=0.04
    )
    assert samples[-1].voltage_v == 101.0


def test_a_slow_current_is_held_and_a_silent_one_is_unmeasured():
    currents = [(0.0, "i", 1.0), (1.0, "i", 2.0), (1.0, "v", 12.0)]
    samples, assembler = assembled(
        *currents,
        (2.0, "v", 12.0),
        (2.1, "t", 20),
        (4.0, "v", 12.0),
        fields=("current_a", "temperature_c"),
    )
    assert math.isnan(samples[-1].current_a)
    assert (samples[-1].temperature_c, assembler.silent) == (20, ["/current_a"])
    samples, _ = assembled(*currents, (2.0, "v", 12.0))
    assert samples[-1].current_a == 2.0


def test_the_first_sample_waits_for_every_topic_but_not_for_ever():
    samples, assembler = assembled(*((float(n), "v", 12.0) for n in range(9)))
    assert 5.0 <= samples[0].time_s <= 6.0
    assert assembler.silent == ["/current_a"]


def test_a_voltage_alone_is_a_sample_at_once():
    samples, _ = assembled((0.0, "v", 12.0), fields=())
    assert samples[0].voltage_v == 12.0


def test_a_charger_that_may_only_feed_the_load_is_not_enabled():
    def sent(*values):
        return {
            o.topic: o.read(ChargerCommand(0.0, *values)) for o in outputs_beside("charger/command")
        }

    assert sent(2.0, 16.8) == {
        "charger/current": 2.0,
        "charger/voltage": 16.8,
        "charger/enable": True,
        "charger/may_leave": False,
    }
    assert not sent(0.0, 16.8)["charger/enable"]
    assert outputs_beside("rear/estimate")[0].topic == "rear/soc"


@pytest.mark.parametrize(
    ("topics", "message"),
    [
        ({"voltage_topic": "/v", "current_topic": "/v"}, "given for two things"),
        ({"voltage_topic": "/v", "topic": "/bms"}, "either 'topic' or 'voltage_topic'"),
        ({"current_topic": "a b"}, "no ROS name"),
    ],
)
def test_topics_that_cannot_work_are_refused(topics, message):
    with pytest.raises(InputError, match=message):
        load_rig("robot_pack", {"sensing": topics})
