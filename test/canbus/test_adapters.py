"""USB adapters, through python-can's own interfaces."""

import os
import select
import time

import can
import pytest

from driver_nodes.can.database import Frame
from driver_nodes.can.port import Port
from driver_nodes.can.settings import CanSettings
from power_common.errors import InputError


def port_of(interface, channel):
    return Port(CanSettings(dbc_file="pylontech", interface=interface, channel=channel))


@pytest.mark.parametrize(
    ("interface", "channel", "given"),
    [("gs_usb", "0", 0), ("kvaser", "1", 1), ("virtual", "1", "1"), ("pcan", "USB1", "USB1")],
)
def test_a_numbered_channel_is_given_as_a_number(monkeypatch, interface, channel, given):
    opened = []
    monkeypatch.setattr(can, "Bus", lambda channel, *_, **__: opened.append(channel))
    port_of(interface, channel).receive(0.0)
    assert opened == [given]


def test_gs_usb_with_a_named_channel_is_refused():
    with pytest.raises(InputError, match="give 0 for the first"):
        port_of("gs_usb", "can0")


@pytest.fixture
def slcan(monkeypatch):
    """A port on a pseudo-terminal, and the adapter's end of that."""
    pytest.importorskip("serial")
    monkeypatch.setattr(time, "sleep", lambda seconds: seconds and pytest.fail("it slept"))
    adapter, host = os.openpty()
    port = port_of("slcan", os.ttyname(host))
    port.receive(0.0)
    assert port.fault is None
    assert b"S6\r" in commands(adapter)

    def answer(text):
        os.write(adapter, text)
        select.select([host], [], [], 5.0)

    yield port, adapter, answer
    port.close()
    os.close(adapter)
    os.close(host)


def commands(adapter):
    text = b""
    while select.select([adapter], [], [], 0.1)[0]:
        text += os.read(adapter, 1000)
    return text


def test_slcans_acknowledgements_do_not_hold_back_its_frames(slcan):
    port, adapter, answer = slcan
    answer(b"\r\rz\rt35C1C0\rz\rt35C140\r")
    assert port.receive(0.1) == [Frame(0x35C, b"\xc0"), Frame(0x35C, b"\x40")]
    port.receive(2.1)
    assert commands(adapter) == b""


def test_an_slcan_adapter_that_was_rebooting_is_set_up_again(slcan):
    port, adapter, _ = slcan
    port.receive(1.9)
    assert commands(adapter) == b""
    port.receive(2.1)
    assert commands(adapter).replace(b"\r", b" ").split() == [b"C", b"S6", b"O"]
