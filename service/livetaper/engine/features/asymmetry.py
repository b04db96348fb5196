"""How unlike the spectra of a channel and its mirror image are."""

import numpy as np

from livetaper import ten_twenty
from livetaper.engine.arrays import Floats
from livetaper.engine.layout import Layout

_LOW_HERTZ, _HIGH_HERTZ = 1.0, 25.0


class Asymmetry:
    def __init__(self, layout: Layout) -> None:
        self._bins = np.flatnonzero((layout.freqs >= _LOW_HERTZ) & (layout.freqs <= _HIGH_HERTZ))
        mirrors = ten_twenty.mirrors(layout.channels)
        self._mirrored = [row for row, image in enumerate(mirrors) if image is not None]
        self._images = [image for image in mirrors if image is not None]

    def measure(self, power: Floats) -> Floats:
        """The mean of |L - R| / (L + R): (windows, channels, bins) in, (windows, channels) out."""
        asymmetry = np.full(power.shape[:2], np.nan)
        if self._mirrored and len(self._bins):
            power = power[..., self._bins]
            own, image = power[:, self._mirrored], power[:, self._images]
            total = np.maximum(own + image, np.finfo(power.dtype).tiny)
            asymmetry[:, self._mirrored] = (np.abs(own - image) / total).mean(axis=2)
        return asymmetry
