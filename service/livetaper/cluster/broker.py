"""The connection to NATS. It has a thread of its own, so that no busy client delays a lease."""

import asyncio
import itertools
import logging
import re
import secrets
import ssl
import threading
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from contextlib import asynccontextmanager, suppress
from typing import Any, TypeVar

import nats.errors
from nats.aio.client import Client
from nats.aio.msg import Msg

from livetaper.config import Config
from livetaper.errors import LivetaperError, SettingsError

log = logging.getLogger(__name__)
logging.getLogger("nats").setLevel(logging.CRITICAL)

Result = TypeVar("Result")
Handler = Callable[[Msg], Awaitable[None]]

_OLDEST_SERVER = (2, 12)  # the first with atomic batches
_CONNECT_SECONDS = 3
_RETRY_SECONDS = 0.1
_HEADER_ROOM_BYTES = 4096
_FAULTS = (OSError, nats.errors.Error)


class ClusterError(LivetaperError):
    """The brokers can't be used."""


class NoAnswerError(Exception):
    """What was asked may or may not have been done. It is worth another try."""


class NobodyThereError(NoAnswerError):
    """What was asked has reached nobody."""


class Replies:
    """Whatever comes back to one request."""

    def __init__(self, subject: str) -> None:
        self.subject = subject
        self.queue: asyncio.Queue[Msg | None] = asyncio.Queue()

    async def next(self, seconds: float) -> Msg:
        try:
            async with asyncio.timeout(seconds):
                message = await self.queue.get()
        except TimeoutError:
            raise NoAnswerError("no answer came in time") from None
        if message is None:
            raise NoAnswerError("the connection was lost")
        if (message.headers or {}).get("Status") == "503":
            raise NobodyThereError("nothing answers")
        return message


class Broker:
    """One server at a time, of those that were named. Coroutines are for `loop` alone."""

    def __init__(self, config: Config) -> None:
        self._urls, self._options = list(config.cluster), _options(config)
        self._client = Client()
        self._handlers: dict[str, Handler] = {}
        self._inbox, self._serials = f"_INBOX.{secrets.token_hex(8)}", itertools.count()
        self._waiting: dict[str, Replies] = {}
        self._tasks: set[asyncio.Task[Any]] = set()
        self._must_move = False
        self.loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self.loop.run_forever, name="nats", daemon=True)
        self._thread.start()
        try:
            self.run(self._start())
        except BaseException:
            self.close()
            raise

    def run(self, job: Coroutine[Any, Any, Result]) -> Result:
        """From any other thread."""
        return asyncio.run_coroutine_threadsafe(job, self.loop).result()

    def spawn(self, job: Coroutine[Any, Any, Result]) -> asyncio.Task[Result]:
        task = self.loop.create_task(job)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    def close(self) -> None:
        self.run(self._stop())
        self.loop.call_soon_threadsafe(self.loop.stop)
        self._thread.join()
        self.loop.close()

    def move_on(self) -> None:
        """For when this server answers, but may have lost the others."""
        self._must_move = len(self._urls) > 1

    async def subscribe(self, subject: str, handler: Handler) -> None:
        self._handlers[subject] = handler
        with suppress(*_FAULTS):  # the next connection gets it
            await self._client.subscribe(subject, cb=handler)

    async def send(
        self, subject: str, data: bytes, reply: str = "", headers: dict[str, str] | None = None
    ) -> None:
        if not self._client.is_connected:
            raise NobodyThereError("no NATS server can be reached")
        try:
            await self._client.publish(subject, data, reply, headers)
        except _FAULTS as error:
            raise NoAnswerError(str(error)) from None

    async def announce(self, subject: str, data: bytes = b"") -> None:
        """For a hint, which may be lost."""
        with suppress(NoAnswerError):
            await self.send(subject, data)

    @asynccontextmanager
    async def request(
        self, subject: str, data: bytes, headers: dict[str, str] | None = None
    ) -> AsyncIterator[Replies]:
        replies = Replies(f"{self._inbox}.{next(self._serials)}")
        self._waiting[replies.subject] = replies
        try:
            await self.send(subject, data, replies.subject, headers)
            yield replies
        finally:
            del self._waiting[replies.subject]

    async def _take_reply(self, message: Msg) -> None:
        if replies := self._waiting.get(message.subject):
            replies.queue.put_nowait(message)

    async def _start(self) -> None:
        self._handlers[f"{self._inbox}.*"] = self._take_reply
        faults = []
        for _ in self._urls:
            if not (fault := await self._connect_to_next()):
                break
            faults.append(fault)
        else:
            raise ClusterError(
                f"can't use NATS at {'; '.join(faults)}; check --cluster, and that it is running"
            )
        server = self._client._server_info
        version = tuple(map(int, re.findall(r"\d+", server.get("version", ""))[:2]))
        if version < _OLDEST_SERVER:
            raise ClusterError(
                f"the NATS server is version {server.get('version')}, and a cluster needs "
                f"{'.'.join(map(str, _OLDEST_SERVER))} or newer; get one from nats.io"
            )
        if not server.get("jetstream"):
            raise ClusterError("the NATS server has JetStream off; start it with --jetstream")
        self.replicas = 3 if server.get("cluster") else 1
        self.part_bytes = min(self._client.max_payload, 2**20) - _HEADER_ROOM_BYTES
        self.spawn(self._stay_connected())

    async def _connect_to_next(self) -> str | None:
        """Gives what went wrong."""
        url, client = self._urls.pop(0), Client()
        self._urls.append(url)
        try:
            async with asyncio.timeout(_CONNECT_SECONDS):
                await client.connect(url, **self._options)
                for subject, handler in list(self._handlers.items()):
                    await client.subscribe(subject, cb=handler)
        except (*_FAULTS, ValueError) as error:
            self.spawn(_discard(client))
            reason = str(error).removeprefix("nats: ") or "no answer"
            return f"{url.rpartition('@')[2]} ({reason})"  # what comes before is a secret
        self._client = client
        return None

    async def _stay_connected(self) -> None:
        """With a new client each time: the library's own would send stale requests late."""
        while True:
            while self._client.is_connected and not self._must_move:
                await asyncio.sleep(_RETRY_SECONDS)
            log.warning("Lost the NATS server; trying the next")
            self.spawn(_discard(self._client))
            self._client, self._must_move = Client(), False
            for replies in self._waiting.values():
                replies.queue.put_nowait(None)
            while await self._connect_to_next():
                await asyncio.sleep(_RETRY_SECONDS)
            log.info("Connected to NATS again")

    async def _stop(self) -> None:
        await _discard(self._client)
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        if others:
            await asyncio.wait(others, timeout=1)


async def persist(attempt: Callable[[], Awaitable[Result]]) -> Result:
    """Until it is answered, or cancelled."""
    while True:
        with suppress(NoAnswerError):
            return await attempt()
        await asyncio.sleep(_RETRY_SECONDS)


async def _discard(client: Client) -> None:
    with suppress(Exception):  # it may be in any state
        await asyncio.wait_for(client.close(), 1)


def _options(config: Config) -> dict[str, Any]:
    options: dict[str, Any] = {
        "name": "livetaper",
        "allow_reconnect": False,
        "max_reconnect_attempts": 1,
        "reconnect_time_wait": 0,
        "connect_timeout": _CONNECT_SECONDS,
        "ping_interval": 1,
        "max_outstanding_pings": 2,
        "flush_timeout": _CONNECT_SECONDS,
    }
    try:
        if config.cluster_credentials:
            text = config.cluster_credentials.read_bytes()
            if not (b"BEGIN NATS USER JWT" in text and b"BEGIN USER NKEY SEED" in text):
                raise OSError(f"{config.cluster_credentials} is no .creds file")
            options["user_credentials"] = str(config.cluster_credentials)
        if config.cluster_ca or config.cluster_cert:
            options["tls"] = context = ssl.create_default_context(cafile=config.cluster_ca)
            if config.cluster_cert:
                context.load_cert_chain(config.cluster_cert, config.cluster_key)
    except OSError as error:
        raise SettingsError(
            f"can't read a file for NATS ({error}); check --cluster-credentials, --cluster-ca, "
            "--cluster-cert and --cluster-key"
        ) from None
    return options
