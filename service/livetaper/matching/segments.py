"""Which offset explains each second of a recording, by the Viterbi algorithm."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from livetaper.engine.arrays import Floats, Ints
from livetaper.matching.coherence import Coherence, Jump
from livetaper.matching.search import Peak, Probe, search_near, without_wild
from livetaper.matching.track import Track

NEAR_SECONDS, NEAREST_SECONDS = 900, 30
_MOST_CELLS = 2_000_000  # seconds times offsets, so a long recording has fewer of those
_LEAST_NOISE_HZ = 5e-4
_LASTING_SECONDS = 10
_SECONDS_PER_ERROR = 3  # neighbouring points share their errors
_UNEXPLAINED, _WORST = 3.5, 8.0  # standard deviations
_EDIT_COST, _EDIT_COST_AT_JUMP = 12.0, 6.0  # in units of log likelihood
_LUCK = 0.1  # likewise, in a second


class Segment(NamedTuple):
    start: int
    stop: int
    peak: Peak | None
    """Its offset, which may fit by luck. None where none fits."""


class _Errors(NamedTuple):
    """How the recording differs from the reference where it fits, in Hz."""

    bias: float
    """From the clocks."""
    noise: Floats
    """Each point's standard deviation."""
    lasting: float
    """That of the white noise which would add up to as much phase."""


def segments(track: Track, anchors: Sequence[Peak]) -> tuple[list[Segment], list[Jump]]:
    """Among the offsets near the anchors; and the jumps in the hum's phase, if there is one."""
    times = track.times
    reach = int(np.clip(_MOST_CELLS / len(times) / len(anchors) / 2, 10, NEAR_SECONDS))
    around, width = times[0] + np.arange(-reach, len(times) + reach), 2 * reach + 1
    errors = _errors(track, anchors)
    paths = errors.bias + np.hstack(
        [sliding_window_view(each.reference.at(around + each.offset), width) for each in anchors]
    )
    if track.phasors is not None and (phase := Coherence(track, paths, errors.lasting)).has_hum:
        costs, jumps = phase.fit()
    else:
        costs, jumps = _misfit(track, paths, errors.noise), []
    # Among so many offsets one fits by luck, so those far from an anchor must fit clearly better.
    costs[:, :-1] += _LUCK * np.tile(
        np.abs(np.arange(width) - reach) > NEAREST_SECONDS, len(anchors)
    )
    columns = _cheapest_path(costs, [jump.second for jump in jumps])

    def peak(column: int) -> Peak | None:
        number, place = divmod(column, width)
        if number == len(anchors):
            return None
        return replace(anchors[number], offset=anchors[number].offset + place - reach)

    edges = [0, *(np.flatnonzero(np.diff(columns)) + 1).tolist(), len(times)]
    return [Segment(a, b, peak(int(columns[a]))) for a, b in pairwise(edges)], jumps


def _misfit(track: Track, paths: Floats, noise: Floats) -> Floats:
    """Each second's cost on each path, and lastly on none, by the frequency alone."""
    frequency = without_wild(track.frequency)
    errors = (frequency[:, None] - paths) / noise[:, None]
    # Where the reference has a gap or has ended, nothing speaks against a path.
    errors[np.isnan(errors)] = 0.99 * _UNEXPLAINED
    errors = np.pad(errors, ((0, 0), (0, 1)), constant_values=_UNEXPLAINED)
    errors[np.isnan(frequency)] = 0
    # Minus the log likelihood under Student's t with four degrees of freedom.
    costs: Floats = 2.5 * np.log1p(np.minimum(errors**2, _WORST**2) / 4) / _SECONDS_PER_ERROR
    return costs


def _errors(track: Track, anchors: Sequence[Peak]) -> _Errors:
    """From the windows that fit best. The tracker's intervals show where the hum is weaker."""
    shape = np.ones(len(track.frequency))
    if track.margin is not None:
        shape = np.fmax(track.margin / np.nanmedian(track.margin), 1)
    windows = Probe.windows(track, 50, most=100) or [Probe.of(track)]
    search_near(windows, anchors, NEAREST_SECONDS)
    windows = sorted((each for each in windows if each.peaks), key=lambda it: -it.peaks[0].score)
    frequency, measured = without_wild(track.frequency), []
    for window in windows[: 1 + len(windows) // 3]:
        own = slice(first := round(window.start - track.start), first + window.seconds)
        peak = window.peaks[0]
        differences = frequency[own] - peak.reference.at(track.times[own] + peak.offset)
        if np.isfinite(differences).any():
            errors = differences - (bias := np.nanmedian(differences))
            sums = np.convolve(np.nan_to_num(errors), np.ones(_LASTING_SECONDS), "valid")
            lasting = np.sqrt(np.mean(sums**2) / _LASTING_SECONDS)
            measured.append((bias, np.nanstd(errors / shape[own]), lasting))
    if not measured:
        return _Errors(0, shape, 1)
    bias, *scatters = np.median(measured, axis=0).tolist()
    noise, lasting = np.hypot(scatters, _LEAST_NOISE_HZ)
    return _Errors(bias, noise * shape, max(noise, lasting))


def _cheapest_path(costs: Floats, jumps: list[int]) -> Ints:
    """`costs` is (seconds, offsets), and `jumps` are seconds."""
    edit_costs = np.full(len(costs), _EDIT_COST)
    edit_costs[jumps] = _EDIT_COST_AT_JUMP
    total = np.zeros(costs.shape[1])
    switched, leaders = np.zeros(costs.shape, bool), np.zeros(len(costs), np.int64)
    for second, cost in enumerate(costs):
        leaders[second] = total.argmin()
        by_edit = total[leaders[second]] + edit_costs[second]
        switched[second] = by_edit < total
        total = np.minimum(total, by_edit) + cost
    path, state = np.zeros(len(costs), np.int64), total.argmin()
    for second in reversed(range(len(costs))):
        path[second] = state
        state = leaders[second] if switched[second, state] else state
    return path
