"""The released functions that read a run's bag."""

import pytest

from driver_nodes._compat.run_bags import read_signals, recorded_counts, recorded_topics
from driver_nodes.run_player.bag import BagWriter
from power_common.errors import RunError
from power_common.signals.battery import Permit


def test_a_bag_s_signals_are_counted_and_read_back_unless_it_is_damaged(tmp_path):
    permits, path = [Permit(1.0, 2.0), Permit(2.0, 3.0, reason="warm")], tmp_path / "bag"
    with BagWriter(path) as bag:
        for permit in permits:
            bag.write("pack1/permit", permit)
    assert (recorded_counts(path), recorded_topics(tmp_path)) == ({"pack1/permit": 2}, set())
    assert [signal for _, signal in read_signals(path, {"pack1/permit": Permit})] == permits
    (path / "bag.mcap").write_bytes((path / "bag.mcap").read_bytes()[:-100])
    with pytest.raises(RunError, match="damaged"):
        list(read_signals(path, {"pack1/permit": Permit}))
