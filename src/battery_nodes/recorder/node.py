"""The recorder node."""

import ipaddress
import socket
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

from battery_nodes.recorder import black_box, database, metrics
from battery_nodes.recorder.background import in_words
from battery_nodes.recorder.counters import as_stored
from battery_nodes.recorder.ledger import Ledger
from battery_nodes.recorder.record import WARNING_S, Record
from battery_nodes.recorder.rows import Row
from power_common.cell import Pack
from power_common.component import Reply
from power_common.entry import run_node
from power_common.faults.protection import PACK_ABSENT
from power_common.faults.recorder import RECORDER_FAILED
from power_common.faults.row import Report
from power_common.files import user_path
from power_common.journal.entries import (
    Faults,
    JournalReader,
    NodeInfo,
    Place,
    Queue,
    Step,
    new_queue,
)
from power_common.settings import Settings, setting
from power_common.signals.battery import Battery

_CLOSE_RECORD_S, _CLOSE_BAG_S = 2.0, 15.0
_FIRST_WRITE_S = 0.5


@dataclass(frozen=True, kw_only=True)
class RecorderSettings(Settings):
    """The packs, the black box and the metrics."""

    packs: dict[str, Pack] = setting({}, "The packs")
    bags: int = setting(20, "How many bags the black box keeps; 0 turns it off", 0, 1000)
    metrics_port: int = setting(0, "Serve Prometheus's /metrics on this port; 0 is off", 0, 65535)
    metrics_address: str = setting("127.0.0.1", "The IP address to serve them on")

    def problems(self) -> Iterator[str]:
        """An empty address would mean every address, and a name would wait for DNS."""
        try:
            ipaddress.ip_address(self.metrics_address)
        except ValueError:
            yield (
                f"metrics_address {self.metrics_address!r} is no IP address; "
                "give one of this host's, or 0.0.0.0 for all of them"
            )


class Recorder(JournalReader[RecorderSettings]):
    """Keeps each pack's record and the black box, and serves metrics. It only listens."""

    def __init__(self, settings: RecorderSettings) -> None:
        super().__init__(settings)
        self.serve("save_black_box", self.save_black_box)
        self._ledger = Ledger(settings.packs, self._keep)
        self._place: Place | None = None
        self._queue: Queue = new_queue()
        self._record: Record | None = None
        self._black_box: black_box.BlackBox | None = None
        self._exporter: metrics.Exporter | None = None
        self._failure: tuple[float, Report | None] = -inf, None
        self._has_stepped = False

    def open(self, place: Place) -> None:
        """Graphs that share a `state_dir` have a record each, named after the namespace."""
        self._place, settings = place, self.settings
        if place.lockstep and settings.packs:  # to step in each tick
            self.subscribe(settings.packs[min(settings.packs)].topic("raw"), Battery)
        if place.state_dir:
            folder, prefix = user_path(place.state_dir), f"{place.namespace}.".lstrip(".")
            robot = as_stored(f"{socket.gethostname()}/{place.namespace}".rstrip("/"))
            self._record = Record(folder / (prefix + database.NAME), robot)
            if settings.bags:
                bags = folder / (prefix + black_box.FOLDER)
                self._black_box = black_box.BlackBox(bags, settings.bags)
        if settings.metrics_port:
            self._exporter = metrics.Exporter(settings.metrics_address, settings.metrics_port)
        if self._record or self._exporter:
            place.mailbox.queue = self._queue

    def step(self, time_s: float) -> None:
        """Read what the nodes have done since the last step, and write what is due."""
        ledger, record = self._ledger, self._record
        ledger.time_s = time_s
        self._read_journals()
        reports = [self._failure[1]] if time_s - self._failure[0] < WARNING_S else []
        if record:
            if record.is_due(time_s):
                self._write(record)
            if not (self._has_stepped or self.is_live):  # so that a run reports a bad disk at once
                record.wait(time_s, _FIRST_WRITE_S)
            reports += record.reports(time_s)
        if self._black_box:
            reports.append(self._black_box.update(time_s))
        if self._exporter:
            ledger.flush()
            latest = list(metrics.samples(ledger, record.earlier_cycles if record else {}))
            reports.append(self._exporter.update(time_s, latest))
        self._has_stepped = True
        self.set_faults(time_s, *reports)

    def save_black_box(self) -> Reply:
        """Write the last five minutes and the next few seconds as a bag."""
        if self._black_box is None:
            return Reply(False, "there is no black box; give runtime.state_dir, and recorder.bags")
        if not self._black_box.save(self._ledger.time_s, self._clock_s(), "requested"):
            return Reply(False, "earlier bags are still being written; check the disk")
        return Reply(True, f"writing a bag in {self._black_box.folder}")

    def close(self) -> None:
        """Write what is left, but do not wait for a disk that hangs."""
        if self._place and self._place.mailbox.queue is self._queue:
            self._place.mailbox.queue = None
        if self._has_stepped:
            self._read_journals()
            if record := self._record:
                record.wait(self._ledger.time_s, _CLOSE_RECORD_S)
                self._write(record)
                record.wait(self._ledger.time_s, _CLOSE_RECORD_S)
        if self._black_box:
            self._black_box.close(_CLOSE_BAG_S)
        if self._exporter:
            self._exporter.close()
        self._record = self._black_box = self._exporter = None

    def _keep(self, row: Row) -> None:
        if self._record:
            self._record.keep(row)

    def _clock_s(self) -> float:
        return self._place.clock_s() if self._place else 0.0

    def _write(self, record: Record) -> None:
        self._ledger.flush()
        record.write(self._ledger.time_s, self._clock_s())

    def _read_journals(self) -> None:
        queue, ledger, box, time_s = self._queue, self._ledger, self._black_box, self._ledger.time_s
        while queue:
            node, entry = queue.popleft()
            try:
                if box:
                    box.take(time_s, node, entry)
                if type(entry) is Step:
                    ledger.take_step(node, entry)
                elif type(entry) is Faults:
                    self._take_faults(node, entry)
            except Exception as error:  # under `serve`, it would end protection too
                self._failure = time_s, RECORDER_FAILED(node=node.name, error=in_words(error))

    def _take_faults(self, node: NodeInfo, faults: Faults) -> None:
        """A trip up to a node's first sample is a stored one, or the wait for the driver."""
        box, time_s = self._black_box, self._ledger.time_s
        for fault in self._ledger.take_faults(node, faults.active):
            if self._record and (fault.is_trip or fault.severity == "error"):
                self._record.hurry()
            is_trip = fault.is_trip and fault.id != PACK_ABSENT.id  # which is any swap
            is_trip &= self._ledger.is_running(node)
            if box and is_trip and box.is_new_trip(time_s, node.name, fault.id):
                box.save(time_s, self._clock_s(), fault.id)


def main() -> int:
    """Run the `recorder` executable."""
    return run_node("recorder", Recorder)
