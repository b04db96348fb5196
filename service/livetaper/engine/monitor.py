"""The library's streaming interface."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from livetaper.engine.alerts import AlertWatcher
from livetaper.engine.alerts.blind_spots import check_rules
from livetaper.engine.arrays import Floats
from livetaper.engine.events import Event, Frame, Parameters
from livetaper.engine.layout import plan_layout
from livetaper.engine.pipeline import Pipeline
from livetaper.errors import InputError
from livetaper.settings import Settings


class Monitor:
    """Turns blocks of samples into filtered and smoothed spectra.

    `channels` is a count or names, and `unit` is the samples' unit, such as "uV". Every other
    keyword is a field of `Settings`.
    """

    def __init__(
        self,
        sample_rate: float,
        channels: int | Sequence[str] = 1,
        *,
        unit: str | None = None,
        **settings: Any,
    ) -> None:
        self._layout = plan_layout(sample_rate, channels, Settings.parse(settings), unit)
        check_rules(self._layout)
        self._pipeline = Pipeline(self._layout)
        self._alerts = AlertWatcher()
        self._alerts.configure(self.settings.alerts, self.channels, 0.0, self.settings.preset)
        self._finished = False

    @property
    def settings(self) -> Settings:
        """The settings in force, with the window as rounded to whole samples."""
        return self._layout.settings.model_copy(update={"window": self._layout.window_seconds})

    @property
    def channels(self) -> tuple[str, ...]:
        """The names along a frame's first axis."""
        return self._layout.channels

    @property
    def freqs(self) -> Floats:
        """The frequencies along a frame's second axis, Hz."""
        return self._layout.freqs

    @property
    def parameters(self) -> Parameters:
        """The fitted model."""
        return self._pipeline.parameters()

    def push(self, block: ArrayLike) -> list[Frame]:
        """Take (samples, channels) or (samples,), of any length. NaN is a missing sample."""
        return _frames(self.push_events(block))

    def finish(self) -> list[Frame]:
        """End the stream, and smooth the windows still waiting."""
        return _frames(self.finish_events())

    def push_events(self, block: ArrayLike) -> list[Event]:
        """Like `push`, but with the ENF points, refits and alerts among the frames."""
        if self._finished:
            raise InputError("this monitor has finished; make a new Monitor for more samples")
        samples = as_columns(block)
        expected = len(self._layout.inputs)
        if samples.size and samples.shape[1] != expected:
            hint = "; transpose it" if samples.shape[0] == expected else ""
            raise InputError(
                f"a block must have shape (samples, {expected}), not {np.shape(block)}{hint}"
            )
        return self._with_alerts(self._pipeline.push(samples)) if samples.size else []

    def finish_events(self) -> list[Event]:
        """Like `finish`, but with the ENF points and alerts among the frames."""
        if self._finished:
            return []
        self._finished = True
        return self._with_alerts(self._pipeline.finish())

    def _with_alerts(self, events: list[Event]) -> list[Event]:
        return [each for event in events for each in (event, *self._alerts.observe(event))]


def as_columns(block: ArrayLike) -> Floats:
    """Real samples as (samples, channels). Masked samples become NaN."""
    try:
        samples = np.asanyarray(block)
        if samples.dtype.kind in "cSU":
            raise TypeError(f"got {samples.dtype}")
        if samples.dtype not in (np.float32, np.float64):
            samples = samples.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"samples must be an array of real numbers: {error}") from None
    if samples.ndim not in (1, 2):
        raise InputError(
            f"samples must have shape (samples, channels) or (samples,), not {samples.shape}"
        )
    filled: Floats = np.asarray(np.ma.filled(samples, np.nan))
    return filled if filled.ndim == 2 else filled[:, None]


def _frames(events: list[Event]) -> list[Frame]:
    return [event for event in events if isinstance(event, Frame)]
