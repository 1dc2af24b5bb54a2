"""Each pack's figures and faults, for Prometheus."""

from collections.abc import Iterator, Mapping
from math import isfinite
from typing import Any, NamedTuple

from battery_nodes.recorder.background import in_words
from battery_nodes.recorder.ledger import Ledger
from power_common.faults.recorder import METRICS_UNAVAILABLE
from power_common.faults.row import Report

PREFIX = "ampgraph_"
_RETRY_S = 10.0


class Figure(NamedTuple):
    """A metric that is one field of a signal or of the counters, in base units."""

    field: str
    meaning: str
    scale: float = 1.0


_OF_ESTIMATE = {
    "pack_soc_ratio": Figure("soc", "State of charge"),
    "pack_soh_ratio": Figure("soh", "Capacity over the rated capacity"),
    "pack_soh_deviation_ratio": Figure("soh_std", "One standard deviation of that"),
    "pack_resistance_ratio": Figure("resistance_ratio", "Resistance over a new pack's"),
    "pack_voltage_volts": Figure("voltage_v", "The pack's voltage"),
    "pack_current_amperes": Figure("current_a", "The pack's current; charge is positive"),
    "pack_temperature_celsius": Figure("temperature_c", "The pack's temperature"),
    "pack_lowest_cell_volts": Figure("lowest_cell_v", "The lowest cell's voltage"),
    "pack_highest_cell_volts": Figure("highest_cell_v", "The highest cell's voltage"),
    "pack_usable_energy_joules": Figure("usable_energy_wh", "Energy down to the cut-off", 3600.0),
}
_OF_PERMIT = {
    "pack_charge_limit_amperes": Figure("charge_a", "The most that may go in"),
    "pack_discharge_limit_amperes": Figure("discharge_a", "The most that may be drawn"),
}
_OF_COUNTERS = {
    "pack_charged_coulombs_total": Figure("charged_ah", "Charge put in", 3600.0),
    "pack_discharged_coulombs_total": Figure("discharged_ah", "Charge drawn", 3600.0),
    "pack_charged_joules_total": Figure("charged_wh", "Energy put in", 3600.0),
    "pack_discharged_joules_total": Figure("discharged_wh", "Energy drawn", 3600.0),
}
MEANINGS = {name: x.meaning for name, x in (_OF_ESTIMATE | _OF_PERMIT | _OF_COUNTERS).items()} | {
    "pack_up": "1 while there is an estimate of a pack in this slot",
    "pack_tripped": "1 while a trip is latched",
    "pack_full_cycles": "Equivalent full cycles in this robot's record",
    "pack_charge_stage": "1 for the charge manager's stage",
    "pack_charges_total": "Charges, by the stage that ended them",
    "fault_active": "1 for each active fault",
    "faults_total": "How often a fault was raised",
}

Sample = tuple[str, dict[str, str], float]


def samples(ledger: Ledger, cycles: Mapping[tuple[str, str], float] | None) -> Iterator[Sample]:
    """List the present values. One that is unknown is left out."""
    for name, counters in ledger.packs.items():
        labels, permit = {"pack": name, "serial": counters.serial}, ledger.permits.get(name)
        yield "pack_up", labels, counters.estimate is not None
        counted = counters.totals(counters.serial)
        for figures, values in (
            (_OF_ESTIMATE, counters.estimate._asdict() if counters.estimate else {}),
            (_OF_PERMIT, permit._asdict() if permit else {}),
            (_OF_COUNTERS, counted),
        ):
            for metric, figure in figures.items() if values else ():
                if isfinite(value := values[figure.field]):
                    yield metric, labels, value * figure.scale
        if permit:
            yield "pack_tripped", labels, permit.state == "tripped"
        if counted and cycles is not None:
            key = "" if counters.serial else name, counters.serial
            own = ledger.cycles(name, counters.serial)
            yield "pack_full_cycles", labels, cycles.get(key, 0.0) + own
        if stage := ledger.stages.get(name):
            yield "pack_charge_stage", labels | {"stage": stage}, 1.0
        for ended, count in counters.endings.items():
            yield "pack_charges_total", labels | {"ended": ended}, count
    for event in ledger.events.values():
        if event.cleared_s is None:
            names = ("pack", "serial", "node", "fault", "severity")
            yield "fault_active", {name: getattr(event, name) for name in names}, 1.0
    for (pack, serial, fault), count in ledger.raised.items():
        yield "faults_total", {"pack": pack, "serial": serial, "fault": fault}, count


class Exporter:
    """Serves the latest samples from the library's own thread, which touches nothing else."""

    def __init__(self, address: str, port: int) -> None:
        self._address, self._port = address, port
        self._samples: list[Sample] = []
        self._server: Any = None
        self._fault: Report | None = None
        self._retry_s = -float("inf")

    def update(self, time_s: float, latest: list[Sample]) -> Report | None:
        """Take new samples, and start the server if it does not run yet."""
        self._samples = latest
        if self._server is None and time_s >= self._retry_s:
            self._retry_s, self._fault = time_s + _RETRY_S, None
            try:
                import prometheus_client  # noqa: PLC0415

                registry = prometheus_client.CollectorRegistry()
                registry.register(self)
                started = prometheus_client.start_http_server(self._port, self._address, registry)
                self._server = started[0] if started else True  # Ubuntu 24.04's gives nothing
            except (ImportError, OSError) as error:
                address = f"{self._address}:{self._port}"
                self._fault = METRICS_UNAVAILABLE(address=address, error=in_words(error))
        return self._fault

    def collect(self) -> Iterator[Any]:
        """Give the families of metrics, for a scrape."""
        from prometheus_client import Metric  # noqa: PLC0415

        families: dict[str, Metric] = {}
        for name, labels, value in self._samples:
            if name not in families:
                kind = "counter" if name.endswith("_total") else "gauge"
                families[name] = Metric(PREFIX + name.removesuffix("_total"), MEANINGS[name], kind)
            families[name].add_sample(PREFIX + name, labels, float(value))
        return iter(families.values())

    def close(self) -> None:
        """Free the port."""
        if hasattr(self._server, "shutdown"):
            self._server.shutdown()
            self._server.server_close()
