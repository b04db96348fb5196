"""Reads from the service and configures it, over REST and websocket."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Self, TypedDict, TypeGuard, Unpack

import httpx

from livetaper_client._position import Position
from livetaper_client._reader import StreamReader, WatchReader
from livetaper_client._service import Service, stream_path
from livetaper_client.frame import Axes, Frame, Json, Kind
from livetaper_client.review import Summary, Trace
from livetaper_client.subscription import Subscription

_FRAMES_PER_PAGE = 1000


class Selection(TypedDict, total=False):
    """Which part of each frame to get. By default: all of `psd`, `lower` and `upper`."""

    channels: Sequence[str]
    band: tuple[float, float]
    arrays: Sequence[Literal["psd", "lower", "upper", "multitaper"]]
    features: Sequence[str]


class Span(TypedDict, total=False):
    """Which part of history to get: from an index, between Unix times, or every Nth."""

    since: int
    start: float
    end: float
    step: int


class SelectedSpan(Selection, Span, total=False):
    pass


class Client:
    """Several addresses are nodes of one cluster, and it moves on when one fails.

    `ca_file` is the PEM certificate to trust for https, in place of the system's.
    """

    def __init__(
        self,
        url: str | Sequence[str] = "http://127.0.0.1:8000",
        *,
        token: str | None = None,
        ca_file: str | os.PathLike[str] | None = None,
        timeout: float = 30.0,
    ) -> None:
        self._service = Service(url, token, ca_file, timeout)

    def close(self) -> None:
        self._service.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def subscribe(
        self,
        stream: str,
        kind: Kind | None = None,
        *,
        since: int | None = None,
        until_end: bool = False,
        give_up_after: float | None = None,
        **selection: Unpack[Selection],
    ) -> Subscription[Frame]:
        """Each frame once and in order, across disconnections, from index `since` or from now.

        Both kinds by default. The stream needn't exist yet. `until_end` stops at the end of a run.
        It waits for an absent service for `give_up_after` seconds, by default for ever.
        """
        position = Position(_kinds(kind), since, frames_only=True)
        query = _query(selection) | {"kind": kind}
        reader = StreamReader(self._service, stream, position, query, until_end, give_up_after)
        return Subscription(reader, _is_frame)

    def messages(
        self,
        stream: str,
        kind: Kind | None = None,
        *,
        since: int | None = None,
        give_up_after: float | None = None,
        include: Sequence[Literal["samples", "markers"]] = (),
        **selection: Unpack[Selection],
    ) -> Subscription[Frame | Json]:
        """Like `subscribe`, with the other messages (ENF points, alerts, ...) too, as dicts.

        Included markers start with all that are stored.
        """
        position = Position(_kinds(kind), since, frames_only=False)
        query = _query(selection) | {"kind": kind, "include": include}
        reader = StreamReader(self._service, stream, position, query, False, give_up_after)
        return Subscription(reader, _is_message)

    def watch(
        self,
        streams: Sequence[str] | None = None,
        kind: Kind | Literal["none"] | None = None,
        *,
        since: int | None = None,
        give_up_after: float | None = None,
        include: Sequence[Literal["samples", "markers", "parameters"]] = (),
        **selection: Unpack[Selection],
    ) -> Subscription[Frame | Json]:
        """Like `messages`, for many streams over one socket: by default all, and later ones too.

        The kind "none" leaves the descriptions and the alerts.
        """
        if streams is not None and not streams:
            raise ValueError("`streams` is empty; leave it out to get all")
        query = _query(selection) | {"stream": streams, "kind": kind, "since": since}
        reader = WatchReader(self._service, query | {"include": include}, give_up_after)
        return Subscription(reader, _is_message)

    def streams(self) -> list[Json]:
        return list(self._service.json("GET", "/v1/streams")["streams"])

    def describe(self, stream: str) -> Json:
        return self._service.json("GET", stream_path(stream))

    def configure(self, stream: str, **settings: Any) -> Json:
        """Replaces the stream's settings, also before any sample has come."""
        return self._service.json("PUT", stream_path(stream), body=settings)

    def amend(self, stream: str, **settings: Any) -> Json:
        """Changes the settings named, and keeps the others."""
        return self._service.json("PATCH", stream_path(stream), body=settings)

    def delete(self, stream: str) -> None:
        """Deletes the stream, with its settings and its history."""
        self._service.json("DELETE", stream_path(stream))

    def parameters(self, stream: str) -> Json:
        return self._service.json("GET", stream_path(stream, "parameters"))

    def latest(self, stream: str, kind: Kind = "filtered", **selection: Unpack[Selection]) -> Frame:
        query: Json = _query(selection) | {"kind": kind}
        newest = self._service.json("GET", stream_path(stream, "latest"), query)
        # The route leaves out the axes. A description's could already be those of the next run.
        query |= {"since": newest["index"], "limit": 1}
        page = self._service.json("GET", stream_path(stream, "frames"), query)
        return Axes(page).frame(newest)

    def frames(
        self, stream: str, kind: Kind = "smoothed", **choice: Unpack[SelectedSpan]
    ) -> Iterator[Frame]:
        """History, fetched page by page as it is read."""
        query = _query(choice) | {"kind": kind, "limit": _FRAMES_PER_PAGE}
        for page in self._pages(stream, "frames", "frames", query):
            yield from map(Axes(page).frame, page["frames"])

    def enf(self, stream: str, kind: Kind = "smoothed", **span: Unpack[Span]) -> Iterator[Json]:
        for page in self._pages(stream, "enf", "points", _query(span) | {"kind": kind}):
            yield from page["points"]

    def alerts(self, stream: str, **span: Unpack[Span]) -> Iterator[Json]:
        """Every raising and clearing. The active ones are in the stream's description."""
        for page in self._pages(stream, "alerts", "alerts", _query(span)):
            yield from page["alerts"]

    def all_alerts(
        self, *, start: float | None = None, end: float | None = None, limit: int = 1000
    ) -> Json:
        """Of all streams: the `active`, the newest `alerts`, and whether there are `more`."""
        return self._service.json("GET", "/v1/alerts", {"start": start, "end": end, "limit": limit})

    def acknowledge(self, stream: str, index: int) -> Json:
        """Takes the index of an alert's raising, and gives that with its `acknowledged`."""
        return self._service.json("POST", stream_path(stream, f"alerts/{index:d}/acknowledge"))

    def reset_baseline(self, stream: str) -> float:
        """Starts the rules' baselines afresh, and gives the time from which they are taken."""
        return float(self._service.json("POST", stream_path(stream, "baseline"))["time"])

    def summary(
        self,
        stream: str,
        *,
        start: float | None = None,
        end: float | None = None,
        columns: int = 1000,
        statistic: Literal["mean", "max"] = "mean",
        channels: Sequence[str] | None = None,
        band: tuple[float, float] | None = None,
        features: Sequence[str] | None = None,
    ) -> Summary:
        """A span, by default all that is held, in at most so many columns."""
        query = _query({"channels": channels, "band": band, "features": features})
        query |= {"start": start, "end": end, "columns": columns, "statistic": statistic}
        path, query = stream_path(stream, "summary"), query | {"format": "binary"}
        return Summary.from_binary(self._service.get(path, query, httpx.Response.read))

    def samples(
        self,
        stream: str,
        *,
        start: float | None = None,
        end: float | None = None,
        channels: Sequence[str] | None = None,
    ) -> Trace:
        """The signal itself, where the stream's `keep_samples` is on."""
        # Not binary, whose float32 would round a small signal on a large offset.
        query = {"start": start, "end": end, "channel": channels}
        return Trace.from_json(self._service.json("GET", stream_path(stream, "samples"), query))

    def markers(
        self, stream: str, *, start: float | None = None, end: float | None = None
    ) -> list[Json]:
        query = {"start": start, "end": end}
        return list(self._service.json("GET", stream_path(stream, "markers"), query)["markers"])

    def add_marker(self, stream: str, text: str, time: float | None = None) -> Json:
        """At a Unix time, by default the stream's present."""
        body = {"text": text, "time": time}
        return self._service.json("POST", stream_path(stream, "markers"), body=body)

    def delete_marker(self, stream: str, index: int) -> None:
        self._service.json("DELETE", stream_path(stream, f"markers/{index:d}"))

    def export(
        self,
        stream: str,
        path: str | os.PathLike[str],
        kind: Kind = "smoothed",
        **choice: Unpack[SelectedSpan],
    ) -> None:
        """Saves history as .npz or .csv, or samples as .edf. The file appears only when whole."""
        target = Path(path)
        partial = target.with_name(target.name + ".partial")
        query = _query(choice) | {"kind": kind, "format": target.suffix[1:].lower()}

        def save(response: httpx.Response) -> None:
            with partial.open("wb") as file:
                file.writelines(response.iter_bytes())

        try:
            self._service.get(stream_path(stream, "export"), query, save)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)

    def _pages(self, stream: str, route: str, key: str, query: Json) -> Iterator[Json]:
        while (page := self._service.json("GET", stream_path(stream, route), query))[key]:
            yield page
            query = query | {"since": page["next"]}


def _kinds(kind: Kind | None) -> tuple[Kind, ...]:
    if kind not in (None, "filtered", "smoothed"):
        raise ValueError(f"kind must be 'filtered' or 'smoothed', not {kind!r}")
    return (kind,) if kind else ("filtered", "smoothed")


def _query(choice: Mapping[str, object]) -> Json:
    query: Json = {name: value for name, value in choice.items() if value is not None}
    # The service ignores a name that it doesn't know, which would hide a slip.
    if unknown := query.keys() - SelectedSpan.__optional_keys__:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    if "channels" in query:
        query["channel"] = query.pop("channels")
    if "band" in query:
        query["band_low"], query["band_high"] = query.pop("band")
    for name in ("arrays", "features"):
        if not isinstance(query.get(name, ""), str):
            query[name] = ",".join(query[name])
    return query


def _is_frame(message: Frame | Json) -> TypeGuard[Frame]:
    return isinstance(message, Frame)


def _is_message(message: Frame | Json) -> TypeGuard[Frame | Json]:
    return True
