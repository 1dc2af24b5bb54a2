"""Simulator, battery nodes and charger nodes on three hosts, through loss and partitions.

The hosts are network namespaces on a bridge in a fourth, so no packet can leave them.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from ampgraph.rig import load_rig
from observer import wait_until

pytestmark = pytest.mark.timed

WATCHDOG_S = 1.0
HOSTS = {"sim": "simulator", "battery": "pack*", "charger": "charge_manager,*_control"}
RIGS = {
    "toyota_dual_storage": "simulator.car.drive=false",
    "honda_nimh": "simulator.light_vehicle.ride_km=0 simulator.truth.pack1.soc=0.2",
}


def run(command, **options):
    return subprocess.run(command.split(), check=True, timeout=20, text=True, **options)


class Network:
    def __init__(self):
        self.names = {host: f"amp{os.getpid()}{host}" for host in (*HOSTS, "switch")}

    def build(self):
        for name in self.names.values():
            run(f"ip netns add {name}")
        switch = self.names["switch"]
        run(f"ip -n {switch} link add bridge up type bridge mcast_snooping 0")
        for number, host in enumerate(HOSTS, 1):
            name = self.names[host]
            run(f"ip -n {switch} link add {host} type veth peer name eth0 netns {name}")
            run(f"ip -n {switch} link set {host} master bridge up")
            run(f"ip -n {name} address add 10.77.0.{number}/24 dev eth0")
            run(f"ip -n {name} link set lo up")
            run(f"ip -n {name} link set eth0 up")
            run(f"ip -n {name} route add 224.0.0.0/4 dev eth0")

    def prefix(self, host):
        """Without the UDP setting, Fast DDS would pass the network by through shared memory."""
        settings = ["ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET", "FASTDDS_BUILTIN_TRANSPORTS=UDPv4"]
        return ["ip", "netns", "exec", self.names[host], "env", *settings]

    def drop(self, host, percent):
        """Drop this share of the packets that reach a host, and all that leave it at 100."""
        chance = f"numgen random mod 100 < {percent}" if percent < 100 else ""
        leaving = 'oifname "eth0" drop' if percent == 100 else ""
        rules = f"""flush ruleset
            table inet faults {{
              chain in {{ type filter hook input priority 0; iifname "eth0" {chance} drop; }}
              chain out {{ type filter hook postrouting priority 0; {leaving}
              }}
            }}"""
        run(f"ip netns exec {self.names[host]} nft -f -", input=rules)


@pytest.fixture
def network():
    if not (shutil.which("ip") and shutil.which("nft") and os.geteuid() == 0):
        pytest.skip("needs root, iproute2 and nftables")
    network = Network()
    try:
        network.build()
        yield network
    finally:
        for name in network.names.values():
            subprocess.run(["ip", "netns", "delete", name], check=False, timeout=20)


@pytest.mark.parametrize("rig", RIGS)
def test_a_charge_passes_no_limit_through_packet_loss_and_partitions(network, graph, rig):
    packs = load_rig(rig).packs
    graph.environment["PYTHONPATH"] = str(Path(__file__).parents[1])
    listener = Path(__file__).with_name("listener.py")
    graph.start("listener", [*network.prefix("sim"), sys.executable, listener, *packs])
    for host, nodes in HOSTS.items():
        network.drop(host, 5)
        changes = [f"--set={change}" for change in ("runtime.speed=10", *RIGS[rig].split())]
        graph.serve(rig, f"--only={nodes}", *changes, key=host, prefix=network.prefix(host))

    def truths(since=0.0):
        time.sleep(0.1)
        lines = graph.output("listener").split("\n")[:-1]
        return [t for line in lines if line[:1] == "{" and (t := json.loads(line))["at"] > since]

    def charging():
        recent = truths(time.monotonic() - 1.0)
        return len(recent) > 5 and all(truth["current_a"] > 0.5 for truth in recent)

    wait_until(charging, "the charge to start", 120.0)
    for host in ("battery", "charger"):
        network.drop(host, 100)
        cut = time.monotonic()
        time.sleep(2.0 * WATCHDOG_S)
        last = max((t["at"] for t in truths(cut) if t["current_a"] > 0.0), default=cut)
        print(f"{rig}, {host} cut off: last current after {last - cut:.2f} s")
        assert last - cut < WATCHDOG_S
        assert truths(cut + WATCHDOG_S)
        network.drop(host, 5)
        wait_until(charging, f"the charge to resume with {host}", 90.0)

    for truth in truths():
        pack = packs[truth["pack"]]
        limits = pack.model.limits
        assert limits.empty_v < truth["lowest_cell_v"] <= truth["highest_cell_v"] <= limits.full_v
        assert -limits.max_discharge_a <= truth["current_a"] / pack.parallel <= limits.max_charge_a
        assert truth["temperature_c"] < limits.charge_hot_c.warn
    assert re.search(r"\[charge_manager\].*no data on", graph.output("charger"))
    assert all(process.poll() is None for process in graph.processes.values())
