"""A source's pace: playing a recording as if it were live, and telling the two apart."""

import math
import time
from collections.abc import Iterator

from livetaper.sources.signal import Block, Signal

_TICK_SECONDS = 0.1
_LONGEST_BLOCK_SECONDS = 10.0
# More than a pipe holds, and far less than a publisher's buffer.
_MOST_VALUES_AHEAD = 2**18
_FASTEST_CLOCK = 1.1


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
                time.sleep(min(early, 60))
            yield block


def outruns_the_clock(source: Signal, samples: int, seconds: float) -> bool:
    """Whether more samples have come in this time than a live device could have taken."""
    ahead = samples - _FASTEST_CLOCK * source.sample_rate * seconds
    return ahead * len(source.channels) > _MOST_VALUES_AHEAD
