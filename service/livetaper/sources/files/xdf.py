"""XDF, in which LSL streams are recorded, through pyxdf. It is an optional extra."""

import gzip
import io
import logging
import math
import tempfile
import weakref
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from functools import partial
from itertools import pairwise
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import IO, Any, BinaryIO, cast

import numpy as np
from numpy.typing import NDArray

from livetaper.auxiliary import is_auxiliary
from livetaper.errors import InputError
from livetaper.sources.extras import import_extra
from livetaper.sources.files import lsl_channels
from livetaper.sources.files.annotations import Annotation, as_markers
from livetaper.sources.files.channels import find, listed
from livetaper.sources.files.excerpt import Excerpt
from livetaper.sources.files.notes import cut_short_note, gaps_note, overridden_rate_note
from livetaper.sources.files.request import Request
from livetaper.sources.losses import LossFinder
from livetaper.sources.rate_check import RateCheck
from livetaper.sources.signal import Block, Signal

_BLOCK = 4096
_LONGEST_GAP_SECONDS = 7 * 86_400


class _Stream:
    def __init__(self, loaded: dict[str, Any]) -> None:
        info = loaded["info"]
        self.number, self.name = info["stream_id"], _text(info, "name")
        self.type, self.rate = _text(info, "type"), float(_text(info, "nominal_srate"))
        self.stamps: NDArray[np.float64] = loaded["time_stamps"]
        self.events = loaded["time_series"]
        self.is_finished = "footer" in loaded
        described = _child(_child(info, "desc"), "channels").get("channel", [])
        width = int(_text(info, "channel_count"))
        self.channels = [
            lsl_channels.describe(partial(_text, node or {}))
            for node in [*described, *[None] * width][:width]
        ]


def open_xdf(request: Request) -> Signal:
    streams, header, spilled, is_damaged = _load(request.path)
    notes: list[str] = []
    signals = [each for each in streams if each.number in spilled and len(each.stamps)]
    stream, wanted = _choose_stream(signals, request.channels, notes)
    selection = lsl_channels.select(stream.channels, wanted, request.unit, notes)
    if not (np.abs(np.diff(stream.stamps)) < _LONGEST_GAP_SECONDS).all():
        raise InputError(f"the time stamps of {stream.name!r} are damaged; export it as EDF")
    rate = request.sample_rate or _rate(stream, notes)
    if request.sample_rate and stream.rate not in (0, rate):
        notes.append(overridden_rate_note(stream.rate, rate))
    numbers = _sample_numbers(stream.stamps, rate)
    length, gaps = int(numbers[-1]) + 1, np.flatnonzero(np.diff(numbers) > 1) + 1
    if len(gaps):
        notes.append(gaps_note(len(gaps), (length - len(numbers)) / rate))
    if is_damaged or not stream.is_finished:
        notes.append(cut_short_note(length / rate))
    events = [each for each in streams if each.number not in spilled]
    markers = as_markers(_annotations(events, stream.stamps, numbers, rate), length, notes)

    values = spilled.pop(stream.number)
    for others in spilled.values():
        others.close()
    blocks = _blocks(values, len(stream.channels), numbers, gaps.tolist(), selection)
    weakref.finalize(blocks, values.close)
    return Signal(
        sample_rate=rate,
        channels=tuple(selection.names.values()),
        blocks=blocks,
        unit=selection.unit,
        start_time=_start_time(header, stream, signals),
        length=length,
        notes=tuple(notes),
        markers=markers,
    )


def _load(path: Path) -> tuple[list[_Stream], dict[str, Any], dict[int, IO[bytes]], bool]:
    """The streams, the header, each signal's values, and whether the file is damaged.

    pyxdf would hold all the values in memory, so they are taken from it and wait on disk.
    """
    pyxdf = import_extra("pyxdf")
    spilled: dict[int, IO[bytes]] = defaultdict(tempfile.TemporaryFile)

    def spill(values: Any, stamps: Any, stream: Any, number: int) -> tuple[Any, Any, Any]:
        info = stream["info"]
        is_events = is_auxiliary(_text(info, "type")) and not float(_text(info, "nominal_srate"))
        if is_events or isinstance(values, list):
            return values, stamps, stream
        spilled[number].write(values.astype(np.float64).tobytes())
        return np.empty((len(values), 0)), stamps, stream

    log, complaints = logging.getLogger("pyxdf"), BufferingHandler(capacity=2**30)
    complaints.setLevel(logging.ERROR)
    log.addHandler(complaints)
    log.propagate = False
    try:
        with _unpacked(path) as file:
            whole, size = _whole_chunks(file), file.seek(0, 2)
            loaded, header = pyxdf.load_xdf(
                io.BufferedReader(Excerpt(file, 0, whole)),
                on_chunk=spill,
                dejitter_timestamps=False,
            )
        streams = [_Stream(each) for each in loaded]
    except OSError:
        raise
    except Exception:  # pyxdf lets out whatever it meets
        raise InputError("it is a damaged XDF file; copy or export it again") from None
    finally:
        log.removeHandler(complaints)
    return (
        streams,
        (header or {}).get("info") or {},
        spilled,
        whole < size or bool(complaints.buffer),
    )


def _unpacked(path: Path) -> BinaryIO:
    with path.open("rb") as file:
        if file.read(4) == b"XDF:":
            return path.open("rb")
    unpacked = tempfile.TemporaryFile()  # noqa: SIM115
    with gzip.open(path) as packed, suppress(EOFError):  # cut short, as its chunks will show
        while data := packed.read1(1 << 20):
            unpacked.write(data)
    return cast(BinaryIO, unpacked)


def _whole_chunks(file: BinaryIO) -> int:
    """Where the last whole chunk ends. Each begins with its length's width, then its length."""
    size, position = file.seek(0, 2), 4
    while position < size:
        file.seek(position)
        if (width := file.read(1)[0]) not in (1, 4, 8):
            return size  # pyxdf finds its way past damage
        if (end := position + 1 + width + int.from_bytes(file.read(width), "little")) > size:
            break
        position = end
    return position


def _child(node: dict[str, Any], name: str) -> Any:
    return (node.get(name) or [None])[0] or {}


def _text(node: dict[str, Any], name: str) -> str:
    return str(_child(node, name) or "")


def _choose_stream(
    signals: list[_Stream], wanted: Sequence[str] | None, notes: list[str]
) -> tuple[_Stream, Sequence[str] | None]:
    """The stream, and the channels wanted of it. `wanted` may name a stream in their place."""
    if not signals:
        raise InputError("none of its streams holds samples; give a recording of a signal")
    if wanted and len(wanted) == 1:
        for stream in signals:
            if stream.name == wanted[0]:
                return stream, None

    def worth(stream: _Stream) -> tuple[bool, bool, int]:
        labels = [channel.label for channel in stream.channels]
        has_wanted = all(find(name, labels) is not None for name in wanted or ())
        return has_wanted, stream.type.upper() == "EEG", len(stream.stamps) * len(labels)

    best = max(signals, key=worth)
    if others := [repr(each.name) for each in signals if each is not best]:
        notes.append(
            f"The stream {best.name!r} is read, and not {listed(others)}. "
            "--channels takes another's name, or its channels."
        )
    return best, wanted


def _rate(stream: _Stream, notes: list[str]) -> float:
    if not 0 < stream.rate < math.inf:
        raise InputError(f"the stream {stream.name!r} has no regular rate; pass --sample-rate HZ")
    check, step = RateCheck(stream.rate), math.ceil(stream.rate)
    verdicts = (check.push(stream.stamps[i : i + step]) for i in range(0, len(stream.stamps), step))
    wrong = [each for each in verdicts if each]
    if check.has_agreed or not wrong:
        return stream.rate
    rate = float(f"{np.median([each.rate for each in wrong]):.5g}")
    may_be_losses = any(each.may_be_losses for each in wrong)
    notes.append(
        f"Warning: the stream declares {stream.rate:g} Hz, but its time stamps give {rate:g} Hz. "
        + (
            "What it lacks is read as gaps; if nothing was lost, pass that --sample-rate."
            if may_be_losses
            else "They are believed; --sample-rate overrides them."
        )
    )
    return stream.rate if may_be_losses else rate


def _sample_numbers(stamps: NDArray[np.float64], rate: float) -> NDArray[np.float64]:
    """Each stored sample's number, with room left for those that were lost."""
    finder, step = LossFinder(rate, 0), math.ceil(rate)
    numbers, count = np.empty(len(stamps)), 0
    for start in range(0, len(stamps), step):
        some = stamps[start : start + step]
        blocks = finder.push(np.empty((len(some), 0)), some)
        for first, samples in blocks + (finder.flush() if start + step >= len(stamps) else []):
            numbers[count : count + len(samples)] = first + np.arange(len(samples))
            count += len(samples)
    return numbers


def _annotations(
    streams: list[_Stream], stamps: NDArray[np.float64], numbers: NDArray[np.float64], rate: float
) -> Iterator[Annotation]:
    """Counted from the last sample before each, so that a drifting clock doesn't displace them."""
    rising = np.maximum.accumulate(stamps)
    for stream in streams:
        for stamp, values in zip(stream.stamps, stream.events, strict=False):
            before = max(int(np.searchsorted(rising, stamp, "right")) - 1, 0)
            text = " ".join(str(value) for value in values).strip()
            yield Annotation(float(numbers[before] + (stamp - rising[before]) * rate), text)


def _start_time(header: dict[str, Any], stream: _Stream, signals: list[_Stream]) -> float | None:
    """The header dates the start of the recording, which a stream may have joined late."""
    delay = stream.stamps[0] - min(each.stamps[0] for each in signals)
    try:
        began = datetime.fromisoformat(_text(header, "datetime")).timestamp()
    except (ValueError, OverflowError, OSError):
        return None
    longest = max(np.ptp(each.stamps) for each in signals)
    return began + (float(delay) if delay <= longest else 0.0)  # else their clocks are unrelated


def _blocks(
    values: IO[bytes],
    width: int,
    numbers: NDArray[np.float64],
    gaps: list[int],
    selection: lsl_channels.Selection,
) -> Iterator[Block]:
    values.seek(0)
    for start, stop in pairwise(sorted({*range(0, len(numbers), _BLOCK), *gaps, len(numbers)})):
        samples = np.frombuffer(values.read(8 * width * (stop - start))).reshape(-1, width)
        yield Block(int(numbers[start]), samples[:, list(selection.names)] * selection.factors)
