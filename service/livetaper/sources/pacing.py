"""Plays recorded samples as if they were being taken."""

import math
import time
from collections.abc import Iterator

from livetaper.sources.signal import Block, Signal

_TICK_SECONDS = 0.1
_LONGEST_BLOCK_SECONDS = 10.0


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
