"""Stored samples on one even grid, with their gaps in place.

Within a run they are placed by their numbers, so a device's drift loses none. Where two runs have
the same times, the newer is given.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.errors import InputError
from livetaper.history.excerpt import MixedLayoutsError, incomplete
from livetaper.history.reader import History, Span
from livetaper.history.records import RunInfo
from livetaper.history.samples import BLOCK_SECONDS, SampleBlock, read_samples

_ROUNDING_SECONDS = 1e-6  # a Unix time holds no more


@dataclass
class _Stretch:
    """One run's part."""

    run: RunInfo
    span: Span
    channels: list[str]
    first: int
    stop: int
    """Sample numbers, like `first`."""
    began: float
    ended: float
    position: int = 0
    """Of `first`, on the grid."""


class Trace:
    def __init__(self, history: History, span: Span, channels: tuple[str, ...]) -> None:
        self._history, self._wanted = history, channels
        blocks = Span(start=span.start - 2 * BLOCK_SECONDS, end=span.end + _ROUNDING_SECONDS)
        blocks = replace(blocks, first_run=span.first_run, last_run=span.last_run)
        self._places = history.places("samples", blocks)
        found = [self._stretch(run, span) for run in np.unique(self._places["run"]).tolist()]
        self._stretches = [each for each in found if each]
        held = dict.fromkeys(name for each in self._stretches[::-1] for name in each.channels)
        for unknown in (name for name in channels if held and name not in held):
            raise InputError(
                f"channel: there are no samples of {unknown!r:.60}; "
                f"choose from {', '.join(held):.200}"
            )
        self.channels = list(channels or held)
        self._stretches = [x for x in self._stretches if set(x.channels) & set(self.channels)]
        self.run = self._stretches[-1].run if self._stretches else None
        self.start_time = min((each.began for each in self._stretches), default=None)
        self._lay_out()
        self.length = max((x.position + x.stop - x.first for x in self._stretches), default=0)
        self.held = sum(each.stop - each.first for each in self._stretches)

    def chunks(self, length: int, strict: bool = False) -> Iterator[Floats]:
        """(channels, length), the last padded with NaN. `strict` raises for a lost record."""
        readers = [self._blocks(stretch, strict) for stretch in self._stretches]
        waiting = [
            (stretch.position, SampleBlock(0, [], np.empty((0, 0)))) for stretch in self._stretches
        ]
        rows = {name: row for row, name in enumerate(self.channels)}
        for start in range(0, self.length, length):
            chunk = np.full((len(rows), length), np.nan)
            for number, reader in enumerate(readers):
                position, block = waiting[number]
                while position < start + length:
                    part = block.samples[:, max(0, start - position) : start + length - position]
                    at = max(0, position - start)
                    chunk[[rows[name] for name in block.channels], at : at + part.shape[1]] = part
                    if position + block.samples.shape[1] > start + length:
                        break
                    position, block = next(reader, (2 * self.length + length, block))
                waiting[number] = position, block
            yield chunk

    def position_at(self, time: float) -> float:
        """On the grid, by the nearest block's own time."""
        assert self.run
        by_run = {stretch.run.number: stretch for stretch in self._stretches}
        places = self._places[np.isin(self._places["run"], list(by_run))][::-1]
        index = int(places["index"][np.argmin(abs(places["time"] - time))])
        for record in self._history.read("samples", Span(since=index, until=index)):
            stretch = by_run[record.run.number]
            position = stretch.position + read_samples(record).first_sample - stretch.first
            return position + (time - record.time) * self.run.sample_rate
        return (time - (self.start_time or 0)) * self.run.sample_rate

    def _stretch(self, run: int, span: Span) -> _Stretch | None:
        indexes = self._places["index"][self._places["run"] == run].tolist()
        own = Span(since=indexes[0], until=indexes[-1])
        head = next(self._history.read("samples", own, batch=1), None)
        if head is None:
            return None
        tails = (self._history.read("samples", replace(own, since=x), 1) for x in indexes[::-1])
        tail = next((record for records in tails for record in records), head)
        rate, opening, closing = head.run.sample_rate, read_samples(head), read_samples(tail)
        skipped = math.ceil(max(0, span.start - _ROUNDING_SECONDS - head.time) * rate)
        taken = int(
            min(closing.samples.shape[1], (span.end + _ROUNDING_SECONDS - tail.time) * rate + 1)
        )
        first, stop = opening.first_sample + skipped, closing.first_sample + taken
        times = head.time + skipped / rate, tail.time + taken / rate
        return (
            _Stretch(head.run, own, opening.channels, first, stop, *times) if first < stop else None
        )

    def _lay_out(self) -> None:
        ordered = sorted(self._stretches, key=lambda stretch: stretch.began)
        for before, after in pairwise(ordered):
            rate = after.run.sample_rate
            if (rate, after.run.unit) != (before.run.sample_rate, before.run.unit):
                raise MixedLayoutsError(
                    f"the sample rate or unit changes at {after.began:.3f}, with run "
                    f"{after.run.number}; narrow `start` and `end`, or give a `run`"
                )
            end = before.position + before.stop - before.first
            after.position = max(0, end + round((after.began - before.ended) * rate))

    def _blocks(self, stretch: _Stretch, strict: bool) -> Iterator[tuple[int, SampleBlock]]:
        places = self._places[self._places["run"] == stretch.run.number]
        records = self._history.read("samples", stretch.span)
        for place in places:
            record = next(records, None)
            if strict:
                self._history.hold()
                if record is None or record.index != place["index"]:
                    raise incomplete("samples", place)
            if record:
                block = read_samples(record, self._wanted)
                first = max(block.first_sample, stretch.first)
                stop = max(first, stretch.stop)
                part = block.samples[:, first - block.first_sample : stop - block.first_sample]
                yield stretch.position + first - stretch.first, block._replace(samples=part)
