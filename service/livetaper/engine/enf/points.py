"""From a fitted phase to points: their frequency, their error, and whether they have hum."""

from dataclasses import dataclass

import numpy as np

from livetaper.engine.arrays import Bools, Floats
from livetaper.engine.enf.baseband import MEMORY_SECONDS, Bands
from livetaper.engine.enf.drift import Drift
from livetaper.engine.enf.phase_fit import PhaseFit

HALF_SPAN = 2
"""A point is the mean frequency over this many seconds on each side of its time."""

KNOTS = np.arange(MEMORY_SECONDS + 1)
POINTS = KNOTS[HALF_SPAN:-HALF_SPAN]
_CORNERS = np.clip(POINTS[:, None] + np.arange(-HALF_SPAN - 2, HALF_SPAN), 0, MEMORY_SECONDS - 3)
LOUD = 8.0  # an SNR that noise doesn't reach, even for a few seconds
_FADED = 0.4
_LEFT_BEHIND = 0.05  # of the usual loudness
_ABRUPT, _ABRUPT_SHARE = 0.05, 0.05  # Hz in 2 s, and how much of any more is error
# Real grids are a little smoother than the prior, but for a flutter that only loud hum shows.
_SMOOTHER_THAN_PRIOR, _FLUTTER = 0.85, 0.0004


@dataclass
class Readings:
    """The best that is known of each recent point, the newest last. NaN where there is no hum."""

    frequency: Floats
    error: Floats
    """One standard deviation."""
    mains: Floats
    snr: Floats
    """(points, harmonics), dB."""

    def revise(
        self, first: int, shown: Bools, mains: int, offsets: Floats, errors: Floats, snr: Floats
    ) -> None:
        """Replace the points from `first` on. `snr` is (harmonics, knots), as a ratio."""
        blank = np.where(shown, 0, np.nan)[first:]
        self.frequency[first:] = mains + offsets[first:] + blank
        self.error[first:] = errors[first:] + blank
        self.mains[first:] = mains + blank
        decibels = 10 * np.log10(np.maximum(snr.T[POINTS[first:]], 0.01))
        self.snr[first:] = np.nan
        self.snr[first:, : len(snr)] = decibels + blank[:, None]


def is_present(fit: PhaseFit, bands: Bands, agreed: Bools) -> Bools:
    """For each point, whether hum lasts through its span. `agreed` is the search's verdict."""
    loud = fit.loudness > LOUD
    # Where a loud line has left the band, its noise floor lags, and what remains seems loud.
    usual = np.sort(fit.loudness)[len(loud) // 2]
    left = (fit.loudness < _LEFT_BEHIND * usual) & (_LEFT_BEHIND * usual > LOUD)
    lost = left | (~loud & (fit.heard < _FADED))
    whole = np.convolve(lost, np.ones(2 * HALF_SPAN + 1), "valid") == 0
    arrived = np.convolve(bands.gain.any(axis=1), np.ones(2 * HALF_SPAN), "valid") > 0
    present: Bools = (agreed | loud[POINTS]) & whole & arrived
    return present


def onset(loudness: Floats) -> int:
    """The knot from which the hum has been about as loud as it is now; 0 for faint hum."""
    least = _LEFT_BEHIND * loudness[-HALF_SPAN]
    if least < LOUD / 4:
        return 0
    return int(np.flatnonzero(loudness[:-HALF_SPAN] < least).max(initial=-1)) + 1


def mean_frequencies(fit: PhaseFit, drift: Drift) -> tuple[Floats, Floats]:
    """Hz from nominal over each point's span, and its standard deviation."""
    before, after = POINTS - HALF_SPAN, POINTS + HALF_SPAN
    covariance = fit.covariance
    variance = covariance[before, before] + covariance[after, after] - 2 * covariance[before, after]
    # Knots a second apart can't show what the frequency does between them.
    unseen = 0.01 * drift.variance[0]
    span = 2 * HALF_SPAN
    variance = (variance + unseen) / span**2
    variance = _SMOOTHER_THAN_PRIOR * variance + np.minimum(variance, _FLUTTER**2)
    return slopes(fit.phase), np.sqrt(variance)


def abruptness(phase: Floats) -> Floats:
    """Hz of error at each point from a corner in the frequency, which the fit rounds off."""
    frequency = np.diff(phase)
    corners = np.maximum(np.abs(frequency[2:] - frequency[:-2]) - _ABRUPT, 0)
    errors: Floats = _ABRUPT_SHARE * corners[_CORNERS].max(axis=1)
    return errors


def slopes(phase: Floats) -> Floats:
    """Hz over each point's span."""
    return (phase[2 * HALF_SPAN :] - phase[: -2 * HALF_SPAN]) / (2 * HALF_SPAN)
