"""The right to write a partition's output. JetStream grants it, and enforces it.

Every commit ends with a head, which the server takes only if the last head is the one that its
writer knows. So of several claimants one wins, and a former owner can never write again.
"""

import asyncio
import concurrent.futures
import logging
import secrets
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from typing import Any, Self, TypeVar

import orjson

from livetaper.cluster.broker import NoAnswerError, persist
from livetaper.cluster.log import Entry, RefusedError
from livetaper.cluster.partition import Head, Partition

log = logging.getLogger(__name__)

Result = TypeVar("Result")

_RENEW_SECONDS = 1.0
_WRONG_SEQUENCE = (10071, 10164)


class DeposedError(BaseException):
    """The lease is over. Not an `Exception`, which a worker would take for one stream's fault."""


class Lease:
    def __init__(self, partition: Partition, owner: str) -> None:
        self.partition, self.owner = partition, owner
        self.head, self.sequence = replace(partition.head, owner=owner), partition.sequence
        self.notes: dict[str, Any] = {}
        """Fields for the next head."""
        self.is_over = False
        self._lock = asyncio.Lock()
        self._written_at = 0.0
        self._last_refusal = ""

    @classmethod
    async def claim(cls, partition: Partition, node: str) -> Self | None:
        """None if anything has been written since the head that this node last saw."""
        lease = cls(partition, f"{node}-{secrets.token_hex(4)}")
        try:
            await lease.commit([])
        except DeposedError:
            return None
        partition.broker.spawn(lease._renew())
        return lease

    async def commit(self, entries: Sequence[Entry], **changes: Any) -> int:
        """Waits for as long as the brokers take. Gives the number of the head."""
        async with self._lock:
            if self.is_over:
                raise DeposedError
            head = replace(self.head, mark=secrets.token_hex(6), **self.notes | changes)
            self.sequence = await persist(lambda: self._write(entries, head))
            self.head, self._written_at = head, self.partition.broker.loop.time()
            self.is_over |= head.owner is None
            self.partition.note_head(head, self.sequence)
            return self.sequence

    def wait_for(self, job: Callable[[], Awaitable[Result]]) -> Result:
        """For the worker's thread, which must never go on without an answer."""
        future = asyncio.run_coroutine_threadsafe(persist(job), self.partition.broker.loop)
        while not concurrent.futures.wait([future], 0.1).done:
            if self.is_over:
                future.cancel()
                raise DeposedError
        return future.result()

    async def _write(self, entries: Sequence[Entry], head: Head) -> int:
        output = self.partition.output
        fence = {"Nats-Expected-Last-Subject-Sequence": str(self.sequence)}
        if self.is_over:
            raise DeposedError
        try:
            return await output.append([*entries, Entry("head", orjson.dumps(head))], fence)
        except RefusedError as error:
            if error.code not in _WRONG_SEQUENCE and str(error) != self._last_refusal:
                self._last_refusal = str(error)
                log.error("JetStream refuses a commit (%s); trying again", error)
            if error.code not in _WRONG_SEQUENCE:
                raise
        found = await output.last("head")
        if found is None or found.last <= self.sequence:
            raise NoAnswerError("an earlier try is still on its way")
        if Head.parse(found.data).mark != head.mark:
            self.is_over = True
            raise DeposedError
        return found.last

    async def _renew(self) -> None:
        """Apart from the worker, or a slow takeover would lose the lease and start another."""
        loop = self.partition.broker.loop
        try:
            while True:
                await asyncio.sleep(self._written_at + _RENEW_SECONDS - loop.time())
                if loop.time() >= self._written_at + _RENEW_SECONDS:
                    await self.commit([])
        except DeposedError:
            return
