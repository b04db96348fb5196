"""How unlike the spectra of a channel and its mirror image are."""

import numpy as np

from livetaper import ten_twenty
from livetaper.engine.arrays import BoolVector, IntVector, Matrix, Vector
from livetaper.engine.compiled import kernel
from livetaper.engine.layout import Layout

_LOW_HERTZ, _HIGH_HERTZ = 1.0, 25.0
_TINY = float(np.finfo(float).tiny)


class Asymmetry:
    def __init__(self, layout: Layout, row: int) -> None:
        self._row = row
        self._start = int(np.searchsorted(layout.freqs, _LOW_HERTZ))
        self._stop = int(np.searchsorted(layout.freqs, _HIGH_HERTZ, side="right"))
        mirrors = ten_twenty.mirrors(layout.channels)
        self._images = np.array([-1 if image is None else image for image in mirrors])

    def measure(self, power: Matrix, measured: BoolVector, table: Matrix) -> None:
        """Fills in its row for each channel that is measured, as its mirror image is."""
        _asymmetry(power, measured, self._images, self._start, self._stop, table[self._row])


@kernel
def _asymmetry(
    power: Matrix, measured: BoolVector, images: IntVector, start: int, stop: int, asymmetry: Vector
) -> None:
    """The mean of |L - R| / (L + R) over the bins from `start` to `stop`, or NaN if none."""
    for channel in range(len(images)):
        image = images[channel]
        if image >= 0 and measured[channel] and measured[image]:
            left, right = power[channel, start:stop], power[image, start:stop]
            total = 0.0
            for k in range(len(left)):
                total += abs(left[k] - right[k]) / (left[k] + right[k] + _TINY)
            asymmetry[channel] = total / len(left)
