"""One node's time as a partition's owner: restore its streams, run them, and let go."""

import asyncio
import logging
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress

from livetaper.cluster.lease import DeposedError, Lease
from livetaper.cluster.partition import Partition, number_of
from livetaper.cluster.store import LogStore
from livetaper.cluster.worker import PartitionWorker
from livetaper.config import Config
from livetaper.limits import LimitError
from livetaper.stream.local import LocalOperations
from livetaper.stream.planner import Planner
from livetaper.stream.registry import Registry
from livetaper.stream.stream import Stream

log = logging.getLogger(__name__)

_PAUSE_SECONDS = 0.02


class _SharedRegistry(Registry):
    """Its limit on streams is the whole cluster's."""

    def __init__(
        self, store: LogStore, planner: Planner, config: Config, elsewhere: Callable[[], int]
    ) -> None:
        self._elsewhere: Callable[[], int] = lambda: 0  # those that are declared always fit
        super().__init__(store, planner, config.stall_seconds)
        self._elsewhere = elsewhere

    def _new(self, name: str) -> Stream:
        most = self._planner.capacity.streams
        if len(self.streams) + self._elsewhere() >= most:
            raise LimitError(
                f"the cluster is at its limit of {most} streams (limits.streams); delete one"
            )
        return super()._new(name)


class Tenure:
    """It is made and used on the broker's loop. The streams get a thread."""

    def __init__(
        self,
        lease: Lease,
        config: Config,
        partitions: Sequence[Partition],
        reserved: dict[str, int],
    ) -> None:
        """`reserved` is the memory that this node has set aside, for all of its partitions."""
        self.lease, self._config, self._partitions = lease, config, partitions
        self._reserved, self._broker = reserved, lease.partition.broker
        self._worker: PartitionWorker | None = None
        self.store: LogStore | None = None
        self.operations: LocalOperations | None = None
        """None until the streams are restored, and once it is letting go."""
        self.is_ending = False
        self.ended = asyncio.Event()
        name = f"partition-{lease.partition.number}"
        threading.Thread(target=self._work, name=name, daemon=True).start()

    def let_go(self) -> None:
        """Having committed all, and told the other nodes that they needn't wait."""
        self.is_ending, self.operations = True, None
        if self._worker:
            self._worker.stop()

    def _owns(self, name: str) -> bool:
        return number_of(name.encode(), len(self._partitions)) == self.lease.partition.number

    def _work(self) -> None:
        lease, number = self.lease, self.lease.partition.number
        try:
            worker = self._restore()
            log.info("Took partition %d, with %d streams", number, len(worker.registry.streams))
            serving = asyncio.run_coroutine_threadsafe(self._serve(worker), self._broker.loop)
            try:
                worker.run()
            finally:
                self._broker.loop.call_soon_threadsafe(serving.cancel)
                worker.webhooks.stop()
            lease.wait_for(self._release)
            log.info("Let partition %d go", number)
        except DeposedError:
            log.warning("Lost partition %d", number)
        except Exception:
            log.exception("Gave up partition %d", number)
        finally:
            lease.is_over, self.operations = True, None
            for name in filter(self._owns, list(self._reserved)):
                del self._reserved[name]
            self._broker.loop.call_soon_threadsafe(self.ended.set)

    def _restore(self) -> PartitionWorker:
        config = self._config
        self.store = store = LogStore(self.lease, config.retention, self._partitions)
        declared = {name: given for name, given in config.declared.items() if self._owns(name)}
        planner = Planner(declared, config.limits)
        planner.reserved = self._reserved
        others = [each for each in self._partitions if each is not self.lease.partition]
        registry = _SharedRegistry(
            store, planner, config, lambda: sum(x.head.streams for x in others)
        )
        return PartitionWorker(self.lease, registry, store, config.webhooks)

    async def _serve(self, worker: PartitionWorker) -> None:
        self._worker, self.operations = worker, LocalOperations(worker)
        if self.is_ending:
            self.let_go()
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(worker.pruner.run())
                tasks.create_task(self._feed(worker))
        except Exception:  # a worker that gets no input must not keep its lease
            log.exception("Giving partition %d up", self.lease.partition.number)
            self.let_go()

    async def _feed(self, worker: PartitionWorker) -> None:
        async for entries in self.lease.partition.input.follow("messages", self.lease.head.floor):
            worker.offer(entries)
            while worker.is_full:
                await asyncio.sleep(_PAUSE_SECONDS)

    async def _release(self) -> None:
        with suppress(DeposedError):
            await self.lease.commit([], owner=None)
