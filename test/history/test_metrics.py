"""The metrics, and the rules that Prometheus applies to them."""

import json
import re
import socket
import subprocess
import sys
import time
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest
from prometheus_client.parser import text_string_to_metric_families

from ampgraph.launch_plan import plan
from battery_nodes.recorder.metrics import MEANINGS, PREFIX
from fleet import LOOPBACK, ROBOTS, RULES, fleet, free_port
from power_common.errors import InputError
from recorded_robot import RecordedRobot

SERIAL = 'a"b\\c\n} 1'


def fetched(port, path="metrics"):
    with build_opener(ProxyHandler({})).open(
        f"http://{LOOPBACK}:{port}/{path}", timeout=5
    ) as reply:
        return reply.read().decode()


@pytest.fixture(scope="module")
def scraped(tmp_path_factory, pack):
    """A tenth of a cycle before a restart and another after it; then 30 s at 50 A, which trips."""
    folder, port = tmp_path_factory.mktemp("metrics"), free_port()
    for changes in ({}, {"recorder__metrics_port": port, "recorder__bags": 0}):
        robot = RecordedRobot(folder, pack, **changes).run(5, serial=SERIAL)
        robot.run(360, -10.0, serial=SERIAL)
        if changes:
            robot.run(30, -50.0, 3.2, serial=SERIAL)
            text = fetched(port)
        robot.close()
    return text


def test_figures_and_faults_are_served_in_base_units_with_the_serial_as_text(scraped):
    found = [x for family in text_string_to_metric_families(scraped) for x in family.samples]
    assert {sample.labels["serial"] for sample in found} == {SERIAL}
    values = {sample.name.removeprefix(PREFIX): sample.value for sample in found}
    expected = {
        "pack_discharged_coulombs_total": 5100,
        "pack_full_cycles": 0.2417,
        "pack_tripped": 1,
    }
    expected |= {"pack_voltage_volts": 12.8, "pack_temperature_celsius": 25, "pack_up": 1}
    assert {name: values[name] for name in expected} == pytest.approx(expected, rel=0.01)
    active = {x.labels["fault"]: x.labels for x in found if x.name == "ampgraph_fault_active"}
    assert active["discharge_overcurrent"]["severity"] == "error"


def test_they_are_off_and_on_loopback_unless_asked():
    def recorder(**given):
        return plan({"rig": "robot_pack", **given})[-1].settings

    assert recorder().metrics_port == 0
    assert recorder(metrics="9100").metrics_address == LOOPBACK
    assert recorder(metrics="[::1]:9100").metrics_address == "::1"
    for wrong in ("0", "65536", "http", ":9100", "robot.local:9100"):
        with pytest.raises(InputError, match="metrics"):
            recorder(metrics=wrong)
    with pytest.raises(InputError, match="only"):
        recorder(metrics="9100", only="pack1_*")


def test_a_port_in_use_or_a_missing_library_costs_only_the_metrics(pack, monkeypatch):
    with socket.create_server((LOOPBACK, 0)) as taken:
        robot = RecordedRobot("", pack, recorder__metrics_port=taken.getsockname()[1]).run(10)
        assert robot.faults() == ("metrics_unavailable",)
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "prometheus_client", None)
        assert robot.run(10).faults() == ("metrics_unavailable",)
    assert robot.permits[-1].discharge_a > 0.0
    assert robot.run(10).faults() == ()
    robot.close()


def test_the_rules_name_the_metrics_that_exist():
    rules = " ".join(path.read_text() for path in RULES.glob("*.yml"))
    assert set(re.findall(r"(?<![:\w])ampgraph_((?:pack|fault)\w+)", rules)) <= MEANINGS.keys()


@pytest.mark.prometheus
def test_promtool_passes_the_names_and_the_rules(scraped):
    subprocess.run(["promtool", "check", "metrics"], input=scraped, text=True, check=True)
    rules = Path(__file__).with_name("rules_test.yml")
    subprocess.run(["promtool", "test", "rules", rules], check=True)


@pytest.mark.prometheus
@pytest.mark.usefixtures("ros")
def test_prometheus_scrapes_live_graphs_and_an_injected_fault_fires_its_alert(tmp_path):
    port, firing, until = free_port(), [], time.monotonic() + 180
    with fleet(tmp_path, port, ROBOTS):
        while not firing and time.monotonic() < until:
            time.sleep(2.0)
            try:
                alerts = json.loads(fetched(port, "api/v1/alerts"))["data"]["alerts"]
            except OSError:  # it is still starting
                continue
            firing = [alert["labels"] for alert in alerts if alert["state"] == "firing"]
        packs = json.loads(fetched(port, "api/v1/query?query=ampgraph_pack_up"))["data"]["result"]
    assert {(x["alertname"], x["instance"]) for x in firing} == {("PackTripped", "faulty")}
    assert {x["metric"]["instance"] for x in packs} == set(ROBOTS)
