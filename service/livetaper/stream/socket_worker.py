"""The worker of a single service, which reads the publishers' sockets itself."""

import logging
import math
import socket
from collections.abc import Sequence
from contextlib import suppress

import zmq

from livetaper.history.packing import unpack
from livetaper.history.store import Store, StoreError
from livetaper.ingest.backlog import Arrival
from livetaper.ingest.inlet import Inlet
from livetaper.ingest.intake import Intake
from livetaper.stream.registry import Registry
from livetaper.stream.worker import Worker
from livetaper.webhooks.receiver import Webhook

log = logging.getLogger(__name__)


class SocketWorker(Worker):
    def __init__(
        self, registry: Registry, store: Store, inlets: Sequence[Inlet], webhooks: Sequence[Webhook]
    ) -> None:
        super().__init__(registry, store, webhooks)
        self._intake = Intake(inlets, registry.backlog, registry)
        self._wake_reader, self._wake_writer = socket.socketpair()
        self._wake_writer.setblocking(False)
        self._polled: list[Inlet] | None = None
        self._poller = zmq.Poller()

    def run(self) -> None:
        self._resume_backlog()
        super().run()

    def _wake_up(self) -> None:
        with suppress(OSError):  # it has been woken already, or the worker has gone
            self._wake_writer.send(b"\0")

    def _listen(self, wait: float, reading_seconds: float) -> None:
        inlets, wake = self._intake.open_inlets(), self._wake_reader.fileno()
        if inlets != self._polled:
            self._polled, self._poller = inlets, zmq.Poller()
            for each in (wake, *(inlet.socket for inlet in inlets)):
                self._poller.register(each, zmq.POLLIN)
        ready = dict(self._poller.poll(math.ceil(wait * 1000)))
        for inlet in inlets:
            if inlet.socket in ready:
                self._intake.read(inlet, reading_seconds)
        if wake in ready:
            self._wake_reader.recv(65_536)

    def _tick(self) -> None:
        self._intake.watch_peers()
        super()._tick()

    def _resume_backlog(self) -> None:
        with suppress(StoreError, ValueError):  # what can't be read shows as a gap
            for entry in map(unpack, self.store.take_backlog()):
                if entry["stream"] in self.registry.streams:
                    self.registry.backlog.add(Arrival.from_entry(entry))

    def _shut_down(self) -> None:
        registry = self.registry
        self._listen(0, reading_seconds=1.0)
        self._answer_calls()
        self.webhooks.stop()
        self.recorder.retry_now()
        self.commit(list(registry.changed))
        try:
            self.store.keep_backlog(arrival.packed() for arrival in registry.backlog)
        except StoreError as error:
            log.error("Lost %d bytes of waiting messages: %s", registry.backlog.size, error)
        else:
            for arrival in registry.backlog:
                arrival.answer()
        self._wake_reader.close()
        self._wake_writer.close()
