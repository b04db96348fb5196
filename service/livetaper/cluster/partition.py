"""A partition's two logs, and what they hold.

The input log has one subject, `messages`. The output log has:

    head                  ends every commit: who owns the partition, and how far it has got
    live.KEY.SERIES       records, which are the history
    live.notice           what a commit has to tell clients and publishers
    run.KEY.NUMBER        what a run's records mean
    row.KEY               a stream's state, and its place in the input
    journal.KEY, snapshot.KEY
"""

import asyncio
import zlib
from dataclasses import dataclass, fields
from typing import Self

import orjson

from livetaper.cluster.broker import Broker, ClusterError, NoAnswerError
from livetaper.cluster.log import Log, RefusedError
from livetaper.config import Config
from livetaper.limits import MIB

PATIENCE_SECONDS = 15  # longer than an election

_FORMAT = "1"
_UNREADABLE_SECONDS = 2.5
_INPUT_BYTES = 256 * MIB
_START_SECONDS = 45
_USUAL_PARTITIONS = 4
_NO_STREAM = 10059


@dataclass(frozen=True)
class Head:
    owner: str | None = None
    """A node, and which of its tenures this is."""
    mark: str = ""
    """Tells a commit that landed unanswered from another owner's."""
    floor: int = 1
    """All input before this has been dealt with."""
    order: int = 0
    """That of the newest record."""
    streams: int = 0
    size: int = 0

    @classmethod
    def parse(cls, data: bytes) -> Self:
        given = orjson.loads(data)
        return cls(**{each.name: given[each.name] for each in fields(cls) if each.name in given})


class Partition:
    def __init__(self, broker: Broker, cluster: str, number: int) -> None:
        self.broker, self.number, self.name = broker, number, f"{cluster}.{number}"
        self.input, self.output = Log(broker, f"{self.name}.in"), Log(broker, f"{self.name}.out")
        self.head, self.sequence = Head(), 0
        """The newest that this node has seen, and its number in the log."""
        self.changed_at = broker.loop.time()
        self.held_at = -float("inf")
        """When a reader last asked retention to wait."""

    @property
    def stillness(self) -> float:
        """An owner writes a head each second, so this covers no owner, no quorum and no link."""
        return self.broker.loop.time() - self.changed_at

    @property
    def is_out_of_reach(self) -> bool:
        """Not during an election, when replicas still answer and no other node could do better."""
        since = self.output.unreadable_since
        is_unreadable = since is not None and self.broker.loop.time() > since + _UNREADABLE_SECONDS
        return is_unreadable or self.stillness > PATIENCE_SECONDS

    def note_head(self, head: Head, sequence: int) -> None:
        if sequence > self.sequence:
            self.head, self.sequence, self.changed_at = head, sequence, self.broker.loop.time()

    async def read_head(self) -> Head:
        if entry := await self.output.last("head"):
            self.note_head(Head.parse(entry.data), entry.last)
        return self.head


def number_of(name: bytes, partitions: int) -> int:
    return zlib.crc32(name) % partitions


async def open_partitions(broker: Broker, config: Config) -> list[Partition]:
    """Makes whatever logs are missing. Brokers that have just started get time to elect."""
    deadline = broker.loop.time() + _START_SECONDS
    while True:
        try:
            return await _open(broker, config)
        except NoAnswerError as error:
            is_final = isinstance(error, RefusedError) and broker.replicas == 1
            if is_final or broker.loop.time() > deadline:
                raise ClusterError(
                    f"JetStream can't hold the cluster's logs ({error}); check that its servers "
                    "are up and have room, and that this account may use it"
                ) from None
        await asyncio.sleep(0.25)


async def _open(broker: Broker, config: Config) -> list[Partition]:
    wanted = str(config.cluster_partitions or _USUAL_PARTITIONS)
    first = Partition(broker, config.cluster_name, 0)
    found = await _ensure(first.output, {"format": _FORMAT, "partitions": wanted})
    if found.get("format") != _FORMAT:
        raise ClusterError(
            f"the logs of {config.cluster_name!r} are in a format that this version can't read; "
            "upgrade livetaper, or give another --cluster-name"
        )
    if config.cluster_partitions and found["partitions"] != wanted:
        raise ClusterError(
            f"the cluster was made with {found['partitions']} partitions, which can't change; "
            "leave --cluster-partitions out"
        )
    others = range(1, int(found["partitions"]))
    partitions = [first, *(Partition(broker, config.cluster_name, each) for each in others)]
    for partition in partitions:
        await _ensure(partition.output, {})
        await _ensure(partition.input, {}, max_bytes=_INPUT_BYTES)
        await partition.read_head()
    return partitions


async def _ensure(log: Log, metadata: dict[str, str], **settings: int) -> dict[str, str]:
    """A log that exists keeps its settings, which an operator may have changed."""
    try:
        found: dict[str, str] = (await log.info())["config"].get("metadata", {})
    except RefusedError as error:
        if error.code != _NO_STREAM:
            raise
        await log.create(metadata=metadata, **settings)
        return metadata
    return found
