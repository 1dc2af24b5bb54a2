"""Superseded ways to encode signals."""

import pytest

from power_common import cdr, wire
from power_common.signals.battery import Permit

pytestmark = pytest.mark.filterwarnings("ignore:.* is deprecated:DeprecationWarning")

PERMITS = [Permit(1.0, 2.5, bleed_cells=(3,)), Permit(1.0, 0.5, bleed_cells=(4,))]


def test_signals_are_laid_out_as_columns_unless_their_keys_differ():
    columns = dict(wire.to_columns(PERMITS))
    assert (columns["charge_a"], columns["bleed_cells[0]"]) == (["2.5", "0.5"], ["3", "4"])
    assert wire.to_columns([*PERMITS, Permit(2.0)]) is None


def test_a_batch_of_statuses_reads_back():
    messages = [cdr.diagnostic_array((1, 0), [status]) for status in cdr.statuses_of(PERMITS)]
    assert [cdr.read(Permit, data)[1] for data in messages] == PERMITS


def test_the_encoder_gives_messages_and_placeholders(ros):
    from power_common.ros.messages import Encoder  # noqa: PLC0415 - it imports rclpy

    assert wire.decode(Permit, Encoder(Permit).encode(PERMITS[0])) == (1.0, PERMITS[0])
    assert wire.decode(Permit, Encoder(Permit).placeholder(2.5)) == (2.5, None)
