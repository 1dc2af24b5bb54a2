"""What `ampgraph monitor` shows."""

from types import SimpleNamespace

import pytest

from power_common.signals.battery import Estimate, Permit

monitor = pytest.importorskip("ampgraph.monitor", reason="rclpy is absent")

HOT = ("charge_overtemperature",)


@pytest.mark.parametrize(
    ("permit", "shown"),
    [
        (Permit(0.0, 5.0, 10.0, state="closed"), ("10.0", "5.0", "ok")),
        (Permit(0.0, 2.0, 10.0, state="closed", reason="BMS"), ("10.0", "2.0", "limited")),
        (Permit(0.0, 5.0, 10.0, state="closed", faults=HOT), ("10.0", "5.0", "warning")),
        (Permit(0.0, 0.0, 10.0, state="closed", faults=HOT), ("10.0", "0.0", "no charge")),
        (Permit(0.0, state="precharge"), ("0.0", "0.0", "connecting")),
        (Permit(0.0, state="tripped", reason="tripped: hot"), ("0.0", "0.0", "tripped")),
        (None, ("", "", "no data")),
    ],
)
def test_a_pack_shows_what_it_may_do(permit, shown):
    assert monitor._pack_row("/pack1", None, permit)[-3:] == shown


def test_a_reading_that_rounds_to_zero_has_no_sign():
    estimate = Estimate(0.0, 0.5, 0.01, current_a=-0.001, temperature_c=-0.04)
    row = monitor._pack_row("/pack1", estimate, None)[1:]
    shown = dict(zip(monitor._READINGS, row, strict=False))
    assert (shown["A"], shown["°C"], shown["V"]) == ("0.00", "0.0", "-")


def test_a_node_shows_its_fault_ids_and_a_wrapped_message(monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    ids = SimpleNamespace(key="faults", value="no_data")
    faulty = SimpleNamespace(name="/a", level=b"\1", message="\x1b" + "word " * 20, values=[ids])
    healthy = SimpleNamespace(name="/b", level=b"\0", message="ok", values=[])
    rows = [monitor._node_row(status, 0.5) for status in (faulty, healthy)]
    lines = monitor._table(("NODE", "LEVEL", "FAULTS"), rows).splitlines()
    assert lines[1].startswith("/a    WARN   no_data: word")
    assert lines[-1] == "/b    OK"
    assert max(map(len, lines)) <= 60
