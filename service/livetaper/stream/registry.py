"""All the streams: making, finding and describing them, and keeping one's faults from the rest."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from livetaper.history.reach import oldest_records
from livetaper.history.records import KINDS, SERIES
from livetaper.history.store import Store, StoreError, StreamUpdate
from livetaper.ingest.backlog import Backlog
from livetaper.ingest.wire import Message
from livetaper.limits import LimitError
from livetaper.stream.counters import Complaints, Counters
from livetaper.stream.operations import Found, Survey, UnknownStreamError, WebhookStatus
from livetaper.stream.output import Status
from livetaper.stream.planner import Planner, Signal
from livetaper.stream.recovery import montage_notes, recover_state
from livetaper.stream.state import StreamState
from livetaper.stream.stream import Stream

_SHORT_BLOCK_WINDOWS = 4
_SHORTEST_LIFE_DAYS = 1


class Registry:
    def __init__(self, store: Store, planner: Planner, stall_seconds: float) -> None:
        self._store, self._planner, self._stall_seconds = store, planner, stall_seconds
        self._complaints = Complaints()
        self._life_seconds = max(store.retention.days, _SHORTEST_LIFE_DAYS) * 86_400
        self._last_key = 0
        self.streams: dict[str, Stream] = {}
        self.backlog = Backlog()
        self.strays = Counters()
        """Rejects that belong to no stream."""
        self.changed: dict[Stream, float] = {}
        """Streams with something to save, and since when."""
        for saved in store.saved_streams:
            stream = self._make(
                saved.key, saved.name, recover_state(saved, store.history(saved.key))
            )
            self.streams[saved.name] = stream
            with self.guard(stream):
                stream.restore_alerts(saved.row.get("alerts"))
        for name in planner.configured.keys() - self.streams.keys():
            self._add(self._new(name))

    def find(self, name: str) -> Stream:
        if name not in self.streams:
            reasons = [old["reason"] for old in self.strays.last_rejects if old["stream"] == name]
            why = f"; its last message was refused: {reasons[-1]}" if reasons else ""
            raise UnknownStreamError(f"there is no stream {name!r}{why}")
        return self.streams[name]

    def admit(self, message: Message) -> None:
        if message.stream not in self.streams:
            stream, header = self._new(message.stream), message.header
            signal = Signal(header.sample_rate, header.channels, header.unit, header.preset)
            self._planner.layout(stream.name, {}, signal)
            self._add(stream)

    def configure(self, name: str, chosen: dict[str, Any]) -> Stream:
        stream = self.streams.get(name) or self._new(name)
        self.wake(stream)
        stream.configure(chosen)
        self._add(stream)
        return stream

    def delete(self, name: str) -> Stream:
        stream = self.find(name)
        self._store.delete(stream.key)
        stream.abandon_run()
        del self.streams[name]
        self.changed.pop(stream, None)
        for arrival in self.backlog.discard(name):
            self.strays.add(dropped=1)
            arrival.answer("the stream was deleted")
        return stream

    def is_forgotten(self, stream: Stream, now: float) -> bool:
        """Whether it has long been silent, and has neither settings nor history to keep."""
        if now - stream.quiet_since <= self._life_seconds:
            return False
        with suppress(StoreError):
            return (
                stream.state.chosen is None
                and stream.name not in self._planner.configured
                and not self.backlog.size_of(stream.name)
                and all(self._store.oldest(stream.key, each) is None for each in SERIES)
            )
        return False

    def is_long(self, message: Message) -> bool:
        run = self.streams[message.stream].state.run
        return run is not None and len(message.samples) > _SHORT_BLOCK_WINDOWS * run.info.window

    def reject(self, stream: str | None, reason: str, is_displaced: bool = False) -> None:
        owner = self.streams.get(stream or "")
        (owner.state.counters if owner else self.strays).reject(stream, reason)
        if owner:
            self.touch(owner)
        if owner and not is_displaced:  # which has an alert of its own
            owner.alerts.silences.note_refusal(reason, time.monotonic())
        self._complaints.log(f"Rejected a message{f' for {stream!r}' if stream else ''}: {reason}")

    def drop(self, stream: str) -> None:
        self.streams[stream].state.counters.add(dropped=1)
        self.streams[stream].alerts.silences.note_refusal("its queue is full", time.monotonic())
        self._complaints.log(f"Dropping messages for {stream!r}: it sends faster than is analysed")

    def touch(self, stream: Stream) -> None:
        if stream not in self.changed:
            self.changed[stream] = time.monotonic()

    @contextmanager
    def guard(self, stream: Stream) -> Iterator[None]:
        """Whatever goes wrong inside costs this stream its run, and nothing more."""
        try:
            yield
        except Exception as error:
            self.fail(stream, error)

    def fail(self, stream: Stream, error: Exception) -> None:
        stream.abandon_run()
        stream.state.counters.add(failures=1)
        stream.alerts.silences.note_refusal("the engine failed; see the log", time.monotonic())
        self.touch(stream)
        self._complaints.log(f"Gave up the run of {stream.name!r}; history is kept", error)

    def wake(self, stream: Stream) -> None:
        if run := stream.dormant_run:
            with self.guard(stream):
                stream.wake(run)

    def update_of(self, stream: Stream) -> StreamUpdate:
        with self.guard(stream):
            return stream.update()
        return stream.update()

    def phase(self, stream: Stream, now: float) -> str:
        if stream.state.run is None:
            return "waiting"
        if stream.state.run.ended:
            return "ended"
        return "stalled" if (stream.idle_seconds(now) or 0) >= self._stall_seconds else "live"

    def found(self, stream: Stream) -> Found:
        history = self._store.history(stream.key)
        return Found(self.status(stream), history, dict(stream.output.latest))

    def survey(self, webhooks: list[WebhookStatus]) -> Survey:
        streams = [self.found(stream) for _, stream in sorted(self.streams.items())]
        strays: dict[str, Any] = {name: self.strays.counts[name] for name in ("rejects", "dropped")}
        strays["last_rejects"] = self.strays.last_rejects
        return Survey(streams, strays, self._store.size(), webhooks)

    def status(self, stream: Stream) -> Status:
        state, now = stream.state, time.monotonic()
        next_index = {kind: state.output.next_index[kind] for kind in KINDS}
        oldest = oldest_records(self._store, stream.key, state.output.next_index)
        first_index = {kind: x.position for kind in KINDS if (x := oldest[kind])}
        fields = {
            "name": stream.name,
            "state": self.phase(stream, now),
            "created": state.created,
            "settings": stream.described_settings(),
            "notes": montage_notes(state.run) if state.run else [],
            "first_index": next_index | first_index,
            "next_index": next_index,
            "reach": {name: first and first.time for name, first in oldest.items()},
            "last_time": state.output.last_time,
            "idle_seconds": stream.idle_seconds(now),
            "clock": state.run and state.run.clock.report(),
            "alerts": [
                {"type": "alert", "stream": stream.name, **alert}
                for alert in state.output.active_alerts
            ],
            "counters": {
                **state.counters.counts,
                "last_rejects": state.counters.last_rejects,
                "ingest_lag_seconds": self.backlog.lag_of(stream.name),
                "queued_bytes": self.backlog.size_of(stream.name),
            },
        }
        return Status(state.run.info if state.run else None, fields)

    def _new(self, name: str) -> Stream:
        most = self._planner.capacity.streams
        if len(self.streams) >= most:
            raise LimitError(
                f"the service is at its limit of {most} streams (limits.streams); delete one"
            )
        # Never the key of a deleted stream, whose records may still be in the store.
        key = max(self._last_key + 1, time.time_ns() // 1000)
        stream = self._make(key, name, StreamState(created=time.time()))
        stream.take_up_rules()
        return stream

    def _make(self, key: int, name: str, state: StreamState) -> Stream:
        self._last_key = max(self._last_key, key)
        silence = max(0.0, time.time() - (state.last_heard or state.created))
        return Stream(key, name, state, self._planner, self._store, time.monotonic() - silence)

    def _add(self, stream: Stream) -> None:
        self.streams[stream.name] = stream
        self.touch(stream)
