"""Which features a stream has, and their values for each frame."""

from dataclasses import dataclass

import numpy as np

from livetaper.engine.arrays import BoolVector, Floats, Matrix, Matrix32
from livetaper.engine.features.aeeg import Aeeg, AeegState
from livetaper.engine.features.asymmetry import Asymmetry
from livetaper.engine.features.quality import Quality, QualityState
from livetaper.engine.features.spectral import SpectralFeatures
from livetaper.engine.features.suppression import Suppression, SuppressionState
from livetaper.engine.layout import Layout
from livetaper.engine.screening import Screened
from livetaper.engine.tapers import TaperBank
from livetaper.feature_names import feature_names


@dataclass
class FeatureState:
    quality: QualityState
    suppression: SuppressionState | None
    aeeg: AeegState | None


class FeatureExtractor:
    def __init__(self, layout: Layout, bank: TaperBank) -> None:
        self._spectral = SpectralFeatures(layout, bank)
        self._names = feature_names(layout.settings.preset, layout.settings.bands)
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

    def of_window(self, screened: Screened) -> Matrix:
        """The time-domain features, (features, channels). Called once for each window, in order."""
        state, rows = self.state, []
        if self._suppression and state.suppression:
            rows.append(self._suppression.ratio(state.suppression, screened))
        if self._aeeg and state.aeeg:
            rows.extend(self._aeeg.margins(state.aeeg, screened))
        rows = [np.where(self._is_eeg, each, np.nan) for each in rows]
        return np.array([*rows, self._quality.rate(state.quality, screened.faults)])

    def of_frame(
        self,
        power: Matrix,
        log_variance: Matrix32,
        multitaper: Matrix,
        measured: BoolVector,
        of_window: Matrix,
    ) -> dict[str, Floats]:
        """All of a frame's features, each a row of one fresh table. Spectra are (channels, bins).

        `multitaper` is the window's own estimate. A channel that is not `measured` has no spectral
        features, since a held value would pass for a measured one.
        """
        own = np.where(measured[:, None], multitaper, np.nan)
        parts = [self._spectral.measure(power, log_variance, own)]
        if self._asymmetry:
            parts.append(self._asymmetry.measure(np.where(np.isnan(own), np.nan, power)[None]))
        return dict(zip(self._names, np.concatenate([*parts, of_window]), strict=True))
