"""Which features a stream has, and their values for each frame."""

from dataclasses import dataclass

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.engine.features.aeeg import Aeeg, AeegState
from livetaper.engine.features.asymmetry import Asymmetry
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
    aeeg: AeegState | None


class FeatureExtractor:
    def __init__(self, layout: Layout, bank: TaperBank) -> None:
        self._spectral = SpectralFeatures(layout, bank)
        self._channels = len(layout.channels)
        self._quality = Quality(layout)
        self._is_eeg = layout.montage.is_eeg
        eeg = layout.settings.preset == "eeg"
        self._suppression = Suppression(layout) if eeg else None
        self._aeeg = Aeeg(layout) if eeg else None
        self._asymmetry = Asymmetry(layout) if eeg else None
        self.state = FeatureState(
            self._quality.fresh(),
            self._suppression.fresh() if self._suppression else None,
            self._aeeg.fresh() if self._aeeg else None,
        )

    def of_window(self, screened: Screened) -> dict[str, Floats]:
        """Time-domain features, each (channels,). Called once for each window, in order."""
        state, features = self.state, {}
        if self._suppression and state.suppression:
            features["suppression_ratio"] = self._suppression.ratio(state.suppression, screened)
        if self._aeeg and state.aeeg:
            features["aeeg_low"], features["aeeg_high"] = self._aeeg.margins(state.aeeg, screened)
        features = {name: np.where(self._is_eeg, each, np.nan) for name, each in features.items()}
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
        features = [dict(zip(names, values, strict=True)) for values in by_window]
        if self._asymmetry:
            measured = np.where(np.isnan(multitaper), np.nan, power)
            asymmetry = self._asymmetry.measure(measured.reshape(len(features), self._channels, -1))
            for of_window, values in zip(features, asymmetry, strict=True):
                of_window["asymmetry"] = values
        return features
