"""Amplitude-integrated EEG: a tilted band-pass, its envelope, and that envelope's margins."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import signal

from livetaper.engine.arrays import Bools, Floats
from livetaper.engine.layout import Layout
from livetaper.engine.screening import Screened
from livetaper.engine.units import microvolts_per

LOWEST_SAMPLE_RATE = 40.0

_HIGH_PASS, _LOW_PASS = (4, 1.65), (8, 16.5)
"""Butterworth orders and corners, Hz, which leave 2 to 15 Hz within 1 dB."""
_SHELVES = (1.3, 3.0), (5.2, 12.0), (21.0, 48.0)
"""Zeros and poles, Hz. Together they rise 12 dB a decade."""
_UNIT_GAIN_HERTZ = 10.0

_POINT_SECONDS, _POINTS, _FEWEST_POINTS = 0.5, 60, 20
_MARGINS = np.array([[0.1], [0.9]])


@dataclass
class AeegState:
    last: Floats
    """(channels,): the newest sample."""
    delays: Floats
    """(sections, channels, 2): the filter's memory."""
    squares: Floats
    """(channels,): the sum so far for the envelope's next point."""
    envelope: Floats
    """(points, channels), a ring: µV peak to peak, and NaN where a window was unusable."""
    samples: int = 0


class Aeeg:
    def __init__(self, layout: Layout) -> None:
        rate, self._hop, self._channels = layout.sample_rate, layout.hop, len(layout.channels)
        self._microvolts = microvolts_per(layout.unit) if rate >= LOWEST_SAMPLE_RATE else math.nan
        self._sections = _filter_of_steps(max(rate, LOWEST_SAMPLE_RATE))
        self._point = round(_POINT_SECONDS * rate)
        self._seconds = (np.arange(layout.window) - (layout.window - 1) / 2) / rate

    def fresh(self) -> AeegState:
        return AeegState(
            last=np.zeros(self._channels),
            delays=np.zeros((len(self._sections), self._channels, 2)),
            squares=np.zeros(self._channels),
            envelope=np.full((_POINTS, self._channels), np.nan),
        )

    def margins(self, state: AeegState, screened: Screened) -> Floats:
        """(2, channels): lower and upper. NaN without a unit or a signal, now or lately."""
        if math.isnan(self._microvolts):
            return np.full((2, self._channels), np.nan)
        live = screened.measured
        steps = self._steps(state, screened)
        steps[~live] = state.delays[:, ~live] = 0
        passed, state.delays = signal.sosfilt(self._sections, steps, zi=state.delays)
        self._extend_envelope(state, passed, live)
        return _percentiles(state.envelope, live)

    def _steps(self, state: AeegState, screened: Screened) -> Floats:
        """The new samples' differences, which carry no offset across a gap or a new reference."""
        samples = screened.samples + screened.trend[:, :1] + screened.trend[:, 1:] * self._seconds
        steps = np.diff(samples, prepend=state.last[:, None])
        steepest = np.abs(steps[:, 1:]).max(axis=1)
        steps[np.abs(steps[:, 0]) > 2 * steepest, 0] = 0
        state.last = samples[:, -1].copy()
        return steps[:, -self._hop :]

    def _extend_envelope(self, state: AeegState, passed: Floats, live: Bools) -> None:
        """Each point is the peak-to-peak size of a sine with the same RMS."""
        while passed.shape[1]:
            point, filled = divmod(state.samples, self._point)
            part, passed = passed[:, : self._point - filled], passed[:, self._point - filled :]
            state.squares += np.where(live, np.vecdot(part, part), np.nan)
            state.samples += part.shape[1]
            if state.samples % self._point == 0:
                size = np.sqrt(8 * state.squares / self._point)
                state.envelope[point % _POINTS] = size * self._microvolts
                state.squares[:] = 0


def _percentiles(envelope: Floats, live: Bools) -> Floats:
    known = np.isfinite(envelope).sum(axis=0)
    ranks = np.rint(_MARGINS * (known - 1)).astype(int)
    margins = np.take_along_axis(np.sort(envelope, axis=0), ranks, axis=0)
    return np.where(live & (known >= _FEWEST_POINTS), margins, np.nan)


def _filter_of_steps(rate: float) -> Floats:
    """Second-order sections. Taking differences has already applied one of the zeros at 0 Hz."""
    high_zeros, high_poles, _ = signal.butter(*_HIGH_PASS, "highpass", fs=rate, output="zpk")
    low_zeros, low_poles, _ = signal.butter(*_LOW_PASS, "lowpass", fs=rate, output="zpk")
    shelf_zeros, shelf_poles = np.exp(-2 * np.pi * np.array(_SHELVES).T / rate)
    zeros = np.concatenate([high_zeros, low_zeros, shelf_zeros])
    poles = np.concatenate([high_poles, low_poles, shelf_poles])
    gain = abs(signal.freqz_zpk(zeros, poles, 1, [_UNIT_GAIN_HERTZ], fs=rate)[1][0])
    sections: Floats = signal.zpk2sos(np.append(zeros[1:], 0), poles, 1 / gain)
    return sections
