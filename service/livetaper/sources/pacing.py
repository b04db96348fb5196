"""A source's pace: playing a recording as if it were live, and telling the two apart."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

from livetaper.sources.signal import Block, SampleClock, Signal

_TICK_SECONDS = 0.1
_LONGEST_BLOCK_SECONDS = 10.0
# More than a pipe holds, and far less than a publisher's buffer.
_MOST_VALUES_AHEAD = 2**18
_FASTEST_CLOCK = 1.1
_JUDGED_SECONDS = 2.0
_LONGEST_SLEEP_SECONDS = 0.5  # on Windows, Ctrl-Break doesn't end a sleep


def paced(source: Signal, speed: float) -> Iterator[Block]:
    """Short blocks, each when its last sample is due. `speed` may be infinite."""
    rate = source.sample_rate
    rows = math.ceil(rate * min(speed * _TICK_SECONDS, _LONGEST_BLOCK_SECONDS))
    began = time.monotonic()
    for first_sample, samples in source.blocks:
        for offset in range(0, len(samples), rows):
            block = Block(first_sample + offset, samples[offset : offset + rows])
            due = began + (block.first_sample + len(block.samples)) / rate / speed
            while (early := due - time.monotonic()) > 0:
                time.sleep(min(early, _LONGEST_SLEEP_SECONDS))
            yield block


def timed_by_arrival(source: Signal) -> Signal:
    """Gives a pipe a clock, which tells the time only while samples arrive at their own rate."""
    rate, clock = source.sample_rate, SampleClock(source.sample_rate)

    def blocks() -> Iterator[Block]:
        judged: tuple[int, float] | None = None
        is_live = False
        for block in source.blocks:
            end, now = block.first_sample + len(block.samples), time.monotonic()
            judged = judged or (end, now)
            if (seconds := now - judged[1]) >= _JUDGED_SECONDS:
                speed = (end - judged[0]) / rate / seconds
                judged, is_live = (end, now), 1 / _FASTEST_CLOCK < speed < _FASTEST_CLOCK
            if is_live:
                clock.note(end, time.time())
            else:
                clock.forget()
            yield block

    return replace(source, blocks=blocks(), clock=clock)


def outruns_the_clock(source: Signal, samples: int, seconds: float) -> bool:
    """Whether more samples have come in this time than a live device could have taken."""
    ahead = samples - _FASTEST_CLOCK * source.sample_rate * seconds
    return ahead * len(source.channels) > _MOST_VALUES_AHEAD
