"""Amplitude-integrated EEG: a tilted band-pass, its envelope, and that envelope's margins."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import signal

from livetaper.engine.arrays import BoolVector, Cube, Floats, IntVector, Matrix, Vector
from livetaper.engine.compiled import kernel, step
from livetaper.engine.features.recent import replace_in_order
from livetaper.engine.layout import Layout
from livetaper.engine.screening import Screened
from livetaper.engine.screening.faults import SWAMPED, UNUSABLE
from livetaper.engine.units import microvolts_per

LOWEST_SAMPLE_RATE = 40.0

_HIGH_PASS, _LOW_PASS = (4, 1.65), (8, 16.5)
"""Butterworth orders and corners, Hz, which leave 2 to 15 Hz within 1 dB."""
_SHELVES = (1.3, 3.0), (5.2, 12.0), (21.0, 48.0)
"""Zeros and poles, Hz. Together they rise 12 dB a decade."""
_UNIT_GAIN_HERTZ = 10.0
_SECTIONS = math.ceil((_HIGH_PASS[0] + _LOW_PASS[0] + len(_SHELVES)) / 2)

_POINT_SECONDS, _POINTS, _FEWEST_POINTS = 0.5, 60, 20
_LOWER_MARGIN, _UPPER_MARGIN = 0.1, 0.9
_NO_EEG = UNUSABLE | SWAMPED

_FEWEST_ABREAST = 8
"""Channels. A recursive filter vectorises only across them, which does not pay for fewer."""
_STRETCH = 32
"""Samples that are filtered at a time, so that they stay in the processor's nearest cache."""


@dataclass
class AeegState:
    last: Vector
    """(channels,): the newest sample."""
    delays: Cube
    """(2, sections, channels): the filter's memory."""
    squares: Vector
    """(channels,): the sum so far for the envelope's next point."""
    envelope: Matrix
    """(channels, points), a ring: µV peak to peak, and infinite where a window was unusable."""
    ordered: Matrix
    """Each row of `envelope`, sorted."""


class AeegPlan(NamedTuple):
    sections: Matrix
    is_eeg: BoolVector
    sample_rate: float
    microvolts: float
    hop: int
    point: int
    """Samples in each point of the envelope."""


class Aeeg:
    def __init__(self, layout: Layout) -> None:
        rate = layout.sample_rate
        self._plan = AeegPlan(
            sections=_filter_of_steps(max(rate, LOWEST_SAMPLE_RATE)),
            is_eeg=np.array(layout.montage.is_eeg),
            sample_rate=rate,
            microvolts=microvolts_per(layout.unit) if rate >= LOWEST_SAMPLE_RATE else math.nan,
            hop=layout.hop,
            point=round(_POINT_SECONDS * rate),
        )
        self._trace = np.empty((_STRETCH, len(layout.channels)))

    def fresh(self) -> AeegState:
        channels = len(self._plan.is_eeg)
        return AeegState(
            last=np.zeros(channels),
            delays=np.zeros((2, len(self._plan.sections), channels)),
            squares=np.zeros(channels),
            envelope=np.full((channels, _POINTS), np.inf),
            ordered=np.full((channels, _POINTS), np.inf),
        )

    def measure(self, state: AeegState, screened: Screened, index: int, margins: Matrix) -> None:
        """Fills in `margins`, (2, channels), given a unit and a signal, now and lately."""
        plan = self._plan
        if math.isnan(plan.microvolts):
            return
        _aeeg(
            plan,
            screened.samples,
            screened.trend,
            screened.faults,
            index,
            state.last,
            state.delays,
            state.squares,
            state.envelope,
            state.ordered,
            self._trace,
            margins,
        )


@kernel
def _aeeg(
    plan: AeegPlan,
    samples: Matrix,
    trend: Matrix,
    faults: IntVector,
    index: int,
    last: Vector,
    delays: Cube,
    squares: Vector,
    envelope: Matrix,
    ordered: Matrix,
    trace: Matrix,
    margins: Matrix,
) -> None:
    """`trace` is room for (a stretch of samples, channels)."""
    channels, length = samples.shape
    start = length - plan.hop
    for channel in range(channels):
        slope = trend[channel, 1] / plan.sample_rate
        mean, rise = trend[channel, 0], slope * (length - 1) / 2
        jump = samples[channel, 0] + mean - rise - last[channel]
        last[channel] = samples[channel, length - 1] + mean + rise
        trace[0, channel] = _first_step(samples[channel], slope, jump)

    point, filled = divmod(index * plan.hop, plan.point)
    while start < length:
        count = min(len(trace), length - start, plan.point - filled)
        known = 1 if start == 0 else 0  # the step into the window
        _differences(samples, start + known, trend, plan.sample_rate, trace[known:count])
        _band_pass(plan.sections, delays, trace[:count])
        for n in range(count):
            for channel in range(channels):
                squares[channel] += trace[n, channel] * trace[n, channel]
        start, filled = start + count, filled + count
        if filled == plan.point:
            slot = point % _POINTS
            for channel in range(channels):
                # The peak-to-peak size of a sine with the same RMS.
                size = math.sqrt(8 * squares[channel] / plan.point) * plan.microvolts
                if faults[channel] & _NO_EEG or math.isnan(size):
                    size = math.inf
                replace_in_order(ordered[channel], envelope[channel, slot], size)
                envelope[channel, slot], squares[channel] = size, 0
            point, filled = point + 1, 0

    for channel in range(channels):
        if faults[channel] & _NO_EEG:
            squares[channel] = math.inf if filled else 0
            for section in range(len(plan.sections)):
                delays[0, section, channel] = delays[1, section, channel] = 0
        elif plan.is_eeg[channel]:
            margins[0, channel], margins[1, channel] = _margins(ordered[channel])


@step
def _first_step(samples: Vector, slope: float, jump: float) -> float:
    """A `jump` into the window that is over twice as steep as every step within it is left out:
    it is a gap or a new reference."""
    for n in range(len(samples) - 1):
        if not 2 * abs(samples[n + 1] - samples[n] + slope) < abs(jump):
            return jump
    return 0.0


@step
def _differences(samples: Matrix, start: int, trend: Matrix, rate: float, steps: Matrix) -> None:
    """x[n] - x[n-1] from `start` on, the slope put back. Differences carry no offset."""
    for channel in range(len(samples)):
        x, slope = samples[channel, start - 1 :], trend[channel, 1] / rate
        for n in range(len(steps)):
            steps[n, channel] = x[n + 1] - x[n] + slope


@step
def _band_pass(sections: Matrix, delays: Cube, trace: Matrix) -> None:
    samples, channels = trace.shape
    # Two samples at a time, which halves the reading and writing of the filter's memory.
    pairs = samples // 2 if channels >= _FEWEST_ABREAST else 0
    for pair in range(pairs):
        first, second = trace[2 * pair], trace[2 * pair + 1]
        for s in range(len(sections)):
            section, near, far = _coefficients(sections, s), delays[0, s], delays[1, s]
            for c in range(channels):
                first[c], memory = _biquad(section, (near[c], far[c]), first[c])
                second[c], (near[c], far[c]) = _biquad(section, memory, second[c])

    x = trace[2 * pairs :]
    for channel in range(channels):
        for n in range(len(x)):
            y = x[n, channel]
            for s in range(_SECTIONS):
                memory = delays[0, s, channel], delays[1, s, channel]
                y, memory = _biquad(_coefficients(sections, s), memory, y)
                delays[0, s, channel], delays[1, s, channel] = memory
            x[n, channel] = y


@step
def _coefficients(sections: Matrix, s: int) -> tuple[float, ...]:
    return sections[s, 0], sections[s, 1], sections[s, 2], sections[s, 4], sections[s, 5]


@step
def _biquad(
    section: tuple[float, ...], memory: tuple[float, float], x: float
) -> tuple[float, tuple[float, float]]:
    """One sample through a second-order section, in transposed direct form II."""
    b0, b1, b2, a1, a2 = section
    y = b0 * x + memory[0]
    return y, (b1 * x - a1 * y + memory[1], b2 * x - a2 * y)


@step
def _margins(ordered: Vector) -> tuple[float, float]:
    known = len(ordered)
    while known and ordered[known - 1] == math.inf:
        known -= 1
    if known < _FEWEST_POINTS:
        return math.nan, math.nan
    return ordered[round(_LOWER_MARGIN * (known - 1))], ordered[round(_UPPER_MARGIN * (known - 1))]


def _filter_of_steps(rate: float) -> Floats:
    """Second-order sections. Taking differences has already applied one of the zeros at 0 Hz."""
    high_zeros, high_poles, _ = signal.butter(*_HIGH_PASS, "highpass", fs=rate, output="zpk")
    low_zeros, low_poles, _ = signal.butter(*_LOW_PASS, "lowpass", fs=rate, output="zpk")
    shelf_zeros, shelf_poles = np.exp(-2 * np.pi * np.array(_SHELVES).T / rate)
    zeros = np.concatenate([high_zeros, low_zeros, shelf_zeros])
    poles = np.concatenate([high_poles, low_poles, shelf_poles])
    gain = abs(signal.freqz_zpk(zeros, poles, 1, [_UNIT_GAIN_HERTZ], fs=rate)[1][0])
    sections: Floats = signal.zpk2sos(np.append(zeros[1:], 0), poles, 1 / gain)
    return np.ascontiguousarray(sections)
