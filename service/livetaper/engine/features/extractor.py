"""Which features a stream has, and their values for each frame."""

from dataclasses import dataclass

import numpy as np

from livetaper.engine.arrays import BoolVector, Floats, Matrix, Matrix32
from livetaper.engine.features.aeeg import Aeeg, AeegState
from livetaper.engine.features.asymmetry import Asymmetry
from livetaper.engine.features.quality import fresh_scores, rate_quality
from livetaper.engine.features.spectral import SpectralFeatures
from livetaper.engine.features.suppression import Suppression, SuppressionState
from livetaper.engine.layout import Layout
from livetaper.engine.screening import Screened
from livetaper.engine.tapers import TaperBank
from livetaper.feature_names import feature_names


@dataclass
class FeatureState:
    scores: Matrix
    suppression: SuppressionState | None
    aeeg: AeegState | None
    windows: int = 0


class FeatureExtractor:
    """Features fill the rows of a table, (names, channels). What is not measured stays NaN."""

    def __init__(self, layout: Layout, bank: TaperBank) -> None:
        self._names = feature_names(layout.settings.preset, layout.settings.bands)
        self._blank = np.full((len(self._names), len(layout.channels)), np.nan)
        eeg = layout.settings.preset == "eeg"
        self._first_of_window = self._names.index("suppression_ratio" if eeg else "quality")
        self._spectral = SpectralFeatures(layout, bank, self._names)
        self._asymmetry = Asymmetry(layout, self._names.index("asymmetry")) if eeg else None
        self._suppression = Suppression(layout) if eeg else None
        self._aeeg = Aeeg(layout) if eeg else None
        self.state = FeatureState(
            fresh_scores(layout),
            self._suppression.fresh() if self._suppression else None,
            self._aeeg.fresh() if self._aeeg else None,
        )

    def of_window(self, screened: Screened) -> Matrix:
        """The time-domain features: the table's last rows. Called for each window, in order."""
        state, table = self.state, self._blank[self._first_of_window :].copy()
        if self._suppression and state.suppression:
            self._suppression.measure(state.suppression, screened, state.windows, table[0])
        if self._aeeg and state.aeeg:
            self._aeeg.measure(state.aeeg, screened, state.windows, table[1:3])
        rate_quality(screened.faults, state.windows, state.scores, table[-1])
        state.windows += 1
        return table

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
        table = self._blank.copy()
        self._spectral.measure(power, log_variance, multitaper, measured, table)
        if self._asymmetry:
            self._asymmetry.measure(power, measured, table)
        table[self._first_of_window :] = of_window
        # Not strict, which would run the table's iterator into a costly IndexError.
        return dict(zip(self._names, table, strict=False))
