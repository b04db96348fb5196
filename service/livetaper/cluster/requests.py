"""Carries an operation to the node that owns its partition, and the result back."""

import asyncio
import logging
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from nats.aio.msg import Msg

from livetaper.cluster import entries
from livetaper.cluster.broker import Broker, NoAnswerError, NobodyThereError
from livetaper.cluster.history import NO_QUORUM, LogHistory
from livetaper.cluster.partition import PATIENCE_SECONDS, Partition
from livetaper.cluster.tenure import Tenure
from livetaper.errors import InputError, LivetaperError, SettingsError
from livetaper.history.markers import Marker
from livetaper.history.packing import pack, unpack
from livetaper.history.store import StoreError
from livetaper.limits import LimitError
from livetaper.stream.operations import Found, Survey, UnknownStreamError
from livetaper.stream.output import Model, Status

log = logging.getLogger(__name__)

_REPEATABLE = ("find", "survey", "model", "configure", "amend", "acknowledge")
_OPERATIONS = (*_REPEATABLE, "delete", "add_marker", "delete_marker", "reset_baselines")
_ERRORS = (UnknownStreamError, LimitError, StoreError, SettingsError, InputError, LivetaperError)
_SIGN_SECONDS = 0.5  # between an owner's signs that it is working on a request
_SILENCE_SECONDS = 3.0
_RETRY_SECONDS = 0.1
_WORKING = b"w"
_UNSURE = "the stream's node stopped answering; see whether it was done, and if not try again"


async def ask(partition: Partition, operation: str, *arguments: object) -> tuple[Any, int]:
    """The result as plain data, and the number of the owner's newest notice."""
    try:
        request = pack({"call": [partition.number, operation, arguments]})
    except RecursionError:
        raise InputError("the body is nested too deeply") from None
    if len(request) > partition.broker.part_bytes:
        raise InputError("the body is over the limit of what NATS carries; shorten it")
    clock = partition.broker.loop.time
    deadline = clock() + 2 * PATIENCE_SECONDS
    while clock() < deadline and not partition.is_out_of_reach:
        try:
            if answer := await _try(partition, request):
                if "error" in answer:
                    raise _ERRORS[answer["error"]](answer["text"])
                return answer["result"], answer["notice"]
        except NobodyThereError:
            pass
        except NoAnswerError:
            if operation not in _REPEATABLE:
                raise StoreError(_UNSURE) from None
        await asyncio.sleep(_RETRY_SECONDS)
    raise StoreError(NO_QUORUM)


async def _try(partition: Partition, request: bytes) -> dict[str, Any]:
    """Empty if that node doesn't have the partition."""
    if partition.head.owner is None:
        return {}
    node, pieces = partition.head.owner.partition("-")[0], []
    async with partition.broker.request(f"livetaper-ask.{node}", request) as replies:
        while piece := (await replies.next(_SILENCE_SECONDS)).data:
            if piece != _WORKING:
                pieces.append(piece[1:])
            elif partition.is_out_of_reach:
                raise NoAnswerError("it can't commit")
    try:
        return unpack(b"".join(pieces))
    except ValueError:
        raise NoAnswerError("a piece was lost") from None


class Answerer:
    def __init__(self, node: str, broker: Broker, tenures: Mapping[int, Tenure]) -> None:
        self._subject, self._broker, self._tenures = f"livetaper-ask.{node}", broker, tenures

    async def listen(self) -> None:
        async def take(request: Msg) -> None:
            self._broker.spawn(self._answer(request))

        await self._broker.subscribe(self._subject, take)

    async def _answer(self, request: Msg) -> None:
        number, operation, arguments = unpack(request.data)["call"]
        tenure, answer = self._tenures.get(number), {}
        if tenure and tenure.operations and operation in _OPERATIONS:
            work = self._broker.spawn(_perform(tenure, operation, arguments))
            while not (await asyncio.wait([work], timeout=_SIGN_SECONDS))[0]:
                if tenure.ended.is_set():
                    work.cancel()
                    return
                await self._broker.announce(request.reply, _WORKING)
            answer = work.result()
        data, size = pack(answer), self._broker.part_bytes
        with suppress(NoAnswerError):
            for start in range(0, len(data), size):
                await self._broker.send(request.reply, b"=" + data[start : start + size])
            await self._broker.send(request.reply, b"")


async def _perform(tenure: Tenure, operation: str, arguments: list[Any]) -> dict[str, Any]:
    if not (tenure.operations and tenure.store):
        return {}
    if operation == "delete_marker":
        arguments[1] = Marker(*arguments[1])
    try:
        result = await getattr(tenure.operations, operation)(*arguments)
    except LivetaperError as error:
        kind = next(number for number, each in enumerate(_ERRORS) if isinstance(error, each))
        return {"error": kind, "text": str(error)}
    except Exception:
        log.exception("Failed to %s", operation)
        return {"error": _ERRORS.index(StoreError), "text": "the stream's node failed; see its log"}
    return {"result": _plain(result), "notice": tenure.store.notice_sequence}


def _plain(result: object) -> Any:
    if isinstance(result, Survey):
        return [[_plain_found(each, with_latest=True) for each in result.streams], *result[1:]]
    if isinstance(result, Found):
        return _plain_found(result, with_latest=False)
    return entries.plain(result) if isinstance(result, Status | Model) else result


def _plain_found(found: Found, with_latest: bool) -> dict[str, Any]:
    """Of the latest records only those that a survey is read for. History has the others."""
    assert isinstance(found.history, LogHistory)
    latest = [
        [record.series, record.index, record.time, np.frombuffer(record.data, np.uint8)]
        for record in (found.latest.get("filtered"), found.latest.get("enf_filtered"))
        if with_latest and record and record.run is found.status.run
    ]
    return {"status": entries.plain(found.status), "key": found.history.key, "latest": latest}
