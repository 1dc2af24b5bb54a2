"""How a node is run: the settings that every node has."""

from collections.abc import Iterator
from dataclasses import dataclass

from power_common.settings import REQUIRED, Settings, setting


@dataclass(frozen=True, kw_only=True)
class Event(Settings):
    """Something that a scenario does to a node."""

    at_s: float = setting(REQUIRED, "Stamp at which it happens", 0.0)
    call: str = setting("", "A service of the node to call")
    silent_for_s: float = setting(0.0, "How long the node then acts as if cut off", 0.0)

    def problems(self) -> Iterator[str]:
        """An event does exactly one thing."""
        if bool(self.call) == bool(self.silent_for_s):
            yield "give either 'call' or 'silent_for_s'"


@dataclass(frozen=True, kw_only=True)
class RuntimeSettings(Settings):
    """How a node is run. Every node has these under `runtime`."""

    lockstep: bool = setting(False, "Step once on every input of a simulated tick")
    speed: float = setting(0.0, "Simulated seconds a second; 0 is flat out (live: 1)", 0.0, 1e6)
    rate_hz: float = setting(10.0, "Steps a second of a simulator or driver, live", 0.01, 1e4)
    watchdog_s: float | None = setting(
        None, "Live: inputs expire after half of this; unset, it follows their rate", 0.05, 3600.0
    )
    restamp: bool = setting(False, "Live: ignore the stamps of samples, and use their arrival")
    settable_clock: bool = setting(
        False, "Lockstep: take a jump of the stamps for a clock being set, as live nodes do"
    )
    stall_s: float = setting(20.0, "Lockstep: end the run if a tick takes this long", 0.1)
    autostart: bool = setting(True, "Configure and activate a lifecycle node at its start")
    state_dir: str = setting("", "Folder for stored state; unused if empty or with use_sim_time")
    by_serial: bool = setting(False, "Health and trips follow a pack's serial; a combiner sets it")
    save_every_s: float = setting(10.0, "Wall time between saves of that state", 0.0)
    tick_topics: tuple[str, ...] = setting((), "Lockstep, set by the rig: a tick's topics in order")
    absent: tuple[str, ...] = setting((), "Lockstep, set by the rig: inputs nobody publishes")
    followers: tuple[str, ...] = setting((), "Lockstep, set by the rig: nodes to wait for")
    acknowledge: bool = setting(False, "Lockstep, set by the rig: be such a follower")
    own_rates: bool = setting(False, "Lockstep, set by replay: step only on a new sample")
    watched: tuple[str, ...] = setting((), "Live, set by the rig: commands to report the loss of")
    events: dict[str, Event] = setting({}, "Scripted service calls and silences, by name")
    plain_topics: bool = setting(True, "Live: also publish the main values as std_msgs")
    changes_dir: str = setting("", "Keeps changes made at run time, in place of state_dir")
