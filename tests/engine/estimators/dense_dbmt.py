"""Algorithm 1 as the paper gives it, with dense matrices: an oracle, and a baseline for speed."""

import numpy as np


def dense_em_pass(tapered, alpha, q, noise_variance, first_covariance):
    """One E-step and M-step for one taper's data, (windows, samples), with J = W frequencies."""
    windows, length = tapered.shape
    fourier = np.exp(2j * np.pi * np.outer(np.arange(length), np.arange(length)) / length)
    fourier_h = fourier.conj().T

    means, covariances = [np.zeros(length, complex)], [first_covariance.astype(complex)]
    predictions = []
    for y in tapered:
        mean, covariance = alpha * means[-1], alpha**2 * covariances[-1] + q
        spread = fourier @ covariance @ fourier_h + noise_variance * np.eye(length)
        gain = covariance @ fourier_h @ np.linalg.inv(spread)
        predictions.append((mean, covariance))
        means.append(mean + gain @ (y - fourier @ mean))
        covariances.append(covariance - gain @ fourier @ covariance)
    filtered = np.array(means[1:]), [np.diag(each).real for each in covariances[1:]]

    before, after, cross = (np.zeros((length, length), complex) for _ in range(3))
    for n in reversed(range(windows)):
        mean, covariance = predictions.pop()
        back = alpha * covariances[n] @ np.linalg.inv(covariance)
        means[n] = means[n] + back @ (means[n + 1] - mean)
        covariances[n] = covariances[n] + back @ (covariances[n + 1] - covariance) @ back.conj().T
        before += covariances[n] + np.outer(means[n], means[n].conj())
        after += covariances[n + 1] + np.outer(means[n + 1], means[n + 1].conj())
        cross += back @ covariances[n + 1] + np.outer(means[n], means[n + 1].conj())
    smoothed = np.array(means[1:]), [np.diag(each).real for each in covariances[1:]]

    precision = np.linalg.inv(q)
    new_alpha = np.trace(cross @ precision).real / np.trace(before @ precision).real
    new_q = (after + new_alpha**2 * before - new_alpha * (cross + cross.conj().T)) / windows
    return filtered, smoothed, new_alpha, np.diag(new_q).real
