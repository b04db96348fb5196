"""From a rough path to millihertz: fit one phase to all the harmonics that carry hum.

Newton steps climb the posterior. They compare near seconds before far ones, so that no cycle slips.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from livetaper.engine.arrays import Bools, Floats
from livetaper.engine.enf.bands import KNOTS, Bands
from livetaper.engine.enf.demodulation import (
    BRIEF,
    Envelope,
    Knots,
    demodulate,
    envelope,
    gaussian_window,
)
from livetaper.engine.enf.drift import Drift
from livetaper.engine.enf.likelihood import BLUR, FAINTEST, derivatives, significance

# Seconds over which phases are compared: to pull a rough path in, to catch up, and to settle.
_ROUGHEST, _ROUGH, _NEAR, _FAR = map(gaussian_window, (0.8, 1.6, 2.5, 8.0))
_NEAR_SECONDS, _BRIEF_SECONDS = _NEAR.sum(axis=0), BRIEF.sum(axis=0)
_CARRIED = 4.0  # the significance of a harmonic that stands out of the noise
_SLACK = 10.0  # how much looser the prior is while catching up
_CLEAR_SNR = 10.0
_SLOPE = np.diff(np.eye(len(KNOTS)), axis=0)
# Holds the phase and frequency, which neither prior nor likelihood need pin down.
_RIDGE = 1e-2 * np.eye(len(KNOTS)) + _SLOPE.T @ _SLOPE


class PhaseFit(NamedTuple):
    phase: Floats
    """Cycles ahead of the nominal frequency, at each knot."""
    covariance: Floats
    snr: Floats
    """(harmonics, knots): the power of each over the noise in 1 Hz."""
    level: Floats
    """At each knot, the hum's amplitude as a share of its usual one; 0 where none stands out."""
    total_snr: Floats
    """At each knot, the SNR of all harmonics together in those few seconds alone."""
    carried: Bools
    """For each of `knots`' harmonics, whether it stands out of the noise now."""
    knots: Knots
    """The harmonics that may carry hum."""


def pull_in(bands: Bands, noise: Floats, path: Floats, drift: Drift) -> Floats:
    """A phase to start from, given the rough Hz from nominal in each second."""
    smoothing = _ROUGH[1:, 1:]
    phase: Floats = np.r_[0, np.cumsum(smoothing @ path / smoothing.sum(axis=1))]
    for window in (_ROUGHEST, _ROUGH, _NEAR):
        knots = demodulate(bands, noise, phase)[0]
        found = derivatives(knots, significance(knots, envelope(knots, window)), window)
        # The prior only damps these steps: the grid's drift may not be known yet.
        damping = drift.precision(phase, 1) / _SLACK
        phase += _newton_step(found.information + damping, found.gradient)[0]
    return phase


def fit_phase(bands: Bands, noise: Floats, phase: Floats, drift: Drift, catch_up: bool) -> PhaseFit:
    """Improve `phase`. `bands` is (harmonics, seconds), and `noise` each harmonic's floor."""
    every = demodulate(bands, noise, phase)[0]
    local = envelope(every, _NEAR)
    significant, snr = significance(every, local), _snr(local, _NEAR_SECONDS)
    useful = np.flatnonzero(significant.max(axis=1) > FAINTEST)
    knots = Knots._make(part.take(useful, 0) for part in every)
    significant = significant.take(useful, 0)
    # Only clear hum may overrule the prior. Faint hum that seems to has slipped a cycle.
    slack = max(float(np.sort(snr.sum(axis=0))[3 * len(phase) // 4]) / _CLEAR_SNR, 1)
    precision = drift.precision(phase, slack)

    if catch_up:
        gradient, information, _ = derivatives(knots, significant, _NEAR)
        loose = precision / min(slack**2, _SLACK)
        change = _newton_step(information + loose, gradient - loose @ phase)[0]
        turn = np.exp(-2j * np.pi * knots.numbers * (BLUR @ change))
        knots, phase = knots._replace(sums=knots.sums * turn), phase + change

    gradient, information, level = derivatives(knots, significant, _FAR)
    change, factor = _newton_step(information + precision, gradient - precision @ phase)
    root = lapack.dtrtri(factor, overwrite_c=True)[0]
    carried = significant > _CARRIED
    return PhaseFit(
        phase=phase + change,
        covariance=root @ root.T,
        snr=snr,
        level=level * carried.any(axis=0),
        total_snr=(_snr(envelope(knots, BRIEF), _BRIEF_SECONDS) * carried).sum(axis=0),
        carried=carried[:, -1],
        knots=knots,
    )


def _snr(local: Envelope, seconds: Floats) -> Floats:
    """Over the noise in 1 Hz. `seconds` is the area of the envelope's window."""
    snr: Floats = np.maximum(local.power - local.noise, 0) * local.weight / seconds
    return snr


def _newton_step(curvature: Floats, gradient: Floats) -> tuple[Floats, Floats]:
    """The step, and the curvature's upper Cholesky factor."""
    factor = lapack.dpotrf(curvature + _RIDGE)[0]
    return lapack.dpotrs(factor, gradient)[0], factor
