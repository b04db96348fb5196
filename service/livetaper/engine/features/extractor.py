"""Which features a stream has, and their values for each frame."""

from dataclasses import dataclass

from livetaper.engine.arrays import Bools, Floats
from livetaper.engine.layout import Layout
from livetaper.engine.screening import Screened
from livetaper.engine.tapers import TaperBank


@dataclass
class FeatureState:
    pass


class FeatureExtractor:
    def __init__(self, layout: Layout, bank: TaperBank) -> None:
        self.state = FeatureState()

    def of_window(self, screened: Screened) -> dict[str, Floats]:
        """Time-domain features, each (channels,). Called once for each window, in order."""
        return {}

    def of_spectrum(self, power: Floats, log_variance: Floats, usable: Bools) -> dict[str, Floats]:
        """Features of any number of spectra: (rows, bins) in, each feature (rows,) out."""
        return {}
