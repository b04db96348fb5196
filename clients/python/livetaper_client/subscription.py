"""A stream's messages as an iterator, blocking or asyncio."""

import asyncio
import sys
import threading
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from contextlib import AsyncExitStack, ExitStack
from typing import Any, Generic, Self, TypeGuard, TypeVar

from livetaper_client._reader import Reader, log
from livetaper_client.frame import Frame, Json

Item = TypeVar("Item")
Result = TypeVar("Result")


class Subscription(Generic[Item]):
    """From `Client.subscribe`, `messages` or `watch`. Read it with `for` or `async for`.

    Inside `with` or `async with`, it is subscribed from the start of the block, and one loop may
    go on where another left off.
    """

    def __init__(self, reader: Reader, wanted: Callable[[Frame | Json], TypeGuard[Item]]) -> None:
        self._reader, self._wanted = reader, wanted
        self._is_open = False
        self._thread: _LoopThread | None = None

    async def __aenter__(self) -> Self:
        await self._reader.connect()
        self._is_open = True
        return self

    async def __aexit__(self, *_: object) -> None:
        self._is_open = False
        await self._reader.disconnect()

    async def __aiter__(self) -> AsyncIterator[Item]:
        async with AsyncExitStack() as stack:
            if not self._is_open:
                await stack.enter_async_context(self)
            while (item := await self._next()) is not None:
                yield item

    def __enter__(self) -> Self:
        thread = _LoopThread()
        try:
            thread.run(self.__aenter__())
        except BaseException:
            thread.stop()
            raise
        self._thread = thread
        return self

    def __exit__(self, *_: object) -> None:
        thread, self._thread = self._thread, None
        # As the interpreter exits, the thread is frozen and would never answer.
        if thread is not None and not sys.is_finalizing():
            try:
                thread.run(self.__aexit__())
            finally:
                thread.stop()

    def __iter__(self) -> Iterator[Item]:
        with ExitStack() as stack:
            if self._thread is None:
                stack.enter_context(self)
            while self._thread and (item := self._thread.run(self._next())) is not None:
                yield item

    async def _next(self) -> Item | None:
        while (message := await self._reader.read()) is not None:
            if isinstance(message, dict) and message["type"] == "skipped":
                log.warning("Missed, and no longer in history: %s.", message)
            if self._wanted(message):
                return message
        return None


class _LoopThread:
    """Runs the asyncio code for a blocking caller, even one that has a loop (as in Jupyter)."""

    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._stopped = asyncio.Event()
        self._thread = threading.Thread(target=self._serve, name="livetaper-reader", daemon=True)
        self._thread.start()

    def run(self, work: Coroutine[Any, Any, Result]) -> Result:
        future = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            return future.result()
        finally:
            future.cancel()

    def stop(self) -> None:
        self._loop.call_soon_threadsafe(self._stopped.set)
        self._thread.join()

    def _serve(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._stopped.wait())
