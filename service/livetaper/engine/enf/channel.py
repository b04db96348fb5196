"""One channel's hum, second by second: search for it, lock on to its phase, and read it off."""

from dataclasses import dataclass

import numpy as np

from livetaper.engine.arrays import Bools, Floats, Ints
from livetaper.engine.enf import events, music, points
from livetaper.engine.enf.bands import MEMORY_SECONDS, MIDDLES, REACH, Bands, Second
from livetaper.engine.enf.baseband import SPECTRUM_BINS
from livetaper.engine.enf.comb import FRAME_HOP, FRAME_SECONDS
from livetaper.engine.enf.confirmation import confirm
from livetaper.engine.enf.detector import Detector, DetectorState
from livetaper.engine.enf.drift import Drift
from livetaper.engine.enf.lines import find_lines
from livetaper.engine.enf.lock import Lock, is_near
from livetaper.engine.enf.phase_fit import PhaseFit, fit_phase, pull_in
from livetaper.engine.enf.points import HALF_SPAN, LOUD, POINTS
from livetaper.engine.enf.readings import Readings
from livetaper.engine.enf.search import Path
from livetaper.engine.enf.switching import switching_error

_DISPUTE_FRAMES = 3
_CALM_DRIFT = 0.005  # Hz a second
_WIDEST_ERROR = 0.03  # Hz
_SPECTRUM_SECONDS = 5
_MASK_HOP, _MASK_SECONDS = 3, 12
_MUSIC_DOUBT = 30  # music makes a new line as doubtful as this many more seconds without hum
_MASKED_NOISE = 1e6  # a noise floor under which nothing counts
_LAPSE_SECONDS = 12
_HOLDOVER_SECONDS = FRAME_SECONDS


@dataclass
class ChannelState:
    recent: Bands
    detector: DetectorState
    drift: Drift
    readings: Readings
    log_spectrum: Floats
    """A running mean, in which the partials of held notes stand out."""
    masked: Ints
    """(grids, harmonics): for how many more seconds each band is left out, as it holds music."""
    lock: Lock | None = None
    known_grid: int | None = None
    """The last that was confirmed on a harmonic which no other grid has."""
    last_frequency: float | None = None
    seconds_without_hum: int = 0


class ChannelTracker:
    def __init__(self, grids: tuple[int, ...], audible: Bools) -> None:
        self._grids, self._audible = grids, audible
        self._harmonics = audible.sum(axis=1).tolist()
        self._detector = Detector(audible)
        centres = np.outer(grids, np.arange(1, audible.shape[1] + 1))
        self._shared = centres % np.lcm.reduce(grids) == 0
        self._open_to: Bools = ~self._shared | np.eye(len(grids), dtype=bool)[..., None]

    def start(self) -> ChannelState:
        return ChannelState(
            recent=Bands.missing(*self._audible.shape),
            detector=self._detector.start(),
            drift=Drift(),
            readings=Readings.start(),
            log_spectrum=np.zeros(SPECTRUM_BINS),
            masked=np.zeros(self._audible.shape, int),
        )

    def update(self, state: ChannelState, second: Second) -> None:
        """Take the next second, and bring the readings up to date."""
        state.recent.append(second)
        if second.log_spectrum is not None:
            state.log_spectrum += (second.log_spectrum - state.log_spectrum) / _SPECTRUM_SECONDS
        state.masked = np.maximum(state.masked - 1, 0)
        if second.log_spectrum is not None and not (state.lock and state.lock.confirmed):
            state.seconds_without_hum += 1
        state.readings.step()
        if state.lock:
            state.lock.step()
        path = self._detector.search(
            state.detector, state.recent, self._usable(state), state.lock, state.drift.rate
        )
        if path.grids[-1] >= 0 and (
            not state.lock or _is_displaced(state.lock, path, state.drift.rate)
        ):
            _release(state)
            state.lock = self._acquire(state, path)
        if state.lock:
            self._track(state, state.lock, path)
        else:
            state.drift.forget()

    def _usable(self, state: ChannelState) -> Bools:
        """The bands that count. Those that both grids have, as at 300 Hz, go to the known one."""
        usable: Bools = state.masked == 0
        return usable if state.known_grid is None else usable & self._open_to[state.known_grid]

    def _acquire(self, state: ChannelState, path: Path) -> Lock:
        """Lock on to the stretch of hum that the path ends with."""
        start = np.flatnonzero(path.grids < 0).max(initial=-1) + 1
        knots, offsets = path.knots[start:], path.offsets[start:]
        seconds = min(MEMORY_SECONDS - int(knots[0]) + FRAME_HOP, MEMORY_SECONDS)
        rough = np.interp(MIDDLES, knots, offsets)
        lock = Lock(int(path.grids[-1]), np.r_[0, np.cumsum(rough)], seconds)
        lock.phase = pull_in(*self._evidence(state, lock), rough, state.drift)
        return lock

    def _evidence(self, state: ChannelState, lock: Lock) -> tuple[Bands, Floats]:
        """The lock's own seconds and harmonics, and the noise under each harmonic."""
        harmonics = self._harmonics[lock.grid]
        bands = state.recent.of_grid(lock.grid, harmonics, lock.seconds)
        return bands, self._detector.noise_under(state.detector, lock)[:harmonics]

    def _track(self, state: ChannelState, lock: Lock, path: Path) -> None:
        """Fit the phase, measure its points, and decide whether to show them and to hold on."""
        bands, noise = self._evidence(state, lock)
        if not lock.settled or state.detector.seconds % _MASK_HOP == 0:
            self._mask(state, lock, noise)
        noise[~self._usable(state)[lock.grid, : len(noise)]] = _MASKED_NOISE
        fit, event_error = _fit(lock, bands, noise, state.drift)
        lock.phase = fit.phase

        disputed = path.disputes(lock.grid, lock.phase, state.drift.rate)
        agreed = np.interp(POINTS, path.knots, disputed) <= 0.5
        offsets, errors = points.mean_frequencies(fit, state.drift)
        present = points.is_present(fit, bands, agreed) & (errors < _WIDEST_ERROR)
        present[: lock.first_point] = False
        errors = np.hypot(errors, event_error)
        errors = np.hypot(errors, switching_error(fit, offsets, present, state.drift.rate))
        lock.record(np.where(present, offsets, np.nan), errors)

        mains, was_confirmed = self._grids[lock.grid], lock.confirmed
        self._judge(state, lock, fit, present)
        if lock.confirmed or was_confirmed:
            shown = present & lock.confirmed & (errors < _WIDEST_ERROR)
            state.readings.revise(lock.first_point, shown, mains, offsets, errors, fit.snr)
        if present[-1]:
            state.drift.learn(fit.phase, fit.covariance)
            if lock.settled:
                state.last_frequency, state.seconds_without_hum = mains + lock.offset, 0
        _release_if_lost(state, lock, present, disputed[-1])

    def _mask(self, state: ChannelState, lock: Lock, noise: Floats) -> None:
        """Leave out the bands in which the line belongs to a beat or a note."""
        bands = state.recent.of_grid(lock.grid, len(noise))
        hz = self._grids[lock.grid] + np.diff(lock.phase)[-_SPECTRUM_SECONDS:].mean()
        musical = music.musical_harmonics(bands, noise, lock, state.log_spectrum, hz)
        state.masked[lock.grid, np.flatnonzero(musical)] = _MASK_SECONDS

    def _judge(self, state: ChannelState, lock: Lock, fit: PhaseFit, present: Bools) -> None:
        if not lock.settled:
            lines = find_lines(fit.knots, present)
            # A new lock has the seconds in which the search found it to its credit.
            new = slice(-1 if lock.score else -FRAME_SECONDS, None)
            total_snr = fit.total_snr[POINTS][new][present[new]]
            last, was_confirmed = state.last_frequency, lock.confirmed
            jump = lock.distance_from(last - self._grids[lock.grid]) if last else 0.0
            doubt = state.seconds_without_hum + _MUSIC_DOUBT * bool(state.masked.any())
            confirm(lock, lines, total_snr, jump, doubt)
            if lock.confirmed and not all(self._shared[lock.grid, n - 1] for n in lines.numbers):
                state.known_grid = lock.grid
            # Loud hum that has just begun can't vouch for whatever faint line came before it.
            if lock.confirmed and not was_confirmed and (onset := points.onset(fit.total_snr)):
                lock.seconds = min(lock.seconds, MEMORY_SECONDS - onset)
        clear = present[-1] and fit.carried.sum() > 1 and fit.total_snr[-HALF_SPAN] > LOUD
        lock.dominant = bool(lock.settled and clear and is_near(lock.offset))


def _fit(lock: Lock, bands: Bands, noise: Floats, drift: Drift) -> tuple[PhaseFit, Floats]:
    """The phase brought up to date, and the Hz by which an event may upset each point."""
    calm = lock.dominant and drift.rate < _CALM_DRIFT
    fit = fit_phase(bands, noise, lock.phase, drift, catch_up=not calm)
    before = lock.history[-2 * events.SECONDS : -events.SECONDS + HALF_SPAN]
    known = lock.confirmed and (lock.holdover or np.isfinite(before).all())
    traced = known and events.has_changed(fit.knots) and events.trace(bands, noise, fit.phase)
    if not traced:
        return fit, points.abruptness(fit.phase)
    if traced.found:
        lock.holdover = _HOLDOVER_SECONDS
        drift.allow_for_event(float(np.ptp(np.diff(traced.phase[-events.SECONDS :]))))
        fit = fit_phase(bands, noise, traced.phase, drift, catch_up=True)
    error = np.hypot(points.abruptness(fit.phase), points.slopes(traced.phase - fit.phase))
    if traced.incoherent:
        error[-1] = _WIDEST_ERROR
    return fit, error


def _release_if_lost(state: ChannelState, lock: Lock, present: Bools, disputed: bool) -> None:
    faded = disputed and not (lock.holdover or present[-4:].any())
    if faded or not abs(lock.offset) < 1.5 * REACH:
        _release(state)
    elif lock.settled and not (lock.holdover or present[-_LAPSE_SECONDS:].any()):
        # Whatever is heard there next must prove itself: the noise floor lags after loud hum.
        state.lock = Lock(lock.grid, lock.phase, seconds=_LAPSE_SECONDS)


def _release(state: ChannelState) -> None:
    """Let go. A line that came and went far from nominal was more likely a note than the mains."""
    if (lock := state.lock) and lock.confirmed and not (lock.settled or lock.credible):
        state.readings.withdraw(lock.first_point)
    state.lock = None


def _is_displaced(lock: Lock, path: Path, drift_rate: float) -> bool:
    """Whether the search has lately and steadily preferred somewhere else."""
    if lock.dominant or lock.holdover:
        return False
    elsewhere = path.disputes(lock.grid, lock.phase, drift_rate) & (path.grids >= 0)
    return bool(elsewhere[-_DISPUTE_FRAMES:].all())
