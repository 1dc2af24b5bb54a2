"""A probe's result is logged once, in the step in which it is found."""

import re

import pytest

from battery_nodes.estimation.node import EstimationSettings, SocEstimation
from battery_nodes.estimation.probe.regression import ProbeSettings
from power_common.signals.charging import ChargeRequest
from power_common.signals.probe import EVALUATING


def probe(rig, rates):
    node = SocEstimation(EstimationSettings(pack=rig.pack, probe=ProbeSettings()))
    ports = {port.topic: port for port in node.inputs}
    for rate, reason in [*((rate, "") for rate in rates), *[(0.0, EVALUATING)] * 3]:
        assert bool(node.notes) <= bool(reason)
        ports["pack1/measured"].value = rig.sample(rate)
        ports["charge/request"].value = ChargeRequest(rig.time_s, "probe_before", reason=reason)
        node.step(rig.time_s)
    (note,) = node.notes
    return note


def test_a_result_is_logged_with_its_figures(bench):
    rig = bench(soc=0.6)
    note = probe(rig, [rate for rate in (0.0, 0.5, 0.0, -0.5, 0.0) for _ in range(20)])
    soc, ratio = re.fullmatch(
        r"probe_before of pack1: SOC (\S+) ± .* mΩ, (\S+) times.*", note
    ).groups()
    assert float(soc) == pytest.approx(100 * rig.soc, abs=3.0)
    assert float(ratio) == pytest.approx(1.0, abs=0.2)


def test_a_probe_without_a_result_is_logged_with_the_reason(bench):
    note = probe(bench(soc=0.6), [0.0] * 20)
    assert note == "probe_before of pack1: no result (the current hardly changed)"
