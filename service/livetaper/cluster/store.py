"""A partition's output log, as its owner's store.

`save` only gathers. `flush` commits that together with a notice and the receipts, which nodes
read back from the log, so nobody is told of what wasn't stored, and nothing stored goes untold.
It never raises `StoreError`: it waits for the brokers, or the lease ends and takes the streams.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from livetaper.cluster import entries
from livetaper.cluster.entries import Stored
from livetaper.cluster.envelope import Answer
from livetaper.cluster.history import LogHistory, read_all
from livetaper.cluster.lease import Lease
from livetaper.cluster.log import BATCH_MESSAGES, Entry
from livetaper.cluster.partition import Partition
from livetaper.cluster.pruner import Pruner
from livetaper.history.packing import pack, unpack
from livetaper.history.records import NO_RUN, Record, Series, split_header, with_header
from livetaper.history.retention import Retention
from livetaper.history.store import JournalUpdate, Oldest, SavedStream, StreamUpdate
from livetaper.limits import MIB
from livetaper.stream.operations import Delivery

_BATCH_BYTES = 4 * MIB


class Place(NamedTuple):
    """How far into the input log a stream has got."""

    entry: int = 0
    letter: int = 0
    left: int | None = None
    """The samples of that letter that are still to be taken. None when it is done with."""


@dataclass
class _Shelf:
    """Where a stream's things are. A number is a bound: what is meant is the first after it."""

    name: str
    journal: int = 1
    snapshot: int | None = None
    journal_entries: deque[int] = field(default_factory=deque)
    runs: set[int] = field(default_factory=set)


@dataclass
class _Bundle:
    """One stream's share of a commit, which is never split."""

    key: int = 0
    entries: list[Entry] = field(default_factory=list)
    orders: dict[tuple[Series, int], int] = field(default_factory=dict)
    items: list[Any] | None = field(default_factory=list)
    answers: list[Answer] = field(default_factory=list)


class LogStore:
    def __init__(self, lease: Lease, retention: Retention, partitions: Sequence[Partition]) -> None:
        self._lease, self._log, self._wait = lease, lease.partition.output, lease.wait_for
        self.retention = retention
        self.saved_streams: list[SavedStream] = []
        self.places: dict[str, Place] = {}
        """Each goes into its stream's row. One that was deleted leaves its place behind."""
        self.connections: dict[str, dict[str, int]] = {}
        """Likewise, the newest connection of each of a stream's last publishers."""
        self.notice_sequence = 0
        """The number of the newest notice that it has committed."""
        self._shelves: dict[int, _Shelf] = {}
        self._bundles: dict[str | None, _Bundle] = defaultdict(_Bundle)
        self._oldest: dict[tuple[int, Series], Oldest | None] = {}
        self._order = lease.head.order
        self.pruner = Pruner(lease, retention, partitions)
        self._changes_seen = 0
        self._garbage: list[Callable[[], None]] = []
        for subject in sorted(self._wait(partial(self._log.counts, "row.*"))):
            if entry := self._wait(partial(self._log.last, subject)):
                self._restore(int(subject.removeprefix("row.")), entry)

    def _restore(self, key: int, entry: Entry) -> None:
        header, row = split_header(entry.data)
        name, place = header["name"], Place(*header["place"])
        if place[:2] >= self.places.get(name, place)[:2]:
            self.places[name], self.connections[name] = place, header["connections"]
        if not row:
            self.pruner.erase(key, place.entry)
            return
        self._shelves[key] = shelf = _Shelf(name, header["journal"], header["snapshot"])
        self.saved_streams.append(SavedStream(key, name, unpack(bytes(row))))
        self.pruner.supersede(f"row.{key}", entry.first)
        self.pruner.supersede(f"journal.{key}", shelf.journal)
        self.pruner.supersede(f"snapshot.{key}", shelf.snapshot or entry.first)

    def save(self, updates: Iterable[StreamUpdate]) -> None:
        for update in updates:
            key, bundle = update.key, self._bundles[update.name]
            shelf = self._shelves.setdefault(key, _Shelf(update.name))
            bundle.key = key
            bundle.entries += self._record_entries(key, update.records, bundle)
            bundle.entries += self._journal_entries(key, update.journal)
            bundle.entries.append(self._row(key, shelf, update.row))

    def _row(self, key: int, shelf: _Shelf, row: bytes) -> Entry:
        header = {
            "name": shelf.name,
            "journal": shelf.journal,
            "snapshot": shelf.snapshot,
            "place": list(self.places.get(shelf.name, Place())),
            "connections": self.connections.get(shelf.name, {}),
        }
        self._supersede(f"row.{key}", self._lease.sequence)
        return Entry(f"row.{key}", with_header(header, row))

    def _supersede(self, subject: str, before: int) -> None:
        self._garbage.append(partial(self.pruner.supersede, subject, before))

    def _record_entries(
        self, key: int, records: Sequence[Record], bundle: _Bundle
    ) -> Iterator[Entry]:
        by_series: dict[Series, list[Stored]] = defaultdict(list)
        for record in records:
            run, series = record.run, record.series
            if run is not NO_RUN and run.number not in self._shelves[key].runs:
                self._shelves[key].runs.add(run.number)
                yield Entry(f"run.{key}.{run.number}", entries.write_run(run))
            if record.index == 0 or self.oldest(key, series) is None:
                self._oldest[key, series] = Oldest(record.index, record.time)
            self._order = bundle.orders[series, record.index] = self._order + 1
            stored = Stored(record.index, run.number, record.time, self._order, record.data)
            by_series[series].append(stored)
        for series, held in by_series.items():
            yield from (Entry(f"live.{key}.{series}", data) for data in entries.write_records(held))

    def _journal_entries(self, key: int, update: JournalUpdate) -> Iterator[Entry]:
        shelf, now = self._shelves[key], self._lease.sequence
        known = shelf.journal_entries
        if update.keep is not None and update.keep <= len(known):
            while len(known) > update.keep:
                known.popleft()
            shelf.journal = known[0] if known else now
            self._supersede(f"journal.{key}", shelf.journal)
        if update.entry:
            known.append(now)
            yield Entry(f"journal.{key}", update.entry)
        if update.snapshot is not None:
            shelf.snapshot = now if update.snapshot else None
            self._supersede(f"snapshot.{key}", now)
        if update.snapshot:
            yield Entry(f"snapshot.{key}", update.snapshot)

    def delete(self, key: int) -> None:
        if shelf := self._shelves.pop(key, None):
            self._bundles[shelf.name].entries.append(self._row(key, shelf, b""))
            self._garbage.append(partial(self.pruner.erase, key, self.places[shelf.name].entry))

    def tell(self, deliveries: Iterable[Delivery]) -> None:
        for name, output in deliveries:
            bundle = self._bundles[name]
            items = [
                bundle.orders[x.series, x.index] if isinstance(x, Record) else entries.plain(x)
                for x in output or ()
            ]
            bundle.items = None if output is None else items

    def answer(self, answer: Answer) -> None:
        self._bundles[answer.stream].answers.append(answer)

    def flush(self) -> None:
        """In as many batches as the server's limits call for."""
        batch: dict[str | None, _Bundle] = {}
        messages = size = 0
        for name, bundle in self._bundles.items():
            own = sum(map(self._log.messages_in, bundle.entries))
            if batch and (messages + own > BATCH_MESSAGES // 2 or size > _BATCH_BYTES):
                self._commit(batch)
                batch, messages, size = {}, 0, 0
            batch[name] = bundle
            messages, size = messages + own, size + sum(len(x.data) for x in bundle.entries)
        if batch:
            self._commit(batch)
        self._bundles.clear()
        while self._garbage:
            self._garbage.pop(0)()

    def _commit(self, batch: dict[str | None, _Bundle]) -> None:
        written = [entry for bundle in batch.values() for entry in bundle.entries]
        deliveries = [
            [name, each.key, each.items] for name, each in batch.items() if each.items != []
        ]
        answers = [answer for bundle in batch.values() for answer in bundle.answers]
        if has_notice := bool(deliveries or answers):
            written.append(
                Entry("live.notice", pack({"deliveries": deliveries, "answers": answers}))
            )
        orders = (order for bundle in batch.values() for order in bundle.orders.values())
        order = max([self._lease.head.order, *orders])

        async def commit() -> None:
            head = await self._lease.commit(written, order=order, streams=len(self._shelves))
            if has_notice:
                self.notice_sequence = head - 1
                await self._log.hint(self.notice_sequence)

        self._wait(commit)

    def prune(self) -> bool:
        """The pruner works apart, so this only forgets what that has outdated."""
        if (changes := self.pruner.changes) != self._changes_seen:
            self._changes_seen = changes
            self._oldest.clear()
        return False

    def history(self, key: int) -> LogHistory:
        return LogHistory(self._lease.partition, key, self._wait)

    def oldest(self, key: int, series: Series) -> Oldest | None:
        if (key, series) not in self._oldest:
            found = self._wait(partial(self._log.read, f"live.{key}.{series}", 1, 1))
            first = entries.read_records(found[0].data)[0] if found else None
            self._oldest[key, series] = Oldest(first.position, first.time) if first else None
        return self._oldest[key, series]

    def journal(self, key: int) -> list[bytes]:
        since = self._shelves[key].journal if key in self._shelves else self._lease.sequence
        return [entry.data for entry in read_all(self._wait, self._log, f"journal.{key}", since)]

    def snapshot(self, key: int) -> bytes:
        if (since := self._shelves[key].snapshot) is None:
            return b""
        found = self._wait(partial(self._log.read, f"snapshot.{key}", since, 1))
        return found[0].data if found else b""

    def size(self) -> int:
        return self._lease.head.size

    def save_rows(self, rows: Iterable[tuple[int, bytes]]) -> None:
        """Never needed, since `save` doesn't fail."""

    def probe(self) -> None:
        """Never needed, since `save` doesn't fail."""

    def keep_backlog(self, entries: Iterable[bytes]) -> None:
        """The input log has it."""

    def take_backlog(self) -> list[bytes]:
        return []

    def close(self) -> None:
        """The connection is the node's."""
