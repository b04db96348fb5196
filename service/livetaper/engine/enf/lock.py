"""The line being followed, and whether to believe that it is the mains."""

from dataclasses import dataclass, field
from math import gcd

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.engine.enf.phase_fit import Lines

# A second of faint hum is worth about 2, and one of loud hum about 10.
_LEAST_PROOF, _LEAST_FAR_PROOF, _FULL_PROOF = 15.0, 60.0, 100.0
_DISPROOF = 0.7
_STEADY, _STILL_STEADY, _UNEVEN = 0.85, 0.7, 0.5
_TREMBLES, _STIRS, _WANDERS, _ROAMS = 0.003, 0.01, 0.05, 0.15  # Hz covered
_NEAR, _JUMP = 0.18, 0.25  # Hz
_GLANCE_SECONDS, _WATCH_SECONDS, _TRAIL_SECONDS = 16, 40, 120
_STRIDE_SECONDS = 4
_CALM_STRIDE = 0.008  # Hz
# A stride over the whole spread. It is 1 or more for a fan, and sinks ever lower for a random walk.
_JITTER, _STILL_NO_JITTER, _WALK = 0.65, 0.9, 0.5


@dataclass
class Lock:
    grid: int
    phase: Floats
    """Cycles ahead of nominal at each remembered knot."""
    seconds: int
    """How far back it reaches."""
    trail: Floats = field(default_factory=lambda: np.full(_TRAIL_SECONDS, np.nan))
    """Hz from nominal at each recent point."""
    lowest: float = 2.0
    highest: float = -2.0
    """The Hz from nominal that it has surely gone down and up to."""
    swing: float = 0.0
    """The most Hz that it has surely covered within the remembered seconds."""
    proof: float = 0.0
    confirmed: bool = False
    settled: bool = False
    """Whether it is confirmed for good. Until then, its smoothed points can be withdrawn."""
    secure: bool = False
    """Settled, with several loud harmonics where the mains belongs: nothing could displace it."""
    chasing: int = 0
    """Seconds until the search, whose frames an event has smeared, has a say again."""

    @property
    def offset(self) -> float:
        """Hz from nominal, now."""
        return float(self.phase[-1] - self.phase[-3]) / 2

    @property
    def proven(self) -> bool:
        """Whether it has been where the mains belongs, or has moved as no motor does."""
        nearest = min(max(0, self.lowest), self.highest)
        return self.confirmed and (is_near(nearest) or self.highest - self.lowest > _ROAMS)

    def distance_from(self, offset: float) -> float:
        """The Hz from there to the nearest place that it has been."""
        return max(
            min(self.lowest, self.offset) - offset, offset - max(self.highest, self.offset), 0
        )

    def step(self) -> None:
        """Move on a second, at the same frequency."""
        self.phase = np.append(self.phase[1:], 2 * self.phase[-1] - self.phase[-2]) - self.phase[-1]
        self.trail[:-1] = self.trail[1:]
        self.seconds += 1
        self.chasing = max(self.chasing - 1, 0)

    def cover(self, offsets: Floats, errors: Floats) -> None:
        """Note where it has been lately. `offsets` are NaN where it wasn't heard."""
        self.trail[-len(offsets) :] = offsets
        lowest = float(np.fmin.reduce(offsets + 3 * errors, initial=np.inf))
        highest = float(np.fmax.reduce(offsets - 3 * errors, initial=-np.inf))
        self.lowest, self.highest = min(self.lowest, lowest), max(self.highest, highest)
        self.swing = max(self.swing, highest - lowest)


def is_near(offset: float) -> bool:
    """Whether it is within the Hz from nominal that the large grids keep to."""
    return abs(offset) < _NEAR


def judge(lock: Lock, lines: Lines, loudness: Floats, jump: float, doubt: int) -> None:
    """Confirm a line that has lasted and that looks like the mains, or take that back.

    `loudness` is the SNR in each second not yet counted. `jump` is the Hz from the last hum that
    was settled, if any, and `doubt` the seconds since then: the longer a stream has had no hum,
    the likelier a passing line is something else.
    """
    numbers, near = lines.numbers, is_near(lock.offset)
    likely = near and (len(numbers) > 2 or numbers[:1] in ([1], [2]))
    if lines.steadiness > (_UNEVEN if likely else _STILL_STEADY if lock.confirmed else _STEADY):
        lock.proof += float((1 + np.log1p(loudness)).sum())
    else:
        lock.proof *= _DISPROOF
    needed = np.clip(doubt, _LEAST_PROOF if near else _LEAST_FAR_PROOF, _FULL_PROOF)
    typical = _is_voltage(numbers) or _is_rectified(numbers)
    seconds, stride, spread = _gait(lock.trail)
    # A fan's speed darts about one value. A grid that moves as fast also goes somewhere.
    most = max(_CALM_STRIDE, spread * (_STILL_NO_JITTER if lock.confirmed else _JITTER))
    smooth = seconds > _GLANCE_SECONDS and stride < most
    expected = near or lock.chasing > 0
    no_fan = smooth or typical or numbers[:2] == [2, 4] or (expected and numbers[:1] in ([1], [2]))
    lock.confirmed = bool(lock.proof >= needed and no_fan and _is_unlike_motor(lock, numbers, jump))
    watched = seconds > _WATCH_SECONDS and stride < max(_CALM_STRIDE, _WALK * spread)
    lock.settled = lock.confirmed and lock.proof >= _FULL_PROOF and (typical or watched)


def _is_voltage(numbers: list[int]) -> bool:
    """The mains itself has no even harmonics."""
    return numbers[:2] in ([1, 3], [1, 5])


def _is_rectified(numbers: list[int]) -> bool:
    """Transformers and ballasts sound alike on each half cycle, so they have no odd ones."""
    clearest = numbers[:3]
    return len(clearest) == 3 and min(clearest) <= 4 and not any(each % 2 for each in clearest)


def _gait(trail: Floats) -> tuple[int, float, float]:
    """The seconds heard, the usual change over a few of them, and the standard deviation."""
    strides = trail[_STRIDE_SECONDS:] - trail[:-_STRIDE_SECONDS]
    strides, heard = strides[np.isfinite(strides)], trail[np.isfinite(trail)]
    if not len(strides):
        return len(heard), 0.0, 0.0
    # Less their mean, since a steady ramp is no jitter.
    return len(heard), float(strides.std()), float(heard.std())


def _is_unlike_motor(lock: Lock, numbers: list[int], jump: float) -> bool:
    if not numbers:
        return False
    # Beside a line that is watched for long enough, noise will sooner or later show a second one.
    stale = lock.seconds > _TRAIL_SECONDS and not lock.confirmed
    sure = numbers[:-1] if stale and len(numbers) > 1 else numbers
    # Harmonics 3, 6 and 9 are just as well the first three of a note.
    several = len(sure) >= (2 if min(sure) <= 6 else 3) and gcd(*sure) <= 2
    low, moved = min(sure) <= 2, lock.highest - lock.lowest
    if is_near(lock.offset):
        return several or low or moved > _TREMBLES
    if _is_voltage(sure):
        return True
    # A grid that strays this far is a restless one.
    wanders = lock.swing > _WANDERS or moved > _ROAMS
    if jump > _JUMP:
        return several and wanders
    # A motor runs a little slow, and its shaft shakes at that rate.
    no_shaft = lock.offset > 0 or 1 not in numbers[:3]
    return (several and no_shaft and moved > _STIRS) or ((several or low) and wanders)
