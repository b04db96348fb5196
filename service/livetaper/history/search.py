"""Finds a span of time in a series by bisection. Time rises within a run, but not between runs."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator

from livetaper.history.reader import Span
from livetaper.history.records import Series

UNORDERED: tuple[Series, ...] = ("alerts", "acknowledgements", "markers")
"""Their times may come in any order, so they have to be scanned."""

Probe = Callable[[int], tuple[int, float] | None]
"""The run and time of the first record at or after an index."""


def index_ranges(probe: Probe, span: Span) -> Iterator[range]:
    """For each run that has records within the span's times, where they are."""
    index = _first_at(probe, span.since, (span.first_run, -math.inf))
    while index <= span.until and (found := probe(index)) and (run := found[0]) <= span.last_run:
        first = _first_at(probe, index, (run, span.start))
        stop = _first_at(probe, first, (run, math.nextafter(span.end, math.inf)))
        if first < stop:
            yield range(first, min(stop, span.until + 1))
        index = max(index + 1, _first_at(probe, stop, (run + 1, -math.inf)))


def _first_at(probe: Probe, since: int, place: tuple[int, float]) -> int:
    """It strides out before it bisects, so that a short run takes few probes."""

    def has_reached(index: int) -> bool:
        found = probe(index)
        return found is None or found >= place

    stride = 1
    while not has_reached(since + stride - 1):
        since, stride = since + stride, 2 * stride
    return since + bisect_left(range(since, since + stride - 1), True, key=has_reached)
