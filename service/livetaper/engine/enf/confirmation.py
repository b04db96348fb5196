"""Whether to believe that the line being tracked is the mains, and not a tone, motor or fan."""

from math import gcd

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.engine.enf.lines import Lines
from livetaper.engine.enf.lock import HISTORY_SECONDS, MOTOR_RANGE, Lock, is_near

# A second of faint hum scores about 2, and one of loud hum about 10.
_NEAR_SCORE, _FAR_SCORE, _FULL_SCORE = 15.0, 60.0, 100.0
_SCORE_DECAY = 0.7
_STEADY, _STILL_STEADY, _UNEVEN = 0.85, 0.7, 0.5
# The Hz that a tone covers, a motor that runs evenly, and any motor within the remembered seconds.
_TONE_RANGE, _EVEN_MOTOR_RANGE, _MOTOR_SWING = 0.003, 0.01, 0.05
_JUMP = 0.25  # Hz
_LEAST_SECONDS, _SETTLING_SECONDS = 16, 40
_JITTER_SECONDS = 4
_CALM_JITTER = 0.008  # Hz
# Jitter over the whole spread. It is 1 or more for a fan, and sinks ever lower for a random walk.
_FAN_RATIO, _CONFIRMED_FAN_RATIO, _WALK_RATIO = 0.65, 0.9, 0.5


def confirm(lock: Lock, lines: Lines, total_snr: Floats, jump: float, doubt: int) -> None:
    """Confirm a line that has lasted and that looks like the mains, or take that back.

    `total_snr` is the SNR in each second not yet counted. `jump` is the Hz from the last hum that
    was settled, if any, and `doubt` the seconds since then: the longer a stream has had no hum,
    the likelier a passing line is something else.
    """
    numbers, near = lines.numbers, is_near(lock.offset)
    likely = near and (len(numbers) > 2 or numbers[:1] in ([1], [2]))
    if lines.steadiness > (_UNEVEN if likely else _STILL_STEADY if lock.confirmed else _STEADY):
        lock.score += float((1 + np.log1p(total_snr)).sum())
    else:
        lock.score *= _SCORE_DECAY
    needed = min(max(doubt, _NEAR_SCORE if near else _FAR_SCORE), _FULL_SCORE)
    typical = _is_voltage(numbers) or _is_rectified(numbers)
    seconds, jitter, spread = _variability(lock.history)
    # A fan's speed darts about one value. A grid that moves as fast also goes somewhere.
    most = max(_CALM_JITTER, spread * (_CONFIRMED_FAN_RATIO if lock.confirmed else _FAN_RATIO))
    smooth = seconds > _LEAST_SECONDS and jitter < most
    expected = near or lock.holdover > 0
    no_fan = smooth or typical or numbers[:2] == [2, 4] or (expected and numbers[:1] in ([1], [2]))
    lock.confirmed = bool(lock.score >= needed and no_fan and _is_unlike_motor(lock, numbers, jump))
    watched = seconds > _SETTLING_SECONDS and jitter < max(_CALM_JITTER, _WALK_RATIO * spread)
    lock.settled = lock.confirmed and lock.score >= _FULL_SCORE and (typical or watched)


def _is_voltage(numbers: list[int]) -> bool:
    """The mains itself has no even harmonics."""
    return numbers[:2] in ([1, 3], [1, 5])


def _is_rectified(numbers: list[int]) -> bool:
    """Transformers and ballasts sound alike on each half cycle, so they have no odd ones."""
    clearest = numbers[:3]
    return len(clearest) == 3 and min(clearest) <= 4 and not any(each % 2 for each in clearest)


def _variability(history: Floats) -> tuple[int, float, float]:
    """The seconds heard, the usual change over a few of them, and the standard deviation."""
    changes = history[_JITTER_SECONDS:] - history[:-_JITTER_SECONDS]
    changes, heard = changes[np.isfinite(changes)], history[np.isfinite(history)]
    if not len(changes):
        return len(heard), 0.0, 0.0
    # Less their mean, since a steady ramp is no jitter.
    return len(heard), float(changes.std()), float(heard.std())


def _is_unlike_motor(lock: Lock, numbers: list[int], jump: float) -> bool:
    if not numbers:
        return False
    # Beside a line that is watched for long enough, noise will sooner or later show a second one.
    stale = lock.seconds > HISTORY_SECONDS and not lock.confirmed
    sure = numbers[:-1] if stale and len(numbers) > 1 else numbers
    # Harmonics 3, 6 and 9 are just as well the first three of a note.
    several = len(sure) >= (2 if min(sure) <= 6 else 3) and gcd(*sure) <= 2
    low, moved = min(sure) <= 2, lock.highest - lock.lowest
    if is_near(lock.offset):
        return several or low or moved > _TONE_RANGE
    if _is_voltage(sure):
        return True
    # A grid that strays this far is a restless one.
    wanders = lock.swing > _MOTOR_SWING or moved > MOTOR_RANGE
    if jump > _JUMP:
        return several and wanders
    # A motor runs a little slow, and its shaft shakes at that rate.
    no_shaft = lock.offset > 0 or 1 not in numbers[:3]
    return (several and no_shaft and moved > _EVEN_MOTOR_RANGE) or ((several or low) and wanders)
