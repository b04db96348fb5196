"""The one thread that runs a store's streams and writes it, wherever their messages come from.

Nothing reaches a client, and no publisher gets its receipt, before it is committed. Other threads
reach the streams only through `call`.
"""

import asyncio
import logging
import math
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

from livetaper.errors import LivetaperError
from livetaper.history.store import Store, StoreError
from livetaper.ingest.backlog import Arrival
from livetaper.stream.operations import Delivery
from livetaper.stream.ownership import DisplacedError
from livetaper.stream.recorder import Recorder
from livetaper.stream.registry import Registry
from livetaper.stream.stream import Stream
from livetaper.webhooks.dispatcher import Dispatcher
from livetaper.webhooks.receiver import Webhook

log = logging.getLogger(__name__)

Result = TypeVar("Result")

_TURN_SECONDS = 0.002  # of work between looks for messages
_TICK_SECONDS = 0.1
_TICKS_PER_REVIEW = 5  # of the streams that are sending, which have no silence to report
# Samples are saved with their window's frame. These are for a window that is slow to fill.
_SAVE_SECONDS = 5.0
_SAVE_AFTER_SILENCE_SECONDS = 0.5
_CLOCK_JUMP_SECONDS = 2.0
_FALSE_STARTS = (
    "each message starts a new run before a window can fill; start_time is the time of sample 0, "
    "so keep it, the rate and the channels the same"
)


class Worker(ABC):
    commit_seconds = 0.01
    """The longest that a busy worker holds output back, to share a commit."""

    def __init__(self, registry: Registry, store: Store, webhooks: Sequence[Webhook]) -> None:
        self.webhooks = Dispatcher(webhooks, registry)
        self._started = time.monotonic()
        self.registry, self.store = registry, store
        self.recorder = Recorder(store, registry.update_of)
        self.deliver: Callable[[list[Delivery]], object] = lambda _: None
        self._calls: deque[tuple[Callable[[], Any], Future[Any]]] = deque()
        self._stopping = False
        self._urgent: set[Stream] = set()
        self._urgent_since = 0.0
        self._receipts: list[tuple[Arrival, str | None]] = []
        self._announced: dict[Stream, tuple[object, ...]] = {}
        self._may_prune = False
        self._ticks = 0
        self._chores: deque[Stream] = deque()
        self._wall_offset = time.time() - time.monotonic()

    async def call(self, job: Callable[[], Result]) -> Result:
        """Run `job` between turns. All that it sees, and all that it does, is committed."""
        future: Future[Result] = Future()
        self._calls.append((job, future))
        self._wake_up()
        return await asyncio.wrap_future(future)

    def stop(self) -> None:
        self._stopping = True
        self._wake_up()

    def delete(self, name: str) -> None:
        stream = self.registry.delete(name)
        self.recorder.forget(stream)
        self._announced.pop(stream, None)
        self.deliver([Delivery(name, None)])

    def run(self) -> None:
        backlog = self.registry.backlog
        next_tick = worked = 0.0
        while not self._stopping:
            is_busy = backlog or self._may_prune or self._chores
            wait = 0 if is_busy else max(0, next_tick - time.monotonic())
            self._listen(wait, reading_seconds=max(_TURN_SECONDS, worked))
            began = time.monotonic()
            while backlog and time.monotonic() < began + _TURN_SECONDS:
                backlog.serve_next(self._take)
            self._answer_calls()
            now = time.monotonic()
            if self._urgent and (not backlog or now > self._urgent_since + self.commit_seconds):
                self.commit()
            if now >= next_tick:
                next_tick = now + _TICK_SECONDS
                self._tick()
            elif self._may_prune:
                self._may_prune = self.recorder.prune()
            if self._chores and not backlog:
                self._do_chore()
            worked = time.monotonic() - began
        self._shut_down()

    @abstractmethod
    def _wake_up(self) -> None:
        """From any thread, make `_listen` return."""

    @abstractmethod
    def _listen(self, wait: float, reading_seconds: float) -> None:
        """Move new messages to the backlog."""

    @abstractmethod
    def _shut_down(self) -> None:
        """Runs stay open, and what still waits is kept, for the next worker to go on with."""

    def _take(self, arrival: Arrival) -> bool:
        stream, now = self.registry.streams[arrival.message.stream], time.monotonic()
        if stream.hold(arrival, now):
            self.registry.touch(stream)
            return True
        if self._is_stale(stream, arrival):  # it gets no receipt, since it is being sent again
            stream.state.counters.add(duplicates=1, duplicate_samples=len(arrival.message.samples))
            return True
        self.registry.wake(stream)
        was_running, rest, refusal = stream.open_run is not None, None, None
        false_starts = stream.admission.false_starts
        try:
            rest = stream.take(arrival, now)
        except LivetaperError as error:
            refusal = str(error)
            self.registry.reject(stream.name, refusal, isinstance(error, DisplacedError))
        except Exception as error:
            self.registry.fail(stream, error)
            # The fault may have lain in the old run alone, so a new one gets a try.
            rest, refusal = arrival.message if was_running else None, "the engine failed on it"
        if stream.admission.false_starts > false_starts > 0:  # one is only a publisher's restart
            self.registry.reject(stream.name, _FALSE_STARTS)
        self.registry.touch(stream)
        has_receipt = rest is None and arrival.message.header.receipt is not None
        if has_receipt or (refusal and rest is None):
            self._receipts.append((arrival, refusal))
        if has_receipt or self._has_output(stream, now):
            self._commit_soon(stream)
        arrival.message = rest or arrival.message
        return rest is None

    def _is_stale(self, stream: Stream, arrival: Arrival) -> bool:
        return stream.admission.is_stale(arrival)

    def _has_output(self, stream: Stream, now: float) -> bool:
        if stream.output.outgoing:
            return True
        return self._outline(stream, now) != self._announced.get(stream)

    def _outline(self, stream: Stream, now: float) -> tuple[object, ...]:
        """Clients get the description again when this changes."""
        run = stream.state.run
        phase = self.registry.phase(stream, now)
        acknowledgements = stream.state.output.next_index["acknowledgements"]
        return phase, run and run.info, stream.state.chosen, acknowledgements

    def _commit_soon(self, stream: Stream) -> None:
        if not self._urgent:
            self._urgent_since = time.monotonic()
        self._urgent.add(stream)

    def commit(self, others: Collection[Stream] = ()) -> None:
        streams, self._urgent = self._urgent.union(others), set()
        self.webhooks.enrol(streams)
        self.recorder.save(streams)
        deliveries = []
        for stream in streams:
            self.registry.changed.pop(stream, None)
            items, stream.output.outgoing = stream.output.outgoing, []
            if (outline := self._outline(stream, time.monotonic())) != self._announced.get(stream):
                self._announced[stream] = outline
                items.append(self.registry.status(stream))
            if items:
                deliveries.append(Delivery(stream.name, items))
        if deliveries:
            self.deliver(deliveries)
        while self._receipts:
            arrival, refusal = self._receipts.pop(0)
            arrival.answer(refusal)

    def _answer_calls(self) -> None:
        for _ in range(len(self._calls)):
            job, future = self._calls.popleft()
            if not future.set_running_or_notify_cancel():
                continue
            if self._urgent:
                self.commit()
            try:
                future.set_result(job())
            except Exception as error:
                future.set_exception(error)

    def _do_chore(self) -> None:
        stream = self._chores.popleft()
        if self.recorder.fault or self.registry.streams.get(stream.name) is not stream:
            return
        if stream.output.outgoing:
            self.commit([stream])
        idle = stream.idle_seconds(time.monotonic())
        with self.registry.guard(stream), suppress(StoreError):  # the next tick tries again
            stream.keeper.do_chore(idle)
            if stream.keeper.has_chores(idle):
                self._chores.append(stream)
        if stream.output.outgoing:
            self.commit([stream])

    def _tick(self) -> None:
        registry, now = self.registry, time.monotonic()
        self._watch_wall_clock()
        self._ticks += 1
        heard_by = now - 2 * _TICK_SECONDS if self._ticks % _TICKS_PER_REVIEW else math.inf
        has_chores = set(self._chores)
        for stream in [each for each in registry.streams.values() if each.quiet_since < heard_by]:
            idle = stream.idle_seconds(now)
            if stream not in has_chores and stream.keeper.has_chores(idle):
                self._chores.append(stream)
            stream.check_silences(now, now - self._started, self.recorder.fault)
            if self._has_output(stream, now):
                self._commit_soon(stream)
            elif registry.is_forgotten(stream, now) and not self.recorder.fault:
                with suppress(LivetaperError):
                    self.delete(stream.name)
        if self._chores:  # even a worker that is never idle gets on with them
            self._do_chore()
        self._may_prune = self.recorder.prune()
        stale, silent = now - _SAVE_SECONDS, now - _SAVE_AFTER_SILENCE_SECONDS
        self.commit(
            [
                stream
                for stream, since in registry.changed.items()
                if since < stale or (stream.quiet_since < silent and stream.state.last_heard)
            ]
        )
        self.webhooks.step()

    def _watch_wall_clock(self) -> None:
        offset = time.time() - time.monotonic()
        if abs(jump := offset - self._wall_offset) > _CLOCK_JUMP_SECONDS:
            log.warning("The wall clock jumped by %+.0f s; no history is deleted for that", jump)
        self._wall_offset = offset
