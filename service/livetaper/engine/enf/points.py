"""From a fitted phase to points: their frequency, their error, and whether they have hum."""

import numpy as np

from livetaper.engine.arrays import Bools, Floats
from livetaper.engine.enf.bands import KNOTS, MEMORY_SECONDS, Bands
from livetaper.engine.enf.drift import Drift
from livetaper.engine.enf.phase_fit import PhaseFit

HALF_SPAN = 2
"""A point is the mean frequency over this many seconds on each side of its time."""

SPAN = 2 * HALF_SPAN
POINTS = KNOTS[HALF_SPAN:-HALF_SPAN]
_CORNERS = np.clip(POINTS + np.arange(-HALF_SPAN - 2, HALF_SPAN)[:, None], 0, MEMORY_SECONDS - 3)
LOUD = 8.0  # an SNR that noise doesn't reach, even for a few seconds
_FADED = 0.4
_RESIDUE = 0.05  # of the usual SNR
_ABRUPT, _ABRUPT_SHARE = 0.05, 0.05  # Hz in 2 s, and how much of any more is error
# Real grids are a little smoother than the prior, but for a flutter that only loud hum shows.
_SMOOTHER_THAN_PRIOR, _FLUTTER = 0.85, 0.0004


def is_present(fit: PhaseFit, bands: Bands, agreed: Bools) -> Bools:
    """For each point, whether hum lasts through its span. `agreed` is the search's verdict."""
    loud = fit.total_snr > LOUD
    # Where a loud line has left the band, its noise floor lags, and what remains seems loud.
    usual = np.sort(fit.total_snr)[len(loud) // 2]
    left = (fit.total_snr < _RESIDUE * usual) & (_RESIDUE * usual > LOUD)
    lost = left | (~loud & (fit.level < _FADED))
    whole = ~np.correlate(lost, [True] * (SPAN + 1))
    arrived = np.correlate(bands.gain[0] > 0, [True] * SPAN)
    present: Bools = (agreed | loud[POINTS]) & whole & arrived
    return present


def onset(total_snr: Floats) -> int:
    """The knot from which the hum has been about as loud as it is now; 0 for faint hum."""
    least = _RESIDUE * total_snr[-HALF_SPAN]
    if least < LOUD / 4:
        return 0
    return int(np.flatnonzero(total_snr[:-HALF_SPAN] < least).max(initial=-1)) + 1


def mean_frequencies(fit: PhaseFit, drift: Drift) -> tuple[Floats, Floats]:
    """Hz from nominal over each point's span, and its standard deviation."""
    own = fit.covariance.diagonal()
    variance = own[:-SPAN] + own[SPAN:] - 2 * fit.covariance.diagonal(SPAN)
    # Knots a second apart can't show what the frequency does between them.
    unseen = 0.01 * drift.variance[0]
    variance = (variance + unseen) / SPAN**2
    variance = _SMOOTHER_THAN_PRIOR * variance + np.minimum(variance, _FLUTTER**2)
    return slopes(fit.phase), np.sqrt(variance)


def abruptness(phase: Floats) -> Floats:
    """Hz of error at each point from a corner in the frequency, which the fit rounds off."""
    frequency = phase[1:] - phase[:-1]
    corners = np.maximum(np.abs(frequency[2:] - frequency[:-2]) - _ABRUPT, 0)
    errors: Floats = _ABRUPT_SHARE * corners[_CORNERS].max(axis=0)
    return errors


def slopes(phase: Floats) -> Floats:
    """Hz over each point's span."""
    return (phase[SPAN:] - phase[:-SPAN]) / SPAN
