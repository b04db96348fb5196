"""One run of one stream: windows, screening, tapers, filter, smoother, EM, features."""

from dataclasses import dataclass, field
from typing import Any

from livetaper.engine.arrays import BoolVector, Floats, Matrix
from livetaper.engine.compiled import compile_kernels
from livetaper.engine.enf.tracker import SMOOTHING_LAG, EnfTracker
from livetaper.engine.estimators.dbmt import Dbmt
from livetaper.engine.estimators.estimate import Estimate, Estimator
from livetaper.engine.estimators.log_adaptive import AdaptiveLogDbmt
from livetaper.engine.estimators.log_constant import ConstantLogDbmt
from livetaper.engine.estimators.multitaper import Multitaper
from livetaper.engine.events import Event, Frame, Kind, Parameters
from livetaper.engine.features.extractor import FeatureExtractor
from livetaper.engine.layout import Layout
from livetaper.engine.screening import Screen
from livetaper.engine.screening.faults import words
from livetaper.engine.snapshot import from_plain, to_plain
from livetaper.engine.tapers import TaperBank
from livetaper.engine.windows import Windower


@dataclass
class WindowFacts:
    """What a window's filtered and smoothed frames have in common."""

    index: int
    multitaper: Floats
    faults: list[int]
    measured: BoolVector
    features: Matrix


@dataclass
class Progress:
    windows: int = 0
    waiting: list[WindowFacts] = field(default_factory=list)
    refit: dict[str, Any] = field(default_factory=lambda: {"count": 0})


def memory_bytes(layout: Layout) -> int:
    """A generous estimate of the most that a pipeline with this layout holds at once."""
    tracked = layout.settings.preset == "enf"
    return layout.memory_bytes + (EnfTracker.memory_bytes(layout) if tracked else 0)


def unsmoothed_samples(layout: Layout) -> int:
    """How far behind the newest sample a smoothed frame or ENF point can still be to come."""
    settings = layout.settings
    frames = layout.window + (settings.lag + settings.smooth_every) * layout.hop
    points = round((SMOOTHING_LAG + 2) * layout.sample_rate) if settings.preset == "enf" else 0
    return max(frames, points)


def _make_estimator(layout: Layout, bank: TaperBank) -> Estimator:
    match layout.settings.estimator, layout.settings.dynamics:
        case "multitaper", _:
            return Multitaper(layout, bank)
        case "dbmt", _:
            return Dbmt(layout, bank)
        case _, "constant":
            return ConstantLogDbmt(layout, bank)
        case _:
            return AdaptiveLogDbmt(layout, bank)


class Pipeline:
    """Its events depend on the samples and the layout alone, not on how blocks are cut."""

    def __init__(self, layout: Layout) -> None:
        compile_kernels()
        self.layout = layout
        settings = layout.settings
        self._windower = Windower(layout)
        self._screen = Screen(layout)
        self._bank = TaperBank(layout)
        self._estimator = _make_estimator(layout, self._bank)
        self._features = FeatureExtractor(layout, self._bank)
        self._montage = layout.montage
        self._tracker = EnfTracker(layout) if settings.preset == "enf" else None
        self._refit_every = 0 if settings.estimator == "multitaper" else settings.refit_every
        self.state = Progress()

    @property
    def quiet_room(self) -> int:
        """Fewer samples than this give no event."""
        return 0 if self._tracker else self._windower.room

    def push(self, block: Floats) -> list[Event]:
        """Take (samples, inputs) of any length. NaN is a missing sample."""
        events: list[Event] = []
        while len(block):
            room = self._windower.room
            part, block = block[:room], block[room:]
            if self._tracker:
                events += self._tracker.push(self._montage.apply(part.T).T)
            window = self._windower.add(part)
            if window is not None:
                events += self._close_window(window)
        return events

    def finish(self) -> list[Event]:
        """Smooth whatever still waits. A last, partial window is dropped."""
        points = self._tracker.finish() if self._tracker else []
        return [*points, *self._smooth(len(self.state.waiting))]

    def parameters(self) -> Parameters:
        settings = self.layout.settings
        return Parameters(
            index=self.state.windows - 1,
            estimator=settings.estimator,
            dynamics=settings.dynamics,
            model=self._estimator.model(),
            refit=dict(self.state.refit),
        )

    def snapshot(self) -> dict[str, Any]:
        """A copy of the whole state: dicts, lists, strings, numbers, None and arrays."""
        return {name: to_plain(part.state) for name, part in self._stateful_parts().items()}

    def restore(self, snapshot: dict[str, Any]) -> None:
        """Go on from the snapshot of a pipeline that had the same layout."""
        for name, part in self._stateful_parts().items():
            part.state = from_plain(type(part.state), snapshot[name])

    def _stateful_parts(self) -> dict[str, Any]:
        parts = {
            "progress": self,
            "windows": self._windower,
            "screen": self._screen,
            "estimator": self._estimator,
            "features": self._features,
        }
        return parts | ({"enf": self._tracker} if self._tracker else {})

    def _close_window(self, window: Floats) -> list[Event]:
        state, settings = self.state, self.layout.settings
        screened = self._screen.inspect(window)
        observation = self._bank.observe(screened.samples, screened.energy, screened.usable)
        facts = WindowFacts(
            index=state.windows,
            multitaper=observation.power,
            faults=screened.faults.tolist(),
            measured=screened.live,
            features=self._features.of_window(screened),
        )
        state.windows += 1
        state.waiting.append(facts)
        events: list[Event] = [self._frame("filtered", facts, self._estimator.filter(observation))]
        if state.windows % settings.smooth_every == 0:
            events += self._smooth(len(state.waiting) - settings.lag)
        if self._refit_every and state.windows % self._refit_every == 0:
            state.refit = {"count": state.refit["count"] + 1, **self._estimator.refit()}
            events.append(self.parameters())
        return events

    def _smooth(self, count: int) -> list[Frame]:
        if count <= 0:
            return []
        ready, self.state.waiting = self.state.waiting[:count], self.state.waiting[count:]
        pairs = zip(ready, self._estimator.smooth(count), strict=True)
        return [self._frame("smoothed", facts, estimate) for facts, estimate in pairs]

    def _frame(self, kind: Kind, facts: WindowFacts, estimate: Estimate) -> Frame:
        features = self._features.of_frame(
            estimate.power, estimate.log_variance, facts.multitaper, facts.measured, facts.features
        )
        # A copy, so that a caller who edits a filtered frame can't change the smoothed one.
        return Frame(
            kind=kind,
            index=facts.index,
            time=self.layout.centre(facts.index),
            psd=estimate.psd,
            lower=estimate.lower,
            upper=estimate.upper,
            multitaper=facts.multitaper.copy(),
            flags=[list(words(faults)) if faults else [] for faults in facts.faults],
            features=features,
        )
