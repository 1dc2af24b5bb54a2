"""What every engine does around a component's step: steady time, scripted events, stored state."""

from contextlib import ExitStack
from typing import Any

from power_common.clock import SteadyTime
from power_common.component import Component, Health, Reply, Source
from power_common.errors import InputError, unknown
from power_common.journal.entries import Journal, JournalReader, Place, mailbox_of
from power_common.own_rates import OwnRates
from power_common.runtime_settings import Event, RuntimeSettings
from power_common.state.pack_state import PackState
from power_common.state.state_file import StateFile
from power_common.state.storage import Storage, lock_state

__all__ = ["Event", "Runtime", "RuntimeSettings", "check_events"]


def check_events(component: Component[Any], settings: RuntimeSettings) -> None:
    """Refuse an event that calls a service which the component lacks."""
    for name, event in settings.events.items():
        if event.call and event.call not in component.services:
            refusal = unknown("service", event.call, component.services)
            raise InputError(f"runtime.events.{name}: {refusal}")


class Runtime:
    """Steps one component. Its state file is named `stored_as`, or else after the node."""

    def __init__(
        self, name: str, component: Component[Any], settings: RuntimeSettings, stored_as: str = ""
    ) -> None:
        check_events(component, settings)
        self.name = name
        self.component = component
        self.settings = settings
        self.time_s = 0.0
        self._clock = SteadyTime()
        self._detect_jumps = not settings.lockstep or settings.settable_clock
        if isinstance(component, Source) and component.simulated:
            self._detect_jumps = False  # it makes the time
        self._own_rates = OwnRates(component) if settings.own_rates else None
        self._events = sorted(settings.events.values(), key=lambda event: -event.at_s)
        self._silent_until_s = -float("inf")
        namespace = stored_as.rpartition(".")[0]
        mailbox = mailbox_of(settings.state_dir, namespace)
        self.journal = Journal(name, component, mailbox)
        if isinstance(component, JournalReader):
            place = Place(mailbox, settings.state_dir, namespace, settings.lockstep, self._stamp_s)
            component.open(place)
        self.storage: Storage | None = None
        stores = bool(settings.state_dir) and component.snapshot() is not None
        self._pack_state = None
        if settings.by_serial and type(component).serial is not Component.serial:
            self._pack_state = PackState(component)
        with ExitStack() as held:
            if stores or (settings.state_dir and component.commands_power):
                file = StateFile.in_folder(settings.state_dir, f"{stored_as or name}.json")
                lock_state(file.path, held)
                if stores:
                    self.storage = Storage(component, file, settings.save_every_s, self._pack_state)
            self._lock = held.pop_all()

    @property
    def health(self) -> Health:
        """The faults of the component and of its stored state."""
        own = self.component.health
        return own.joined(self.storage.health) if self.storage else own

    def step(self, time_s: float, *, save: bool = True) -> None:
        """Step the component, leaving on its outputs what is to be published.

        A caller that publishes them does not `save` here, and calls `storage.save_if_due` after.
        It also tells the `journal` the node's health, and when to take a checkpoint.
        """
        if self._own_rates:
            if (due_s := self._own_rates.step_time_s(time_s)) is None:
                return
            time_s = due_s
        self.time_s = time_s = self._clock.follow(time_s, watchful=self._detect_jumps)
        component = self.component
        while self._events and self._events[-1].at_s <= time_s:
            event = self._events.pop()
            if event.call:
                self.call(event.call)
            else:
                self._silent_until_s = event.at_s + event.silent_for_s
        self.clear_outputs()
        if time_s < self._silent_until_s:
            for port in component.inputs:
                port.value = None
            component.step(time_s + self._clock.shift_s)
            self.journal.note_change()
            self.clear_outputs()
            return
        if self._pack_state and self._pack_state.follow(time_s):
            self.journal.note_change()
        if self._clock.shift_s:
            self._step_shifted(time_s)
        else:
            self.journal.step(time_s, time_s)
        if save and self.storage:
            self.storage.save_if_due()
        if save and self.journal.mailbox.queue is not None:
            self.journal.note_health(self.health)
            self.journal.checkpoint_if_due()

    def rewind(self) -> None:
        """Let time start over.

        A node with a `state_dir` manages a real pack, where only a clock has been set back.
        Its component goes on as it was, on a time of its own that carries on rising.
        """
        if self.settings.state_dir:
            self._clock.set_back()
        else:
            self._clock.restart()
            self.component.rewind()
            self.journal.note_change()

    def clear_outputs(self) -> None:
        """Make every output silent."""
        for port in self.component.outputs:
            port.value = None

    def make_safe(self, reason: str) -> None:
        """Leave only the safe commands on the outputs."""
        self.clear_outputs()
        self.component.make_safe(self.time_s, reason)
        self.journal.note_change()

    def call(self, service: str) -> Reply:
        """Call a service, and store what it changed."""
        self.journal.note_call(service)
        reply = self.component.services[service]()
        resets = reply.success and service == self.component.reset_service
        if resets and self.storage and self.storage.reset_loss():
            reply = Reply(True, f"{reply.message}; the warning of a lost trip is reset")
        self.save()
        return reply

    def save(self) -> None:
        """Store the component's state. A failure is reported, and the save is retried."""
        if self.storage:
            self.storage.save()
        else:
            self.component.save_now = False

    def close(self) -> None:
        """Store the state and release devices."""
        with self._lock:
            if self.storage:
                self.storage.close()
        self.component.close()

    def _stamp_s(self) -> float:
        return self.time_s

    def _step_shifted(self, time_s: float) -> None:
        component = self.component
        received = [(port, port.value) for port in component.inputs if port.value is not None]
        for port, value in received:
            port.value = value._replace(time_s=self._clock.shifted(value.time_s))
        self.journal.step(time_s + self._clock.shift_s, time_s)
        for port, value in received:
            port.value = value
        for output in component.outputs:
            if output.value is not None:
                output.value = output.value._replace(time_s=time_s)
