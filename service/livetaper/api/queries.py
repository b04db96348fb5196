"""The path and query parameters that several routes share."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Annotated, Any
from urllib.parse import unquote

from fastapi import Depends, Path, Query
from pydantic import BeforeValidator

from livetaper import limits
from livetaper.api.backend import Service
from livetaper.errors import InputError
from livetaper.history.reader import Span
from livetaper.history.records import SPECTRA
from livetaper.history.selection import Selection
from livetaper.ingest.wire import check_name
from livetaper.stream.operations import Found

MOST = 2**53
BlankIsNone = BeforeValidator(lambda given: None if given == "" else given)
Channels = Annotated[list[str] | None, Query(description="Repeat it for several; by default, all.")]


def _number(description: str, **bounds: Any) -> Any:
    return Query(description=description, allow_inf_nan=False, **bounds)


async def _name(name: Annotated[str, Path(description="Percent-encoded, `/` too.")]) -> str:
    try:
        return check_name(unquote(name, errors="strict"))
    except UnicodeDecodeError:
        raise InputError("name: a stream's name must be UTF-8") from None


def comma_list(name: str, given: str, choices: Collection[str] | None = None) -> tuple[str, ...]:
    items = tuple(dict.fromkeys(item.strip() for item in given.split(",") if item.strip()))
    if choices is not None and not set(items) <= set(choices):
        raise InputError(f"{name}: choose from {', '.join(choices)} (got {given!r:.60})")
    return items


async def _narrowed(
    channel: Channels = None,
    band_low: Annotated[float | None, _number("The lowest frequency kept, Hz.", ge=0)] = None,
    band_high: Annotated[float | None, _number("The highest frequency kept, Hz.", ge=0)] = None,
    features: Annotated[
        str | None, Query(description="A comma list; empty for none. By default, all.")
    ] = None,
) -> Selection:
    low, high = band_low or 0.0, math.inf if band_high is None else band_high
    if low > high:
        raise InputError("band_low: must not be above band_high")
    names = None if features is None else comma_list("features", features)
    return Selection(tuple(dict.fromkeys(channel or ())), low, high, features=names)


Narrowed = Annotated[Selection, Depends(_narrowed)]


async def _selection(
    narrowed: Narrowed,
    arrays: Annotated[
        str, Query(description=f"A comma list from {', '.join(SPECTRA)}; empty for none.")
    ] = "psd,lower,upper",
) -> Selection:
    return replace(narrowed, arrays=comma_list("arrays", arrays, SPECTRA))


async def _between(
    start: Annotated[float | None, _number("The earliest time, Unix seconds.")] = None,
    end: Annotated[float | None, _number("The latest time, Unix seconds.")] = None,
) -> Span:
    span = Span(start=-math.inf if start is None else start, end=math.inf if end is None else end)
    if span.start > span.end:
        raise InputError("start: must not be after end")
    return span


Between = Annotated[Span, Depends(_between)]


async def _span(
    between: Between,
    since: Annotated[int, Query(ge=0, le=MOST, description="The first index.")] = 0,
    step: Annotated[int, Query(ge=1, le=MOST, description="Keep indexes that it divides.")] = 1,
) -> Span:
    return replace(between, since=since, step=step)


Name = Annotated[str, Depends(_name)]
Chosen = Annotated[Selection, Depends(_selection)]
Within = Annotated[Span, Depends(_span)]
Run = Annotated[int | None, Query(ge=0, le=MOST, description="Only this run.")]
Limit = Annotated[int, Query(ge=1, le=limits.PAGE_ITEMS, description="The most in one page.")]


async def _found(name: Name, service: Service) -> Found:
    return await service.streams.find(name)


Known = Annotated[Found, Depends(_found)]
