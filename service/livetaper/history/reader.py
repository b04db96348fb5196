"""How one stream's history is read, from any thread."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from livetaper.history.records import NO_RUN, Record, RunInfo, Series
from livetaper.history.selection import Selection, view_of

LAST_INDEX = 2**62
BATCH_RECORDS = 2000


@dataclass(frozen=True)
class Span:
    """Which of a series' records to read. Every bound is inclusive."""

    since: int = 0
    start: float = -math.inf
    end: float = math.inf
    step: int = 1
    first_run: int = NO_RUN.number
    last_run: int = LAST_INDEX
    last_order: int = LAST_INDEX
    until: int = LAST_INDEX

    def holds(self, position: int, run: int, time: float, order: int) -> bool:
        return (
            self.since <= position <= self.until
            and position % self.step == 0
            and self.start <= time <= self.end
            and self.first_run <= run <= self.last_run
            and order <= self.last_order
        )


class History(ABC):
    """Faults are `StoreError`."""

    @abstractmethod
    def read(self, series: Series, span: Span, batch: int = BATCH_RECORDS) -> Iterator[Record]:
        """In order of index, fetched `batch` at a time at most. It passes over damage."""

    @abstractmethod
    def runs(self) -> Iterator[RunInfo]:
        """Newest first."""

    @abstractmethod
    def latest(self, series: Series) -> Record | None: ...

    @abstractmethod
    def newest_order(self) -> int:
        """As a span's `last_order`, it leaves out all that is stored from now on."""

    @abstractmethod
    def first_from(self, series: Series, run: int, time: float) -> int | None:
        """The index of the first record at or after a time in a run."""

    @abstractmethod
    def places(self, series: Series, span: Span) -> NDArray[np.void]:
        """The `index`, `run` and `time` of each record within the span, damaged or not."""

    @abstractmethod
    def hold(self) -> None:
        """Ask retention to wait a little, as far as it can, for a reader that needs it all."""

    def missing(
        self, series: Series, span: Span, selection: Selection, given: Sequence[int]
    ) -> list[tuple[int, int]]:
        """The first and last index of each stretch that `read_selected` should have given too.

        That is up to the last of those `given`, or else to the end.
        """
        span = replace(span, until=given[-1]) if given else span
        places = self.places(series, span)
        if selection.channels and len(places) > len(given):
            others = [run.number for run in self.runs() if not view_of(run, selection).rows]
            places = places[~np.isin(places["run"], others)]
        stretches: list[tuple[int, int]] = []
        for index in np.setdiff1d(places["index"], given).tolist():
            follows = stretches and stretches[-1][1] + span.step == index
            stretches.append((stretches.pop()[0] if follows else index, index))
        return stretches

    def read_selected(
        self, series: Series, span: Span, selection: Selection, batch: int = BATCH_RECORDS
    ) -> Iterator[Record]:
        """Like `read`, but passes over runs that have none of the chosen channels."""
        while True:
            for record in self.read(series, span, batch):
                if selection.channels and not view_of(record.run, selection).rows:
                    span = replace(span, since=record.index, first_run=record.run.number + 1)
                    break
                yield record
            else:
                return
