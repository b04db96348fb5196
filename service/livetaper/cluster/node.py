"""One node: a gateway for publishers, followers for clients, and its share of the partitions."""

import asyncio
import secrets
from collections.abc import Callable, Sequence
from functools import partial

from nats.aio.msg import Msg
from starlette.types import ASGIApp

from livetaper.cluster.broker import Broker
from livetaper.cluster.follower import Follower
from livetaper.cluster.gateway import Gateway
from livetaper.cluster.guard import guard_websockets
from livetaper.cluster.history import NO_QUORUM
from livetaper.cluster.operations import ClusterOperations
from livetaper.cluster.partition import PATIENCE_SECONDS, Partition, open_partitions
from livetaper.cluster.placement import Placement
from livetaper.cluster.requests import Answerer
from livetaper.config import Config
from livetaper.ingest.inlet import Inlet
from livetaper.stream.operations import Delivery

_STUCK_SECONDS = 5.0  # longer than a takeover
_LEAVE_SECONDS = 5.0
_INPUT_STUCK = "the cluster's input log is full or can't be reached, so publishers are held back"


class Node:
    def __init__(self, config: Config, inlets: Sequence[Inlet]) -> None:
        self.deliver: Callable[[list[Delivery]], object] = lambda _: None
        self._broker = broker = Broker(config)
        try:
            self._partitions = partitions = broker.run(open_partitions(broker, config))
        except BaseException:
            broker.close()
            raise
        name, self._clock = secrets.token_hex(8), broker.loop.time
        self._gateway = gateway = Gateway(name, inlets, partitions)
        self._followers = [
            Follower(x, lambda sent: self.deliver(sent), gateway.answer) for x in partitions
        ]
        self._placement = Placement(name, broker, partitions, config)
        self._answerer = Answerer(name, broker, self._placement.tenures)
        self.operations = ClusterOperations(partitions, self._followers, self._fault)

    def run(self) -> None:
        """Until `stop`. Should any of its tasks fail, the node stops rather than limps on."""
        tasks = asyncio.run_coroutine_threadsafe(self._run_tasks(), self._broker.loop)
        tasks.add_done_callback(lambda _: self._gateway.stop(0))
        self._gateway.run()
        if tasks.done():
            tasks.result()
        self._broker.run(self._placement.leave(_LEAVE_SECONDS))
        self.deliver = lambda _: None

    def stop(self) -> None:
        self._gateway.stop(_LEAVE_SECONDS)

    def close(self) -> None:
        self._broker.close()

    def guard(self, app: ASGIApp) -> ASGIApp:
        return guard_websockets(app, self._is_cut_off)

    async def _run_tasks(self) -> None:
        await self._answerer.listen()
        for partition in self._partitions:
            await partition.input.listen()
            await partition.output.listen()
            await self._broker.subscribe(f"{partition.name}.hold", partial(self._hold, partition))
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._placement.run())
            for follower, lane in zip(self._followers, self._gateway.lanes, strict=True):
                tasks.create_task(follower.run())
                tasks.create_task(lane.run())
            while True:
                await asyncio.sleep(PATIENCE_SECONDS)
                if self._is_cut_off():
                    self._broker.move_on()

    async def _hold(self, partition: Partition, _: Msg) -> None:
        partition.held_at = self._clock()

    def _fault(self) -> str | None:
        if self._is_cut_off() or any(x.stillness > _STUCK_SECONDS for x in self._partitions):
            return NO_QUORUM
        began = [lane.writing_since for lane in self._gateway.lanes]
        is_stuck = any(since and self._clock() > since + _STUCK_SECONDS for since in began)
        return _INPUT_STUCK if is_stuck else None

    def _is_cut_off(self) -> bool:
        return any(partition.is_out_of_reach for partition in self._partitions)
