"""Copies a data folder's streams into a cluster whose nodes are stopped."""

import asyncio
import heapq
import secrets
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from functools import partial
from typing import NamedTuple

from livetaper.cluster.broker import Broker, ClusterError
from livetaper.cluster.envelope import Letter, parts_of, seal
from livetaper.cluster.lease import DeposedError, Lease
from livetaper.cluster.log import Entry
from livetaper.cluster.partition import Partition, number_of, open_partitions
from livetaper.cluster.placement import LEASE_SECONDS
from livetaper.cluster.store import LogStore
from livetaper.config import Config
from livetaper.history.packing import pack, unpack
from livetaper.history.reader import Span
from livetaper.history.records import SERIES, Record
from livetaper.history.store import JournalUpdate, SavedStream, Store, StreamUpdate
from livetaper.ingest.backlog import Arrival
from livetaper.limits import MIB

_STEP_BYTES = 4 * MIB
_STEP_RECORDS = 250
_IN_USE = "a node of the cluster is running; stop them all, and copy again"


class Copied(NamedTuple):
    stream: str
    records: int | None
    """None if the cluster has a stream of that name already."""


def copy_streams(source: Store, config: Config) -> Iterator[Copied]:
    """A stream appears only once it is whole, so an interrupted copy can be run again."""
    waiting = source.take_backlog()
    source.keep_backlog(waiting)
    with closing(Broker(config)) as broker:
        partitions = broker.run(open_partitions(broker, config))
        leases = broker.run(_claim_all(partitions))
        try:
            stores = [LogStore(lease, config.retention, partitions) for lease in leases]
            for saved in source.saved_streams:
                number = number_of(saved.name.encode(), len(partitions))
                if any(each.name == saved.name for each in stores[number].saved_streams):
                    yield Copied(saved.name, None)
                    continue
                records = _copy(source, saved, stores[number], leases[number])
                _pass_on(waiting, saved.name, leases[number])
                yield Copied(saved.name, records)
            for lease in leases:
                broker.run(lease.commit([], owner=None))
        except DeposedError:
            raise ClusterError(_IN_USE) from None


async def _claim_all(partitions: Sequence[Partition]) -> list[Lease]:
    if any(partition.head.owner for partition in partitions):
        await asyncio.sleep(LEASE_SECONDS)  # in which a live owner writes, and the claim fails
    leases = []
    for partition in partitions:
        if not (lease := await Lease.claim(partition, "copy")):
            raise ClusterError(_IN_USE)
        leases.append(lease)
    return leases


def _copy(source: Store, saved: SavedStream, store: LogStore, lease: Lease) -> int:
    def save(records: Sequence[Record], journal: JournalUpdate, row: bytes = b"") -> None:
        # With an empty row it counts as deleted, so a node would clear away what was left.
        store.save([StreamUpdate(saved.key, saved.name, row, records, journal)])
        store.flush()

    for subject in f"live.{saved.key}.*", f"run.{saved.key}.*":
        lease.wait_for(partial(lease.partition.output.purge, subject))
    save([], JournalUpdate(keep=0, snapshot=b""))
    history, step, size, count = source.history(saved.key), [], 0, 0
    for record in heapq.merge(*(history.read(x, Span()) for x in SERIES), key=lambda x: x.order):
        step.append(record)
        size, count = size + len(record.data), count + 1
        if size >= _STEP_BYTES or len(step) >= _STEP_RECORDS:
            save(step, JournalUpdate())
            step, size = [], 0
    for entry in source.journal(saved.key):
        save([], JournalUpdate(entry=entry))
    save(step, JournalUpdate(snapshot=source.snapshot(saved.key)), pack(saved.row))
    return count


def _pass_on(waiting: Sequence[bytes], name: str, lease: Lease) -> None:
    """The messages that the service had confirmed, but not yet analysed, when it stopped."""
    for data in waiting:
        with suppress(ValueError):  # what can't be read shows as a gap
            if (arrival := Arrival.from_entry(unpack(data))).message.stream == name:
                letter = Letter(parts_of(arrival.message), arrival.time, 0, None)
                entry, mark = Entry("messages", seal("copy", [letter])), secrets.token_hex(8)
                lease.wait_for(partial(lease.partition.input.append_once, entry, mark))
