"""The time-frequency autoregressive model (TFAR): the paper's parametric comparator.

    y[t] = −Σₘ aₘ[t] y[t − m] + b[t] e[t]

e is white noise of unit variance. Each aₘ and b is a Fourier series over the whole recording, whose
highest harmonic is its Doppler order. The defaults are the paper's orders.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg


class Tfar(NamedTuple):
    coefficients: np.ndarray
    """(delays, samples): aₘ[t]."""
    variance: np.ndarray
    """(samples,): b[t]²."""

    def psd(self, sample_rate, times, window, freqs):
        """(windows, bins): the one-sided evolutionary spectrum's mean over each window."""
        within = (np.arange(30) + 0.5) / 30 - 0.5
        at = (np.add.outer(times, window * within) * sample_rate).astype(int)
        delays = np.arange(1, len(self.coefficients) + 1)
        turns = np.exp(-2j * np.pi * np.outer(delays, freqs) / sample_rate)
        polynomial = 1 + np.moveaxis(self.coefficients[:, at], 0, -1) @ turns
        return (2 * self.variance[at, None] / sample_rate / np.abs(polynomial) ** 2).mean(axis=1)


def fit_tfar(samples, delays=20, doppler=25, gain_doppler=25):
    """By the time-frequency Yule-Walker equations, with cyclic lags and no underspread shortcut.

    They make the residual orthogonal to each y[t − m] exp(2πi l t / N), so their entries are the
    Fourier coefficients of lagged products: the signal's ambiguity function.
    """
    count, shifts = len(samples), np.arange(-doppler, doppler + 1)
    lagged = np.array([np.roll(samples, delay) for delay in range(1, delays + 1)])
    differences = np.subtract.outer(shifts, shifts)
    matrix = np.block([list(np.fft.fft(each * lagged)[:, differences]) for each in lagged])
    target = np.fft.fft(samples * lagged)[:, shifts].ravel()
    series = np.zeros((delays, count), complex)
    series[:, shifts] = linalg.solve(matrix, -target, assume_a="her").reshape(delays, -1)
    coefficients = np.fft.ifft(series, norm="forward").real
    residual = samples + (coefficients * lagged).sum(axis=0)
    return Tfar(coefficients, _smoothed(residual**2, 2 * gain_doppler))


def _smoothed(power, order):
    """b² has twice b's order. Fejér's weights keep it positive, as plain truncation would not."""
    spectrum = np.fft.rfft(power)
    weights = np.maximum(1 - np.arange(len(spectrum)) / (order + 1), 0)
    return np.fft.irfft(spectrum * weights, len(power))
