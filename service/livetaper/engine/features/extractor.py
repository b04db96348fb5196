"""Which features a stream has, and their values for each frame."""

from dataclasses import dataclass

from livetaper.engine.arrays import Floats
from livetaper.engine.features.quality import Quality, QualityState
from livetaper.engine.features.spectral import SpectralFeatures
from livetaper.engine.features.suppression import Suppression, SuppressionState
from livetaper.engine.layout import Layout
from livetaper.engine.screening import Screened
from livetaper.engine.tapers import TaperBank


@dataclass
class FeatureState:
    quality: QualityState
    suppression: SuppressionState | None


class FeatureExtractor:
    def __init__(self, layout: Layout, bank: TaperBank) -> None:
        self._spectral = SpectralFeatures(layout, bank)
        self._channels = len(layout.channels)
        self._quality = Quality(layout)
        self._suppression = Suppression(layout) if layout.settings.preset == "eeg" else None
        self.state = FeatureState(
            self._quality.fresh(), self._suppression.fresh() if self._suppression else None
        )

    def of_window(self, screened: Screened) -> dict[str, Floats]:
        """Time-domain features, each (channels,). Called once for each window, in order."""
        state, features = self.state, {}
        if self._suppression and state.suppression:
            features["suppression_ratio"] = self._suppression.ratio(state.suppression, screened)
        features["quality"] = self._quality.rate(state.quality, screened.faults)
        return features

    def of_spectra(
        self, power: Floats, log_variance: Floats, multitaper: Floats
    ) -> list[dict[str, Floats]]:
        """The spectral features of one window or more: (windows · channels, bins) in.

        `multitaper` is each window's own estimate. Where that is NaN so are the features, since a
        held value would pass for a measured one.
        """
        names, table = self._spectral.names, self._spectral.measure(power, log_variance, multitaper)
        by_window = table.reshape(len(names), -1, self._channels).swapaxes(0, 1)
        return [dict(zip(names, values, strict=True)) for values in by_window]
