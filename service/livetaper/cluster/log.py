"""A JetStream stream, as a log of entries of any size. Each call is one try."""

import asyncio
import base64
import secrets
import struct
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import orjson
from nats.aio.msg import Msg

from livetaper.cluster.broker import Broker, NoAnswerError
from livetaper.limits import MIB

BATCH_MESSAGES = 1000  # the server's limit

_PART = struct.Struct("<II")  # its number, and how many the entry has
_ANSWER_SECONDS = 2.0
_WRITE_SECONDS = 1.0  # short, since a write that is sent during an election is never answered
_BYTES_PER_SECOND = 2 * MIB
_READ_BYTES = 4 * MIB
_UNACKNOWLEDGED_BYTES = 4 * MIB
_POLL_SECONDS = 0.5
_NO_MESSAGE, _REPEATED_BATCH = 10037, 10201


class RefusedError(NoAnswerError):
    def __init__(self, error: dict[str, Any]) -> None:
        super().__init__(error.get("description"))
        self.code: int = error.get("err_code", 0)


class Entry(NamedTuple):
    subject: str
    data: bytes
    first: int = 0
    """The sequence number of its first message. The rest follow it directly."""
    last: int = 0


class _Part(NamedTuple):
    subject: str
    sequence: int
    data: bytes


class Log:
    """Subjects are given without the log's own prefix."""

    def __init__(self, broker: Broker, name: str) -> None:
        self._broker, self._name, self._prefix = broker, name.replace(".", "_"), f"{name}."
        self._hints = f"hint.{name}"
        self._newest = 0
        self._grew = asyncio.Event()
        self.unreadable_since: float | None = None

    async def create(self, **settings: Any) -> None:
        fixed = {
            "name": self._name,
            "subjects": [f"{self._prefix}>"],
            "storage": "file",
            "num_replicas": self._broker.replicas,
            "discard": "new",
            "allow_atomic": True,
            "allow_direct": True,
        }
        await self._ask("CREATE", fixed | settings, seconds=10)

    async def info(self, subjects: str | None = None) -> dict[str, Any]:
        return await self._ask(
            "INFO", {"subjects_filter": self._prefix + subjects} if subjects else {}
        )

    async def counts(self, subjects: str) -> dict[str, int]:
        """The messages under each subject."""
        found = (await self.info(subjects))["state"].get("subjects") or {}
        return {subject.removeprefix(self._prefix): count for subject, count in found.items()}

    async def purge(self, subject: str, **bound: int) -> int:
        """All, those before `seq`, or all but the newest `keep`. Gives how many went."""
        if bound.get("seq", 2) <= 1:  # which the server takes to mean all
            return 0
        purged: int = (await self._ask("PURGE", {"filter": self._prefix + subject} | bound))[
            "purged"
        ]
        return purged

    def messages_in(self, entry: Entry) -> int:
        return max(1, -(-len(entry.data) // self._broker.part_bytes))

    async def append(self, entries: Sequence[Entry], condition: dict[str, str]) -> int:
        """All or none. `condition` is the last message's headers. Gives that one's number."""
        size, messages = self._broker.part_bytes, []
        for entry in entries:
            for part in range(parts := self.messages_in(entry)):
                data = _PART.pack(part, parts) + entry.data[part * size : (part + 1) * size]
                messages.append((self._prefix + entry.subject, data))
        batch, unacknowledged = secrets.token_hex(8), 0
        seconds = _WRITE_SECONDS + sum(len(data) for _, data in messages) / _BYTES_PER_SECOND
        for number, (subject, data) in enumerate(messages[:-1], 1):
            place = {"Nats-Batch-Id": batch, "Nats-Batch-Sequence": str(number)}
            if (unacknowledged := unacknowledged + len(data)) < _UNACKNOWLEDGED_BYTES:
                await self._broker.send(subject, data, headers=place)
            else:
                unacknowledged = 0
                await self._request(subject, data, seconds, place)
        if len(messages) > 1:
            place = {"Nats-Batch-Id": batch, "Nats-Batch-Sequence": str(len(messages))}
            condition = condition | place | {"Nats-Batch-Commit": "1"}
        sequence: int = (await self._request(*messages[-1], seconds, condition))["seq"]
        return sequence

    async def append_once(self, entry: Entry, mark: str) -> int:
        """However often it is tried with that mark."""
        try:
            return await self.append([entry], {"Nats-Msg-Id": mark})
        except RefusedError as error:
            if error.code != _REPEATED_BATCH:
                raise
        sequence: int = (await self.info())["state"]["last_seq"]
        return sequence

    async def read(self, subject: str, since: int, count: int, exact: bool = True) -> list[Entry]:
        """The next entries. Any replica serves them, but if `exact` the leader confirms the end."""
        entries: list[Entry] = []
        held: list[_Part] = []
        while not entries or held:
            wanted = _PART.unpack_from(held[0].data)[1] - len(held) if held else count
            parts = await self._from_replica({"seq": max(1, since)}, subject, wanted)
            if not parts and (exact or held):
                query = {"seq": max(1, since), "next_by_subj": self._prefix + subject}
                parts = await self._from_leader(query)
            if not parts:
                break
            for part in parts:
                number, total = _PART.unpack_from(part.data)
                follows = bool(held) and held[0].sequence + number == part.sequence
                held = [*held, part] if follows else [] if number else [part]
                if len(held) == total:
                    data = b"".join(each.data[_PART.size :] for each in held)
                    entries.append(Entry(part.subject, data, held[0].sequence, part.sequence))
                    held = []
            since = parts[-1].sequence + 1
        return entries

    async def last(self, subject: str) -> Entry | None:
        """As the leader has it."""
        for part in await self._from_leader({"last_by_subj": self._prefix + subject}):
            if number := _PART.unpack_from(part.data)[0]:
                return next(iter(await self.read(subject, part.sequence - number, 1)), None)
            return Entry(part.subject, part.data[_PART.size :], part.sequence, part.sequence)
        return None

    async def first_since(self, time: str) -> int | None:
        """The number of the first message stored at or after an RFC 3339 time."""
        parts = await self._from_replica({"start_time": time}, ">", 1)
        return parts[0].sequence if parts else None

    async def hint(self, sequence: int) -> None:
        """Tell those who follow that there is more, so that they needn't wait to ask."""
        await self._broker.announce(self._hints, b"%d" % sequence)

    def expect(self, sequence: int) -> None:
        self._newest = max(self._newest, sequence)
        self._grew.set()

    async def listen(self) -> None:
        async def note(message: Msg) -> None:
            self.expect(int(message.data))

        await self._broker.subscribe(self._hints, note)

    async def follow(self, subject: str, since: int) -> AsyncIterator[list[Entry]]:
        """For ever, through any fault, and for one follower at a time."""
        misses = 0
        while True:
            self._grew.clear()
            entries = []
            try:
                entries = await self.read(subject, since, BATCH_MESSAGES, exact=False)
                self.unreadable_since = None
            except NoAnswerError:
                self.unreadable_since = self.unreadable_since or self._broker.loop.time()
            if entries:
                since, misses = entries[-1].last + 1, 0
                yield entries
            if since > self._newest:
                with suppress(TimeoutError):
                    async with asyncio.timeout(_POLL_SECONDS):
                        await self._grew.wait()
            elif not entries:  # this replica is behind
                misses = min(misses + 1, 8)
                await asyncio.sleep(0.001 * 2**misses)

    async def _from_replica(self, start: dict[str, Any], subject: str, count: int) -> list[_Part]:
        query = {"next_by_subj": self._prefix + subject, "batch": count, "max_bytes": _READ_BYTES}
        parts: list[_Part] = []
        async with self._broker.request(
            f"$JS.API.DIRECT.GET.{self._name}", orjson.dumps(start | query)
        ) as replies:
            while True:
                message = await replies.next(_ANSWER_SECONDS)
                headers = message.headers or {}
                if (status := headers.get("Status")) in ("204", "404"):
                    return parts
                sequence = int(headers.get("Nats-Sequence", 0))
                # Replies can be lost, as when the servers' own link breaks.
                before = parts[-1].sequence if parts else 0
                if status or int(headers.get("Nats-Last-Sequence", 0)) != before:
                    raise NoAnswerError(headers.get("Description", "a reply was lost"))
                subject = headers["Nats-Subject"].removeprefix(self._prefix)
                parts.append(_Part(subject, sequence, message.data))

    async def _from_leader(self, query: dict[str, Any]) -> list[_Part]:
        try:
            found = (await self._ask("MSG.GET", query))["message"]
        except RefusedError as error:
            if error.code == _NO_MESSAGE:
                return []
            raise
        subject = found["subject"].removeprefix(self._prefix)
        return [_Part(subject, found["seq"], base64.b64decode(found["data"]))]

    async def _ask(
        self, verb: str, query: dict[str, Any], seconds: float = _ANSWER_SECONDS
    ) -> dict[str, Any]:
        subject = f"$JS.API.STREAM.{verb}.{self._name}"
        return await self._request(subject, orjson.dumps(query), seconds)

    async def _request(
        self, subject: str, data: bytes, seconds: float, headers: dict[str, str] | None = None
    ) -> dict[str, Any]:
        async with self._broker.request(subject, data, headers) as replies:
            answer: dict[str, Any] = orjson.loads((await replies.next(seconds)).data or b"{}")
        if "error" in answer:
            raise RefusedError(answer["error"])
        return answer
