"""Which partitions this node claims and lets go. It is only policy: leases keep the data safe."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import orjson
from nats.aio.msg import Msg

from livetaper.cluster.broker import Broker, NoAnswerError
from livetaper.cluster.lease import Lease
from livetaper.cluster.partition import Partition
from livetaper.cluster.tenure import Tenure
from livetaper.config import Config

LEASE_SECONDS = 3.0

_LOOK_SECONDS = 0.4
_HEARD_SECONDS = 2.0
_BUSY_OWNER_SECONDS = 20.0  # for one that is heard from, and may be writing a large commit
_DEFERENCE_SECONDS = 1.0  # that a node with more partitions leaves to one with fewer
_STEADY_SECONDS = 4.0


class _Peer(NamedTuple):
    leases: list[str]
    heard_at: float


class Placement:
    def __init__(
        self, node: str, broker: Broker, partitions: Sequence[Partition], config: Config
    ) -> None:
        self._node, self._broker, self._partitions, self._config = node, broker, partitions, config
        self._clock, self._subject = broker.loop.time, f"{config.cluster_name}.here"
        self._peers: dict[str, _Peer] = {}
        self._reserved: dict[str, int] = {}
        self._claiming = asyncio.Lock()
        self._uneven_since = self._clock()
        self._is_leaving = False
        self.tenures: dict[int, Tenure] = {}

    async def run(self) -> None:
        await self._broker.subscribe(self._subject, self._hear)
        async with asyncio.TaskGroup() as tasks:
            for partition in self._partitions:
                tasks.create_task(self._watch(partition))
            while not self._is_leaving:
                leases = [tenure.lease.owner for tenure in self.tenures.values()]
                await self._broker.announce(self._subject, orjson.dumps([self._node, leases]))
                self._balance()
                await asyncio.sleep(_LOOK_SECONDS)

    async def leave(self, seconds: float) -> None:
        self._is_leaving = True
        await self._broker.announce(self._subject, orjson.dumps([self._node, None]))
        tenures = list(self.tenures.values())
        for tenure in tenures:
            tenure.let_go()
        with suppress(TimeoutError):
            await asyncio.wait_for(asyncio.gather(*(x.ended.wait() for x in tenures)), seconds)
        for tenure in self.tenures.values():
            tenure.lease.is_over = True

    async def _hear(self, message: Msg) -> None:
        node, leases = orjson.loads(message.data)
        if leases is None:
            self._peers.pop(node, None)
        elif node != self._node:
            self._peers[node] = _Peer(leases, self._clock())

    def _lead(self) -> int:
        """How many more partitions it has than the node with the fewest."""
        cutoff = self._clock() - _HEARD_SECONDS
        self._peers = {node: peer for node, peer in self._peers.items() if peer.heard_at > cutoff}
        own = len(self.tenures)
        return own - min((len(peer.leases) for peer in self._peers.values()), default=own)

    def _balance(self) -> None:
        """One at a time, and only when all is steady, since each move costs a restore."""
        is_steady = all(tenure.operations for tenure in self.tenures.values())
        if self._lead() < 2 or not is_steady:
            self._uneven_since = self._clock()
        elif self._clock() > self._uneven_since + _STEADY_SECONDS:
            self.tenures[max(self.tenures)].let_go()

    async def _watch(self, partition: Partition) -> None:
        """An owner can't be blamed for the time in which the brokers didn't answer."""
        answering_since = self._clock()
        while not self._is_leaving:
            try:
                await partition.read_head()
            except NoAnswerError:
                answering_since = self._clock()
            else:
                quiet = self._clock() - max(answering_since, partition.changed_at)
                if tenure := await self._claim(partition, quiet):
                    await tenure.ended.wait()
                    del self.tenures[partition.number]
            await asyncio.sleep(_LOOK_SECONDS)

    async def _claim(self, partition: Partition, quiet_seconds: float) -> Tenure | None:
        owner, sequence = partition.head.owner, partition.sequence
        if owner is not None and quiet_seconds < LEASE_SECONDS:
            return None
        async with self._claiming:
            patience = _DEFERENCE_SECONDS if self._lead() > 0 else 0
            if owner is not None:
                is_heard = any(owner in peer.leases for peer in self._peers.values())
                patience += _BUSY_OWNER_SECONDS if is_heard else LEASE_SECONDS
            if quiet_seconds < patience or partition.sequence != sequence or self._is_leaving:
                return None
            if not (lease := await Lease.claim(partition, self._node)):
                return None
            tenure = Tenure(lease, self._config, self._partitions, self._reserved)
            self.tenures[partition.number] = tenure
            return tenure
