"""One channel's hum, second by second: search for it, lock on to its phase, and read it off."""

from dataclasses import dataclass

import numpy as np

from livetaper.engine.arrays import Bools, Floats, Ints
from livetaper.engine.enf import swerve
from livetaper.engine.enf.baseband import HARMONICS, REACH, Bands
from livetaper.engine.enf.comb import (
    FRAME_HOP,
    FRAME_SECONDS,
    OFFSETS,
    Comb,
    NoiseFloor,
    nearest_candidate,
    remoteness,
)
from livetaper.engine.enf.drift import Drift
from livetaper.engine.enf.lock import Lock, is_near, judge
from livetaper.engine.enf.phase_fit import PhaseFit, PhaseFitter
from livetaper.engine.enf.search import Trellis, advance, best_path, hold, start_search

HALF_SPAN = 2
"""A point is the mean frequency over this many seconds on each side of its time."""

_MEMORY_SECONDS = 48
_KNOTS = np.arange(_MEMORY_SECONDS + 1)
_POINTS = _KNOTS[HALF_SPAN:-HALF_SPAN]
_CORNERS = np.clip(_POINTS[:, None] + np.arange(-HALF_SPAN - 2, HALF_SPAN), 0, _MEMORY_SECONDS - 3)
_FRAMES = np.arange(_MEMORY_SECONDS - FRAME_SECONDS // 2, 0, -FRAME_HOP)[::-1]  # their middles
_REMOTENESS = remoteness(OFFSETS)
_AGREEMENT = 0.03  # Hz
_DISPUTE_FRAMES = 3
_LOUD = 8.0  # an SNR that noise doesn't reach, even for a few seconds
_FADED = 0.4
_LEFT_BEHIND = 0.05  # of the usual loudness
_CALM_PACE = 0.005  # Hz a second
_WIDEST_ERROR = 0.03  # Hz
_ABRUPT, _ABRUPT_SHARE = 0.05, 0.05  # Hz in 2 s, and how much of any more is error
_CHASE_SECONDS = FRAME_SECONDS
# Real grids are a little smoother than the prior, but for a flutter that only loud hum shows.
_SMOOTHER_THAN_PRIOR, _FLUTTER = 0.85, 0.0004


@dataclass
class Readings:
    """The best that is known of each recent point, the newest last. NaN where there is no hum."""

    frequency: Floats
    error: Floats
    """One standard deviation."""
    mains: Floats
    snr: Floats
    """(points, harmonics), dB."""


@dataclass
class ChannelState:
    recent: Bands
    noise: NoiseFloor
    trellis: Trellis
    drift: Drift
    readings: Readings
    lock: Lock | None = None
    seconds: int = 0
    last_frequency: float | None = None
    seconds_without_hum: int = 0


@dataclass
class _Path:
    """What the search makes of the remembered seconds."""

    knots: Ints
    grids: Ints
    offsets: Floats

    def disputes(self, lock: Lock, pace: float) -> Bools:
        """For each frame, whether it has no hum where the lock is."""
        followed = np.interp(self.knots, _KNOTS[:-1] + 0.5, np.diff(lock.phase))
        near = np.abs(self.offsets - followed) < _AGREEMENT + 3 * pace
        agreed: Bools = near & (self.grids == lock.grid)
        return ~agreed


class Follower:
    def __init__(self, grids: tuple[int, ...], audible: Bools) -> None:
        self._grids, self._audible = grids, audible
        self._comb = Comb(audible)
        self._fitter = PhaseFitter(_MEMORY_SECONDS)

    def start(self) -> ChannelState:
        frequency, error, mains = (np.full(len(_POINTS), np.nan) for _ in range(3))
        return ChannelState(
            recent=Bands.missing(_MEMORY_SECONDS, *self._audible.shape),
            noise=self._comb.start(),
            trellis=start_search(len(self._grids), len(_FRAMES)),
            drift=Drift(),
            readings=Readings(frequency, error, mains, np.full((len(_POINTS), HARMONICS), np.nan)),
        )

    def hear(self, state: ChannelState, second: Bands) -> None:
        """Take the next second, and bring the readings up to date."""
        state.recent.append(second)
        state.seconds += 1
        if second.gain.any() and not (state.lock and state.lock.confirmed):
            state.seconds_without_hum += 1
        for values in vars(state.readings).values():
            values[:-1] = values[1:]
            values[-1] = np.nan
        if state.lock:
            state.lock.step()
        path = self._search(state)
        if path.grids[-1] >= 0 and (
            not state.lock or _is_displaced(state.lock, path, state.drift.pace)
        ):
            _release(state)
            state.lock = self._acquire(state, path)
        if state.lock:
            self._follow(state, state.lock, path)
        else:
            state.drift.forget()

    def _search(self, state: ChannelState) -> _Path:
        late = state.seconds % FRAME_HOP
        if not late:
            self._take_frame(state)
        return _Path(_FRAMES - late, *best_path(state.trellis))

    def _take_frame(self, state: ChannelState) -> None:
        remote = np.tile(_REMOTENESS, (len(self._grids), 1))
        if (lock := state.lock) and (lock.proven or lock.chasing):
            then = lock.phase[_FRAMES[-1] + 1] - lock.phase[_FRAMES[-1]]
            if lock.secure or lock.chasing:
                hold(state.trellis, lock.grid, nearest_candidate(then))
                if not state.seconds % FRAME_SECONDS:
                    self._comb.listen(state.noise, state.recent)
                return
            remote[lock.grid] = np.minimum(remote[lock.grid], remoteness(OFFSETS - then))
        power = self._comb.listen(state.noise, state.recent)
        advance(state.trellis, self._comb.score(state.noise, power, remote), state.drift.pace)

    def _acquire(self, state: ChannelState, path: _Path) -> Lock:
        """Lock on to the stretch of hum that the path ends with."""
        start = np.flatnonzero(path.grids < 0).max(initial=-1) + 1
        knots, offsets = path.knots[start:], path.offsets[start:]
        seconds = min(_MEMORY_SECONDS - int(knots[0]) + FRAME_HOP, _MEMORY_SECONDS)
        rough = np.interp(_KNOTS[:-1] + 0.5, knots, offsets)
        lock = Lock(int(path.grids[-1]), np.r_[0, np.cumsum(rough)], seconds)
        lock.phase = self._fitter.pull_in(*self._evidence(state, lock), rough, state.drift)
        return lock

    def _evidence(self, state: ChannelState, lock: Lock) -> tuple[Bands, Floats]:
        """The lock's own seconds and harmonics, and the noise under each harmonic."""
        bands = state.recent[:, lock.grid, : self._audible[lock.grid].sum()]
        bands.gain = bands.gain * (_KNOTS[:-1, None] >= _MEMORY_SECONDS - lock.seconds)
        cell = nearest_candidate(lock.offset)
        floor = self._comb.floor(state.noise, slice(cell, cell + 1))
        return bands, floor[lock.grid, : bands.gain.shape[1], 0]

    def _follow(self, state: ChannelState, lock: Lock, path: _Path) -> None:
        bands, noise = self._evidence(state, lock)
        fit, doubt = self._fit(state, lock, bands, noise)
        lock.phase = fit.phase
        offsets, errors = _mean_frequencies(fit, state.drift)

        disputed = path.disputes(lock, state.drift.pace)
        agreed = np.interp(_POINTS, path.knots, disputed) <= 0.5
        present = _is_present(fit, bands, agreed) & (errors < _WIDEST_ERROR)
        first = max(_MEMORY_SECONDS - lock.seconds, 0)  # earlier points belong to other locks
        present[:first] = False
        errors = np.hypot(errors, doubt)
        lock.cover(np.where(present, offsets, np.nan), errors)

        mains, was_confirmed = self._grids[lock.grid], lock.confirmed
        if not lock.settled:
            self._judge(state, lock, fit, present)
        clear = present[-1] and fit.carried.sum() > 1 and fit.loudness[-HALF_SPAN] > _LOUD
        lock.secure = bool(lock.settled and clear and is_near(lock.offset))
        if lock.confirmed or was_confirmed:
            blank = np.where(present & lock.confirmed & (errors < _WIDEST_ERROR), 0, np.nan)[first:]
            readings = state.readings
            readings.frequency[first:] = mains + offsets[first:] + blank
            readings.error[first:] = errors[first:] + blank
            readings.mains[first:] = mains + blank
            snr = 10 * np.log10(np.maximum(fit.snr.T[first + HALF_SPAN : -HALF_SPAN], 0.01))
            readings.snr[first:] = np.nan
            readings.snr[first:, : len(noise)] = snr + blank[:, None]
        if present[-1]:
            self._fitter.learn(state.drift, fit)
            if lock.settled:
                state.last_frequency, state.seconds_without_hum = mains + lock.offset, 0
        faded = disputed[-1] and not (lock.chasing or present[-4:].any())
        if faded or not abs(lock.offset) < 1.5 * REACH:
            _release(state)

    def _fit(
        self, state: ChannelState, lock: Lock, bands: Bands, noise: Floats
    ) -> tuple[PhaseFit, Floats]:
        """The phase brought up to date, and the Hz by which a swerve may upset each point."""
        calm = lock.secure and state.drift.pace < _CALM_PACE
        fit = self._fitter.fit(bands, noise, lock.phase, state.drift, catch_up=not calm)
        before = lock.trail[-2 * swerve.SECONDS : -swerve.SECONDS + HALF_SPAN]
        known = lock.confirmed and (lock.chasing or np.isfinite(before).all())
        turn = known and swerve.is_startled(fit.knots) and swerve.trace(bands, noise, fit.phase)
        if not turn:
            return fit, _abruptness(fit.phase)
        if turn.found:
            lock.chasing = _CHASE_SECONDS
            state.drift.startle(float(np.ptp(np.diff(turn.phase[-swerve.SECONDS :]))))
            fit = self._fitter.fit(bands, noise, turn.phase, state.drift, catch_up=True)
        doubt = np.hypot(_abruptness(fit.phase), _slopes(turn.phase - fit.phase))
        if turn.adrift:
            doubt[-1] = _WIDEST_ERROR
        return fit, doubt

    def _judge(self, state: ChannelState, lock: Lock, fit: PhaseFit, present: Bools) -> None:
        lines = self._fitter.lines(fit.knots, np.pad(present, HALF_SPAN))
        # A new lock has the seconds in which the search found it to its credit.
        new = slice(-1 if lock.proof else -FRAME_SECONDS, None)
        loudness = fit.loudness[_POINTS][new][present[new]]
        last = state.last_frequency
        jump = lock.distance_from(last - self._grids[lock.grid]) if last else 0.0
        judge(lock, lines, loudness, jump, state.seconds_without_hum)


def _release(state: ChannelState) -> None:
    """Let go. A line that came and went far from nominal was more likely a note than the mains."""
    if (lock := state.lock) and lock.confirmed and not (lock.settled or lock.proven):
        for values in vars(state.readings).values():
            values[max(_MEMORY_SECONDS - lock.seconds, 0) :] = np.nan
    state.lock = None


def _is_present(fit: PhaseFit, bands: Bands, agreed: Bools) -> Bools:
    """For each point, whether hum lasts through its span. `agreed` is the search's verdict."""
    loud = fit.loudness > _LOUD
    # Where a loud line has left the band, its noise floor lags, and what remains seems loud.
    usual = np.sort(fit.loudness)[len(loud) // 2]
    left = (fit.loudness < _LEFT_BEHIND * usual) & (_LEFT_BEHIND * usual > _LOUD)
    lost = left | (~loud & (fit.heard < _FADED))
    whole = np.convolve(lost, np.ones(2 * HALF_SPAN + 1), "valid") == 0
    arrived = np.convolve(bands.gain.any(axis=1), np.ones(2 * HALF_SPAN), "valid") > 0
    present: Bools = (agreed | loud[_POINTS]) & whole & arrived
    return present


def _is_displaced(lock: Lock, path: _Path, pace: float) -> bool:
    """Whether the search has lately and steadily preferred somewhere else."""
    if lock.secure or lock.chasing:
        return False
    elsewhere = path.disputes(lock, pace) & (path.grids >= 0)
    return bool(elsewhere[-_DISPUTE_FRAMES:].all())


def _mean_frequencies(fit: PhaseFit, drift: Drift) -> tuple[Floats, Floats]:
    """Hz from nominal over each point's span, and its standard deviation."""
    before, after = _POINTS - HALF_SPAN, _POINTS + HALF_SPAN
    covariance = fit.covariance
    variance = covariance[before, before] + covariance[after, after] - 2 * covariance[before, after]
    # Knots a second apart can't show what the frequency does between them.
    unseen = 0.01 * drift.variance[0]
    span = 2 * HALF_SPAN
    variance = (variance + unseen) / span**2
    variance = _SMOOTHER_THAN_PRIOR * variance + np.minimum(variance, _FLUTTER**2)
    return _slopes(fit.phase), np.sqrt(variance)


def _abruptness(phase: Floats) -> Floats:
    """Hz of error at each point from a corner in the frequency, which the fit rounds off."""
    frequency = np.diff(phase)
    corners = np.maximum(np.abs(frequency[2:] - frequency[:-2]) - _ABRUPT, 0)
    errors: Floats = _ABRUPT_SHARE * corners[_CORNERS].max(axis=1)
    return errors


def _slopes(phase: Floats) -> Floats:
    """Hz over each point's span."""
    return (phase[2 * HALF_SPAN :] - phase[: -2 * HALF_SPAN]) / (2 * HALF_SPAN)
