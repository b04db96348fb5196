"""The library's offline interface: push everything, finish, and stack the frames."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from livetaper.engine.arrays import Floats
from livetaper.engine.events import Alert, EnfPoint, Event, Frame, Parameters
from livetaper.engine.monitor import Monitor, as_columns
from livetaper.errors import InputError
from livetaper.settings import Settings

_BLOCK_SIZE = 1_000_000


@dataclass(frozen=True, eq=False)
class Result:
    """Spectra are (windows, channels, bins). ENF tracks are (points, channels), in Hz."""

    settings: Settings
    channels: tuple[str, ...]
    freqs: Floats
    times: Floats
    filtered: Floats
    filtered_lower: Floats
    filtered_upper: Floats
    smoothed: Floats
    smoothed_lower: Floats
    smoothed_upper: Floats
    flags: list[list[list[str]]]
    """[window][channel]: what is wrong there."""
    filtered_features: dict[str, Floats]
    """Each is (windows, channels)."""
    smoothed_features: dict[str, Floats]
    enf_times: Floats
    enf_filtered: Floats
    enf_filtered_lower: Floats
    enf_filtered_upper: Floats
    enf_smoothed: Floats
    enf_smoothed_lower: Floats
    enf_smoothed_upper: Floats
    alerts: list[Alert]
    parameters: Parameters
    """The model at the end."""

    def __repr__(self) -> str:
        names = ", ".join(field.name for field in fields(self))
        return f"<Result of shape {self.smoothed.shape} (windows, channels, bins) with {names}>"


def analyze(
    samples: ArrayLike,
    sample_rate: float,
    *,
    channels: int | Sequence[str] | None = None,
    unit: str | None = None,
    **settings: Any,
) -> Result:
    """Analyse a whole recording, (samples, channels) or (samples,), as `Monitor` would live."""
    columns = as_columns(samples)
    length, width = columns.shape
    if width > max(length, 1024):
        raise InputError(
            f"samples of shape {columns.shape} would be {width} channels of {length} samples; "
            "transpose them to (samples, channels)"
        )
    monitor = Monitor(sample_rate, width if channels is None else channels, unit=unit, **settings)
    events: list[Event] = []
    for block in np.array_split(columns, 1 + columns.size // _BLOCK_SIZE):
        # Only the last model is kept, and the others are large.
        events += [each for each in monitor.push_events(block) if not isinstance(each, Parameters)]
    return _gather(monitor, events + monitor.finish_events())


def _gather(monitor: Monitor, events: list[Event]) -> Result:
    channels, bins = len(monitor.channels), len(monitor.freqs)
    stacked: dict[str, Any] = {}
    for kind in ("filtered", "smoothed"):
        frames = [each for each in events if isinstance(each, Frame) and each.kind == kind]
        points = [each for each in events if isinstance(each, EnfPoint) and each.kind == kind]
        stacked[kind] = _stack(frames, "psd", channels, bins)
        stacked[f"enf_{kind}"] = _stack(points, "frequency", channels)
        for bound in ("lower", "upper"):
            stacked[f"{kind}_{bound}"] = _stack(frames, bound, channels, bins)
            stacked[f"enf_{kind}_{bound}"] = _stack(points, bound, channels)
        stacked[f"{kind}_features"] = {
            name: np.array([frame.features[name] for frame in frames])
            for name in (frames[0].features if frames else ())
        }
    return Result(
        settings=monitor.settings,
        channels=monitor.channels,
        freqs=monitor.freqs,
        times=_stack(frames, "time"),
        enf_times=_stack(points, "time"),
        flags=[frame.flags for frame in frames],
        alerts=[each for each in events if isinstance(each, Alert)],
        parameters=monitor.parameters,
        **stacked,
    )


def _stack(events: Sequence[Event], attribute: str, *shape: int) -> Floats:
    values = [getattr(event, attribute) for event in events]
    return np.array(values, dtype=np.float64).reshape(len(events), *shape)
