"""One channel's hum, second by second: search for it, lock on to its phase, and read it off."""

from dataclasses import dataclass

import numpy as np

from livetaper.engine.arrays import Bools, Floats, Ints
from livetaper.engine.enf import events, music, points
from livetaper.engine.enf.baseband import (
    HARMONICS,
    MEMORY_SECONDS,
    REACH,
    SPECTRUM_BINS,
    Bands,
    Second,
)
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
from livetaper.engine.enf.points import HALF_SPAN, KNOTS, LOUD, POINTS, Readings
from livetaper.engine.enf.search import Trellis, advance, best_path, hold, start_search
from livetaper.engine.enf.switching import switching_error

_FRAMES = np.arange(MEMORY_SECONDS - FRAME_SECONDS // 2, 0, -FRAME_HOP)[::-1]  # their middles
_REMOTENESS = remoteness(OFFSETS)
_AGREEMENT = 0.03  # Hz
_DISPUTE_FRAMES = 3
_CALM_PACE = 0.005  # Hz a second
_WIDEST_ERROR = 0.03  # Hz
_SPECTRUM_SECONDS = 5
_MASK_HOP, _MASK_SECONDS = 3, 12
_MUSIC_DOUBT = 30  # music makes a new line as doubtful as this many more seconds without hum
_DROWNED = 1e6  # a noise floor under which nothing counts
_LAPSE_SECONDS = 12
_CHASE_SECONDS = FRAME_SECONDS


@dataclass
class ChannelState:
    recent: Bands
    noise: NoiseFloor
    trellis: Trellis
    drift: Drift
    readings: Readings
    log_spectrum: Floats
    """A running mean, in which the partials of held notes stand out."""
    masked: Ints
    """(grids, harmonics): for how many more seconds each band is left out, as it holds music."""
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
        followed = np.interp(self.knots, KNOTS[:-1] + 0.5, np.diff(lock.phase))
        near = np.abs(self.offsets - followed) < _AGREEMENT + 3 * pace
        agreed: Bools = near & (self.grids == lock.grid)
        return ~agreed


class Follower:
    def __init__(self, grids: tuple[int, ...], audible: Bools) -> None:
        self._grids, self._audible = grids, audible
        self._comb = Comb(audible)
        self._fitter = PhaseFitter(MEMORY_SECONDS)

    def start(self) -> ChannelState:
        frequency, error, mains = (np.full(len(POINTS), np.nan) for _ in range(3))
        return ChannelState(
            recent=Bands.missing(MEMORY_SECONDS, *self._audible.shape),
            noise=self._comb.start(),
            trellis=start_search(len(self._grids), len(_FRAMES)),
            drift=Drift(),
            readings=Readings(frequency, error, mains, np.full((len(POINTS), HARMONICS), np.nan)),
            log_spectrum=np.zeros(SPECTRUM_BINS),
            masked=np.zeros(self._audible.shape, int),
        )

    def hear(self, state: ChannelState, second: Second) -> None:
        """Take the next second, and bring the readings up to date."""
        state.recent.append(second.bands)
        if second.log_spectrum is not None:
            state.log_spectrum += (second.log_spectrum - state.log_spectrum) / _SPECTRUM_SECONDS
        state.masked = np.maximum(state.masked - 1, 0)
        state.seconds += 1
        if second.bands.gain.any() and not (state.lock and state.lock.confirmed):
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
        power = self._comb.listen(state.noise, state.recent) * (state.masked == 0)[..., None]
        advance(state.trellis, self._comb.score(state.noise, power, remote), state.drift.pace)

    def _acquire(self, state: ChannelState, path: _Path) -> Lock:
        """Lock on to the stretch of hum that the path ends with."""
        start = np.flatnonzero(path.grids < 0).max(initial=-1) + 1
        knots, offsets = path.knots[start:], path.offsets[start:]
        seconds = min(MEMORY_SECONDS - int(knots[0]) + FRAME_HOP, MEMORY_SECONDS)
        rough = np.interp(KNOTS[:-1] + 0.5, knots, offsets)
        lock = Lock(int(path.grids[-1]), np.r_[0, np.cumsum(rough)], seconds)
        lock.phase = self._fitter.pull_in(*self._evidence(state, lock), rough, state.drift)
        return lock

    def _evidence(self, state: ChannelState, lock: Lock) -> tuple[Bands, Floats]:
        """The lock's own seconds and harmonics, and the noise under each harmonic."""
        bands = state.recent[:, lock.grid, : self._audible[lock.grid].sum()]
        bands.gain = bands.gain * (KNOTS[:-1, None] >= MEMORY_SECONDS - lock.seconds)
        cell = nearest_candidate(lock.offset)
        floor = self._comb.floor(state.noise, slice(cell, cell + 1))
        return bands, floor[lock.grid, : bands.gain.shape[1], 0]

    def _follow(self, state: ChannelState, lock: Lock, path: _Path) -> None:
        bands, noise = self._evidence(state, lock)
        if not (lock.settled and state.seconds % _MASK_HOP):
            self._mask(state, lock, noise)
        noise = np.where(state.masked[lock.grid, : len(noise)], _DROWNED, noise)
        fit, doubt = self._fit(state, lock, bands, noise)
        lock.phase = fit.phase
        offsets, errors = points.mean_frequencies(fit, state.drift)

        disputed = path.disputes(lock, state.drift.pace)
        agreed = np.interp(POINTS, path.knots, disputed) <= 0.5
        present = points.is_present(fit, bands, agreed) & (errors < _WIDEST_ERROR)
        first = max(MEMORY_SECONDS - lock.seconds, 0)  # earlier points belong to other locks
        present[:first] = False
        doubt = np.hypot(doubt, switching_error(fit, offsets, present, state.drift.pace))
        errors = np.hypot(errors, doubt)
        lock.cover(np.where(present, offsets, np.nan), errors)

        mains, was_confirmed = self._grids[lock.grid], lock.confirmed
        if not lock.settled:
            self._judge(state, lock, fit, present)
        if lock.confirmed and not was_confirmed:
            # Loud hum that has just begun can't vouch for whatever faint line came before it.
            first = max(first, points.onset(fit.loudness))
            lock.seconds = min(lock.seconds, MEMORY_SECONDS - first) if first else lock.seconds
        clear = present[-1] and fit.carried.sum() > 1 and fit.loudness[-HALF_SPAN] > LOUD
        lock.secure = bool(lock.settled and clear and is_near(lock.offset))
        if lock.confirmed or was_confirmed:
            shown = present & lock.confirmed & (errors < _WIDEST_ERROR)
            state.readings.revise(first, shown, mains, offsets, errors, fit.snr)
        if present[-1]:
            self._fitter.learn(state.drift, fit)
            if lock.settled:
                state.last_frequency, state.seconds_without_hum = mains + lock.offset, 0
        faded = disputed[-1] and not (lock.chasing or present[-4:].any())
        if faded or not abs(lock.offset) < 1.5 * REACH:
            _release(state)
        elif lock.settled and not (lock.chasing or present[-_LAPSE_SECONDS:].any()):
            # Whatever is heard there next must prove itself: the noise floor lags after loud hum.
            state.lock = Lock(lock.grid, lock.phase, seconds=_LAPSE_SECONDS)

    def _mask(self, state: ChannelState, lock: Lock, noise: Floats) -> None:
        """Leave out the bands in which the line belongs to a beat or a note."""
        bands = state.recent[:, lock.grid, : len(noise)]
        gain = bands.relative_gain().T[..., None]
        scale = (gain / noise[:, None, None]).astype(np.float32)
        samples = (self._fitter.derotate(bands, lock.phase) * scale).reshape(len(noise), -1)
        weights = (bands.weights.swapaxes(0, 1) * gain * scale).reshape(len(noise), -1)
        hz = self._grids[lock.grid] + np.diff(lock.phase)[-_SPECTRUM_SECONDS:].mean()
        musical = music.musical_harmonics(samples, weights, state.log_spectrum, hz, lock.settled)
        state.masked[lock.grid, np.flatnonzero(musical)] = _MASK_SECONDS

    def _fit(
        self, state: ChannelState, lock: Lock, bands: Bands, noise: Floats
    ) -> tuple[PhaseFit, Floats]:
        """The phase brought up to date, and the Hz by which an event may upset each point."""
        calm = lock.secure and state.drift.pace < _CALM_PACE
        fit = self._fitter.fit(bands, noise, lock.phase, state.drift, catch_up=not calm)
        before = lock.trail[-2 * events.SECONDS : -events.SECONDS + HALF_SPAN]
        known = lock.confirmed and (lock.chasing or np.isfinite(before).all())
        traced = known and events.has_changed(fit.knots) and events.trace(bands, noise, fit.phase)
        if not traced:
            return fit, points.abruptness(fit.phase)
        if traced.found:
            lock.chasing = _CHASE_SECONDS
            state.drift.allow_for_event(float(np.ptp(np.diff(traced.phase[-events.SECONDS :]))))
            fit = self._fitter.fit(bands, noise, traced.phase, state.drift, catch_up=True)
        doubt = np.hypot(points.abruptness(fit.phase), points.slopes(traced.phase - fit.phase))
        if traced.adrift:
            doubt[-1] = _WIDEST_ERROR
        return fit, doubt

    def _judge(self, state: ChannelState, lock: Lock, fit: PhaseFit, present: Bools) -> None:
        lines = self._fitter.lines(fit.knots, np.pad(present, HALF_SPAN))
        # A new lock has the seconds in which the search found it to its credit.
        new = slice(-1 if lock.proof else -FRAME_SECONDS, None)
        loudness = fit.loudness[POINTS][new][present[new]]
        last = state.last_frequency
        jump = lock.distance_from(last - self._grids[lock.grid]) if last else 0.0
        doubt = state.seconds_without_hum + _MUSIC_DOUBT * bool(state.masked.any())
        judge(lock, lines, loudness, jump, doubt)


def _release(state: ChannelState) -> None:
    """Let go. A line that came and went far from nominal was more likely a note than the mains."""
    if (lock := state.lock) and lock.confirmed and not (lock.settled or lock.proven):
        for values in vars(state.readings).values():
            values[max(MEMORY_SECONDS - lock.seconds, 0) :] = np.nan
    state.lock = None


def _is_displaced(lock: Lock, path: _Path, pace: float) -> bool:
    """Whether the search has lately and steadily preferred somewhere else."""
    if lock.secure or lock.chasing:
        return False
    elsewhere = path.disputes(lock, pace) & (path.grids >= 0)
    return bool(elsewhere[-_DISPUTE_FRAMES:].all())
