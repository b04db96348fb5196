"""Blocks that can give no output yet. They wait, since a run takes many about as fast as one."""

import numpy as np

from livetaper.ingest.wire import Samples


class HeldBlocks:
    def __init__(self) -> None:
        self._blocks: list[Samples] = []
        self.length = 0
        self.room = 0
        """Fewer samples than this complete no window, and no record of samples."""

    def add(self, block: Samples) -> None:
        self._blocks.append(block)
        self.length += len(block)
        self.room -= len(block)

    def release(self) -> Samples:
        blocks, self._blocks, self.length = self._blocks, [], 0
        return np.concatenate(blocks)
