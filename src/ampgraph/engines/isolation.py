"""Keeping a simulated graph away from every real one."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from power_common.errors import RunError

NAMESPACE = "/ampgraph_run"
DOMAINS = range(215, 233)  # seldom used, and their ports lie above Linux's ephemeral range
_LOCK_PORT = 22119  # plus the domain: the convention of ROS's own domain_coordinator
_WAYS_OUT = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTDDS_ENVIRONMENT_FILE",
    "CYCLONEDDS_URI",
)


@contextmanager
def private_domain() -> Iterator[int]:
    """Confine discovery to this host, and reserve a domain that is not the user's."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ["SKIP_DEFAULT_XML"] = "1"  # Fast DDS would read a profile in the working folder
    if os.environ.get("ROS_DISTRO", "iron") < "iron":  # these read no other; later ones warn of it
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    for name in _WAYS_OUT:
        os.environ.pop(name, None)
    for domain in DOMAINS:
        if str(domain) == os.environ.get("ROS_DOMAIN_ID", "").strip():
            continue
        with socket.socket() as lock:
            try:
                lock.bind(("127.0.0.1", _LOCK_PORT + domain))
            except OSError:
                continue
            yield domain
            return
    raise RunError(
        "every private DDS domain is taken; wait for a run to end, or use --engine direct"
    )
