"""The library's offline interface: push everything, finish, and stack the frames."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from livetaper.engine.arrays import Floats
from livetaper.engine.events import Alert, EnfPoint, Event, Frame, Parameters
from livetaper.engine.monitor import Monitor, as_columns
from livetaper.errors import InputError
from livetaper.settings import Settings

_BLOCK_SIZE, _FEWEST_ROWS = 2**15, 4096
"""Values pushed at a time. Their frames are stacked while they are still in the cache."""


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
    filtered, smoothed = _Spectra(monitor), _Spectra(monitor)
    others: list[Event] = []
    for events in _run(monitor, columns):
        frames = [each for each in events if isinstance(each, Frame)]
        filtered.add([frame for frame in frames if frame.kind == "filtered"])
        smoothed.add([frame for frame in frames if frame.kind == "smoothed"])
        others += [each for each in events if isinstance(each, EnfPoint | Alert)]

    stacked: dict[str, Any] = {}
    for kind, spectra in (("filtered", filtered), ("smoothed", smoothed)):
        stacked[kind], stacked[f"{kind}_lower"], stacked[f"{kind}_upper"] = spectra.arrays()
        stacked[f"{kind}_features"] = spectra.features()
        points = [each for each in others if isinstance(each, EnfPoint) and each.kind == kind]
        for suffix, attribute in (("", "frequency"), ("_lower", "lower"), ("_upper", "upper")):
            stacked[f"enf_{kind}{suffix}"] = _stack(points, attribute, len(monitor.channels))
    return Result(
        settings=monitor.settings,
        channels=monitor.channels,
        freqs=monitor.freqs,
        times=np.array(smoothed.times),
        enf_times=_stack(points, "time"),
        flags=smoothed.flags,
        alerts=[each for each in others if isinstance(each, Alert)],
        parameters=monitor.parameters,
        **stacked,
    )


def _run(monitor: Monitor, columns: Floats) -> Iterator[list[Event]]:
    rows = max(_BLOCK_SIZE // max(columns.shape[1], 1), _FEWEST_ROWS)
    for start in range(0, len(columns), rows):
        yield monitor.push_events(columns[start : start + rows])
    yield monitor.finish_events()


class _Spectra:
    """The frames of one kind, stacked as they come."""

    def __init__(self, monitor: Monitor) -> None:
        self._grid = len(monitor.channels), len(monitor.freqs)
        self._arrays = {name: [_stack([], name, *self._grid)] for name in ("psd", "lower", "upper")}
        self._names: list[str] = []
        self._tables: list[Floats] = []
        self.times: list[float] = []
        self.flags: list[list[list[str]]] = []

    def add(self, frames: list[Frame]) -> None:
        if not frames:
            return
        for name, parts in self._arrays.items():
            parts.append(_stack(frames, name, *self._grid))
        self._names = list(frames[0].features)
        rows = [row for frame in frames for row in frame.features.values()]
        self._tables.append(np.concatenate(rows).reshape(len(frames), -1, self._grid[0]))
        self.times += [frame.time for frame in frames]
        self.flags += [frame.flags for frame in frames]

    def arrays(self) -> list[Floats]:
        """The estimate and its two bounds."""
        return [np.concatenate(parts) for parts in self._arrays.values()]

    def features(self) -> dict[str, Floats]:
        return {
            name: np.concatenate([table[:, row] for table in self._tables])
            for row, name in enumerate(self._names)
        }


def _stack(events: Sequence[Event], attribute: str, *shape: int) -> Floats:
    values = [getattr(event, attribute) for event in events]
    return np.array(values, dtype=np.float64).reshape(len(events), *shape)
