"""How well the last few seconds fit a comb of harmonics, for each candidate mains frequency."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, signal

from livetaper.engine.arrays import Bools, Floats
from livetaper.engine.enf.bands import BAND_RATE, HARMONICS, REACH, Bands, relative_gain

FRAME_SECONDS = 10
FRAME_HOP = 2
STEP = 0.004
"""Hz between candidates."""
OFFSETS = np.arange(-round(REACH / STEP), round(REACH / STEP) + 1) * STEP
"""Each candidate's distance from nominal."""

_BINS = 1024
_GROUPS = 32  # the noise floor is measured in this many parts of a band
_NEIGHBOURS = np.clip(np.arange(_GROUPS)[:, None] + np.arange(-2, 3), 0, _GROUPS - 1)
_FLOOR_FRAMES = 10
_LOWEST_FLOOR = 1e-3  # of the band's power; below lie a strong line's own artefacts
_LINE_SNR = 5.0  # the weak line that the score is most sensitive to

_NUMBERS = np.arange(1, HARMONICS + 1)
# How often each harmonic carries hum, and the most that a line on it may count, in nats. Any
# machine makes lines, so a loud one must not outvote several quiet ones that agree.
_PRESENCE = np.r_[0.2, 0.6, 0.25, 0.5, 0.15, 0.35, np.where(_NUMBERS[6:] % 2, 0.06, 0.15)]
_MOST_NATS = np.r_[6.0, 7.0, 4.5, 5.5, 4.0, 4.5, np.where(_NUMBERS[6:] % 2, 2.5, 3.0)]
_MOST_EVIDENCE = 14.0
_FAR_SHARE = 0.35
_FAR_MOST = 6.5


@dataclass
class NoiseFloor:
    log_power: Floats
    """(grids, harmonics, groups): a running mean, relative to each band's whole power."""
    level: Floats
    """The same, with the lines taken out."""
    frames: int = 0


def remoteness(distance: Floats) -> Floats:
    """0 within the Hz from nominal that most grids keep to, rising to 1 where motors run."""
    return np.clip((np.abs(distance) - 0.08) / 0.2, 0, 1)


def nearest_candidate(offset: float) -> int:
    return min(max(round(offset / STEP) + len(OFFSETS) // 2, 0), len(OFFSETS) - 1)


class Comb:
    def __init__(self, audible: Bools) -> None:
        grids, harmonics = self._shape = audible.shape
        window = signal.windows.hann(FRAME_SECONDS * BAND_RATE).astype(np.float32)
        self._energy = (window**2).reshape(FRAME_SECONDS, -1).mean(axis=1)
        window[1::2] *= -1  # puts 0 Hz in the middle of the spectrum
        self._window = window
        position = np.outer(_NUMBERS[:harmonics], OFFSETS) * _BINS / BAND_RATE + _BINS / 2
        rows = np.arange(grids * harmonics).reshape(grids, harmonics, 1)
        self._lookup = rows * _BINS + position.round().astype(int)
        centres = (np.arange(_GROUPS) + 0.5) * _BINS / _GROUPS
        self._spread = np.array(
            [[np.interp(row, centres, unit) for unit in np.eye(_GROUPS)] for row in position],
            np.float32,
        )
        presence = (_PRESENCE[:harmonics] * audible)[..., None]
        self._absent = (1 - presence).astype(np.float32)
        self._present = (presence / (1 + _LINE_SNR)).astype(np.float32)
        self._most_nats = _MOST_NATS[:harmonics, None].astype(np.float32)
        self._prior = np.log((1 + _LINE_SNR) / _PRESENCE[:harmonics, None]).astype(np.float32)

    def start(self) -> NoiseFloor:
        flat = np.zeros((*self._shape, _GROUPS), np.float32)
        return NoiseFloor(flat, flat.copy())

    def periodogram(self, noise: NoiseFloor, recent: Bands) -> Floats:
        """The last frame's spectrum in each band, which the noise floor learns from."""
        weighted, weights = recent.last(FRAME_SECONDS)
        gain = relative_gain(recent.gain[..., -FRAME_SECONDS:]).astype(np.float32)
        energy = weights.sum(axis=-1) * gain**2 @ self._energy
        gain /= np.sqrt(np.maximum(energy, 1e-6))[..., None]
        samples = (weighted * gain[..., None]).reshape(*self._shape, -1)
        power: Floats = np.abs(fft.fft(samples * self._window, _BINS))
        power *= power
        if energy.min() > 0.1 * BAND_RATE:
            self._learn(noise, power)
        return power

    def score(self, noise: NoiseFloor, power: Floats, remote: Floats) -> Floats:
        """Nats in favour of hum, (grids, candidates).

        `remote` is 1 for candidates that are too far from where the mains is expected to beat a
        plausible one.
        """
        floor = self.floor(noise)
        remote = remote.astype(np.float32)
        slope = _LINE_SNR / (1 + _LINE_SNR)
        ceiling = self._most_nats * (1 - _FAR_SHARE * remote[:, None]) + self._prior
        loudest = _running_max(power.ravel()).take(self._lookup)
        exponent = power.take(self._lookup) / np.maximum(floor / slope, loudest / ceiling)
        evidence = np.log(self._absent + self._present * np.exp(exponent)).sum(axis=1)
        # Lowering a whole peak, not just its top, keeps its position plain.
        excess = np.maximum(evidence - _MOST_EVIDENCE - (_FAR_MOST - _MOST_EVIDENCE) * remote, 0)
        capped: Floats = evidence - ndimage.maximum_filter1d(excess, 21)
        return capped

    def floor(self, noise: NoiseFloor, cells: slice = slice(None)) -> Floats:
        """(grids, harmonics, cells): the noise under each harmonic of these candidates."""
        spread = (noise.level.swapaxes(0, 1) @ self._spread[..., cells]).swapaxes(0, 1)
        floor: Floats = np.maximum(np.exp(spread), _LOWEST_FLOOR)
        return floor

    def _learn(self, noise: NoiseFloor, power: Floats) -> None:
        logs = np.log(power[..., ::2] + np.float32(_LOWEST_FLOOR / 10))
        groups = logs.reshape(*self._shape, _GROUPS, -1).mean(axis=-1) + np.euler_gamma
        noise.frames += 1
        noise.log_power += (groups - noise.log_power) / min(noise.frames, _FLOOR_FRAMES)
        # The median of five follows a slope, and ignores a line even if two groups share it.
        noise.level[:] = np.sort(noise.log_power[..., _NEIGHBOURS])[..., 2]


def _running_max(values: Floats) -> Floats:
    """The largest value within 4 places: a line's main lobe."""
    widest = values
    for shift in (1, 2, 4, 1):
        widest = np.maximum(widest[:-shift], widest[shift:])
    return np.concatenate([values[:4], widest, values[-4:]])
