"""From a rough path to millihertz: fit one phase to all the harmonics that carry hum.

Harmonic h is a(t) exp(2πi h ψ(t)) plus noise, where the complex amplitude a changes slowly. With
a integrated out, the likelihood is a sum over pairs of nearby seconds of how well their phases
agree. Newton steps climb it, from near pairs to far ones, so that no cycle slips.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.linalg import lapack

from livetaper.engine.arrays import Bools, Complexes, Floats, Ints, Numbers
from livetaper.engine.enf.baseband import BAND_RATE, RAMPS, SAMPLE_TIMES, Bands
from livetaper.engine.enf.drift import Drift, DriftPrior

# Seconds over which phases are compared: to pull a rough path in, to catch up, and to settle.
_ROUGH, _NEAR, _FAR = (0.8, 1.6), 2.5, 8.0
_POOL = 12.0  # seconds over which a harmonic's strength and misfit are judged
_FAINTEST = 2.2  # the clarity at which a harmonic starts to count; noise alone has 1
_CARRIED = 4.0
_EVIDENT = 6.0  # a lasting line's power over what noise alone gives
_SLACK = 10.0  # how much looser the prior is while catching up
_CLEAR_SNR = 10.0
_TINY = 1e-9


class Knots(NamedTuple):
    """The bands, demodulated. Arrays are (harmonics, knots), in units of each one's noise."""

    numbers: Ints
    sums: Complexes
    weights: Floats
    clarity: Floats
    """Coherent power over what noise alone would give."""


class PhaseFit(NamedTuple):
    """Knots are a second apart, from the start of the first second to the end of the last."""

    phase: Floats
    """Cycles ahead of the nominal frequency, at each knot."""
    covariance: Floats
    snr: Floats
    """(harmonics, knots): the power of each over the noise in 1 Hz."""
    heard: Floats
    """At each knot, the hum's amplitude as a share of its usual level; 0 where none stands out."""
    loudness: Floats
    """At each knot, the SNR of all harmonics together in those few seconds alone."""
    carried: Bools
    """For each of `knots`' harmonics, whether it stands out of the noise now."""
    knots: Knots
    """The harmonics that may carry hum."""


class Lines(NamedTuple):
    numbers: list[int]
    """Which harmonics, the clearest first."""
    steadiness: float
    """The share of their power that keeps one level and phase: 1 for hum, less for notes."""


class PhaseFitter:
    def __init__(self, seconds: int) -> None:
        knots = np.arange(seconds + 1)
        apart = np.abs(knots[:, None] - knots)
        self._prior = DriftPrior(len(knots))
        self._kernels = {
            width: np.exp(-0.5 * np.minimum(apart / width, 8) ** 2)
            for width in (*_ROUGH, _NEAR, _FAR, _POOL)
        }
        self._beside = np.maximum(1 - apart / 2.5, 0)
        times = knots[:-1, None] + SAMPLE_TIMES
        curve = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
        # The spline through the knots, as four numbers a second, and the cubics that they weigh.
        self._coefficients = curve.c.reshape(-1, len(knots))
        self._cubics = -2 * np.pi * SAMPLE_TIMES ** np.arange(3, -1, -1)[:, None]
        # What a change of phase at one knot does to the mean phase around each knot.
        self._blur = _to_knots(curve(times).transpose(0, 2, 1) @ RAMPS).T
        self._blur /= self._blur.sum(axis=1, keepdims=True)
        # Holds the phase and frequency, which neither prior nor likelihood need pin down.
        slope = np.diff(np.eye(len(knots)), axis=0)
        self._anchor = 1e-2 * np.eye(len(knots)) + slope.T @ slope

    def pull_in(self, bands: Bands, noise: Floats, path: Floats, drift: Drift) -> Floats:
        """A phase to start from, given the rough Hz from nominal in each second."""
        kernel = self._kernels[_ROUGH[1]][1:, 1:]
        phase: Floats = np.r_[0, np.cumsum(kernel @ path / kernel.sum(axis=1))]
        for width in (*_ROUGH, _NEAR):
            knots = self._demodulate(bands, noise, phase, width)
            gradient, information, _ = self._slopes(knots, width)
            # The prior only damps these steps: the grid's pace may not be known yet.
            damping = self._prior.precision(drift, phase, 1) / _SLACK + self._anchor
            phase += _solve(information + damping, gradient)[1]
        return phase

    def fit(
        self, bands: Bands, noise: Floats, phase: Floats, drift: Drift, catch_up: bool
    ) -> PhaseFit:
        """Improve `phase`. `bands` is (seconds, harmonics), and `noise` each harmonic's floor."""
        every = self._demodulate(bands, noise, phase, _NEAR)
        useful = every.clarity.max(axis=1) > _FAINTEST
        knots = Knots._make(part[useful] for part in every)
        # Only clear hum may overrule the prior. Faint hum that seems to has slipped a cycle.
        snr = self._snr(every, self._kernels[_NEAR])
        ease = max(np.sort(snr.sum(axis=0))[3 * len(phase) // 4] / _CLEAR_SNR, 1)
        precision = self._prior.precision(drift, phase, ease)

        if catch_up:
            gradient, information, _ = self._slopes(knots, _NEAR)
            loose = precision / min(ease**2, _SLACK)
            change = _solve(information + loose + self._anchor, gradient - loose @ phase)[1]
            turn = np.exp(-2j * np.pi * knots.numbers * (self._blur @ change))
            knots, phase = knots._replace(sums=knots.sums * turn), phase + change

        gradient, information, heard = self._slopes(knots, _FAR)
        factor, step = _solve(information + precision + self._anchor, gradient - precision @ phase)
        root = lapack.dtrtri(factor)[0]
        carried = knots.clarity > _CARRIED
        return PhaseFit(
            phase=phase + step,
            covariance=root @ root.T,
            snr=snr,
            heard=heard * carried.any(axis=0),
            loudness=(self._snr(knots, self._beside) * carried).sum(axis=0),
            carried=carried[:, -1],
            knots=knots,
        )

    def lines(self, knots: Knots, present: Bools) -> Lines:
        """The harmonics that stand out between the first and the last knot that is `present`."""
        span = slice(present.argmax(), len(present) - present[::-1].argmax())
        sums, weights = knots.sums[:, span], knots.weights[:, span]
        brief, brief_noise = _mean_power(sums, weights, self._beside[span, span])
        lasting, lasting_noise = _mean_power(sums, weights, self._kernels[_POOL][span, span])
        # Faint hum gets the benefit of the doubt: one standard error.
        brief -= brief_noise / np.sqrt(sums.shape[1] / self._beside[0].sum() / 2)
        evident = np.flatnonzero(lasting > _EVIDENT * lasting_noise)
        evident = evident[np.argsort(-lasting[evident])]
        brief, lasting = np.maximum(brief, lasting)[evident], lasting[evident]
        steadiness = (lasting**2 / brief).sum() / (lasting.sum() + _TINY)
        return Lines(knots.numbers[evident, 0].tolist(), float(steadiness))

    def learn(self, drift: Drift, fit: PhaseFit) -> None:
        self._prior.learn(drift, fit.phase, fit.covariance)

    def derotate(self, bands: Bands, phase: Floats) -> Complexes:
        """(harmonics, seconds, samples), in which hum that follows `phase` stands still."""
        angle = ((self._coefficients @ phase).reshape(4, -1).T @ self._cubics).astype(np.float32)
        carriers = np.empty((bands.gain.shape[1], *angle.shape), np.complex64)
        carriers[0].real, carriers[0].imag = np.cos(angle), np.sin(angle)
        for row in range(1, len(carriers)):
            np.multiply(carriers[row - 1], carriers[0], out=carriers[row])
        carriers *= bands.weighted.swapaxes(0, 1)
        return carriers

    def _demodulate(self, bands: Bands, noise: Floats, phase: Floats, width: float) -> Knots:
        samples = self.derotate(bands, phase)
        halves = (samples.reshape(-1, BAND_RATE) @ RAMPS).reshape(len(noise), -1, 2)
        gain = bands.relative_gain()[..., None]
        sums = _to_knots(halves.swapaxes(0, 1) * gain) / noise[:, None]
        weights = _to_knots(bands.weights @ RAMPS * gain**2) / noise[:, None]

        kernel, pool = self._kernels[width], self._kernels[_POOL]
        ratio = _smoothed_power(sums, kernel) / (weights @ kernel**2 + _TINY)
        share = weights / (weights + weights.mean(axis=1, keepdims=True) + _TINY)
        clarity = (ratio * share) @ pool / (share @ pool + _TINY)
        return Knots(np.arange(1, len(noise) + 1)[:, None], sums, weights, clarity)

    def _snr(self, knots: Knots, kernel: Floats) -> Floats:
        power = _smoothed_power(knots.sums, kernel) - knots.weights @ kernel**2
        snr: Floats = np.maximum(power, 0) / (knots.weights @ kernel * kernel.sum(axis=0) + _TINY)
        return snr

    def _slopes(self, knots: Knots, width: float) -> tuple[Floats, Floats, Floats]:
        """The log likelihood's gradient and expected curvature in the phase, and `heard`."""
        numbers, sums, weights, clarity = knots
        kernel, pool = self._kernels[width], self._kernels[_POOL]
        total = weights @ kernel + _TINY
        amplitude = sums @ kernel / total
        power = np.abs(amplitude) ** 2
        # What the model leaves unexplained, such as a stray line, counts as more noise.
        misfit = np.abs(sums - amplitude * weights) ** 2 / (weights + _TINY)
        excess = np.maximum(1.2 * (misfit @ pool) / ((weights > 0) @ pool + _TINY), 1)
        surge = np.maximum(np.abs(sums) - 1.3 * np.sqrt(power) * weights, 0)
        surge = surge**2 / (weights + _TINY) @ self._beside
        # An appliance that starts up makes one harmonic surge, and shifts the phases of them all.
        # A stray line makes one surge all the time, which says nothing of the others.
        habit = np.sort(surge)[:, 3 * surge.shape[1] // 4, None]
        shared = (surge / (1 + habit) ** 2).max(axis=0, initial=0)
        excess = np.maximum(excess, np.maximum(surge, shared))
        trust = np.maximum(1 - (_FAINTEST / (clarity + _TINY)) ** 2, 0) / excess

        agreement = trust * (sums * amplitude.conj()).real
        found, expected = agreement.sum(axis=0), (trust * power * weights).sum(axis=0)
        level = np.clip((found @ self._beside + 2) / (expected @ self._beside + 2), 0, 2)
        # Where hum has just been lost, its level around there has sunk too, and hides the loss.
        usual = np.maximum(power, np.sort(power)[:, power.shape[1] // 2, None])
        found = (agreement * np.sqrt(usual / (power + _TINY))).sum(axis=0)
        expected = (trust * usual * weights).sum(axis=0)
        heard = (found @ self._beside + 2) / (expected @ self._beside + 2)

        size = np.sqrt(np.maximum(power - weights @ kernel**2 / total**2, power / 4))
        root = np.sqrt(trust / total)
        scaled = sums * root
        gradient = 4 * np.pi * (numbers * (scaled * (scaled @ kernel).conj()).imag).sum(axis=0)
        leverage = 2 * np.pi * numbers * root * weights * size * level
        pairs = 2 * kernel * (leverage.T @ leverage)
        information = np.diag(pairs.sum(axis=1)) - pairs
        return gradient @ self._blur, self._blur.T @ information @ self._blur, heard


def _smoothed_power(sums: Complexes, kernel: Floats) -> Floats:
    power: Floats = (sums.real @ kernel) ** 2 + (sums.imag @ kernel) ** 2
    return power


def _mean_power(sums: Complexes, weights: Floats, kernel: Floats) -> tuple[Floats, Floats]:
    """Each harmonic's power where its phase holds for the kernel's width, and the noise in that."""
    scale = weights / (weights @ kernel + _TINY) ** 2
    noise = (scale * (weights @ kernel**2)).sum(axis=1)
    return (scale * _smoothed_power(sums, kernel)).sum(axis=1) - noise, noise


def _to_knots(halves: Numbers) -> NDArray[Any]:
    """(seconds, rows, 2) to (rows, knots). The triangles that result keep stray lines out."""
    knots = np.zeros((halves.shape[1], len(halves) + 1), np.result_type(halves, float))
    knots[:, :-1] = halves[..., 0].T
    knots[:, 1:] += halves[..., 1].T
    return knots


def _solve(matrix: Floats, vector: Floats) -> tuple[Floats, Floats]:
    """The upper Cholesky factor of a positive definite matrix, and the solution."""
    factor = lapack.dpotrf(matrix)[0]
    return factor, lapack.dpotrs(factor, vector)[0]
