"""How long one step of a stream can hold the worker, from its layout alone.

The costs are CPU times, measured on one core of the machine in docs/performance.md. They are
fixed, so that the same settings pass or fail on every machine and under any load.
"""

from typing import NamedTuple

from scipy.fft import next_fast_len

from livetaper.engine.layout import Layout

_NANOSECOND = 1e-9


class Step(NamedTuple):
    seconds: float
    name: str
    remedy: str


def longest_step(layout: Layout) -> Step:
    window, smoothing = _window_seconds(layout), _smoothing_seconds(layout)
    remedy = (
        "use fewer channels or tapers, or a smaller window or overlap"
        if window > smoothing
        else "use fewer channels or tapers, or a smaller band, window, lag or smooth_every"
    )
    return max(
        Step(
            _start_seconds(layout),
            "making the tapers and band weights",
            "use fewer tapers or bands, or a shorter window",
        ),
        Step(window + smoothing, "analysing and smoothing a window", remedy),
    )


def _start_seconds(layout: Layout) -> float:
    """Each taper is kept orthogonal to the others, and each band is smeared by their width."""
    settings = layout.settings
    tapers = layout.window * (settings.tapers + 1) * (250 + settings.tapers)
    weights = (len(settings.bands) + 1) * len(layout.bins) * (100 + 3 * settings.time_bandwidth)
    return (tapers + weights) * _NANOSECOND


def _window_seconds(layout: Layout) -> float:
    """A window's length of signal, with every overlapping window that it closes."""
    settings, channels = layout.settings, len(layout.channels)
    fft = 6 if next_fast_len(layout.window) == layout.window else 30
    screening = 15 * max(len(layout.inputs), channels) * layout.window
    transforms = fft * settings.tapers * channels * layout.window
    pooling = settings.time_bandwidth * channels * len(layout.bins)
    alerts = 5000 * len(settings.alerts) * channels
    one_window = (screening + transforms + pooling + alerts) * _NANOSECOND + _frame_seconds(layout)
    tracking = channels * (0.003 * layout.window_seconds + 20 * layout.window * _NANOSECOND)
    return one_window * layout.window / layout.hop + (tracking if settings.preset == "enf" else 0)


def _smoothing_seconds(layout: Layout) -> float:
    """The longest pass, which ends a run, gives every waiting frame. A refit costs about one."""
    settings = layout.settings
    return (settings.lag + settings.smooth_every + 1) * _frame_seconds(layout)


def _frame_seconds(layout: Layout) -> float:
    """Estimating one frame, taking its features and storing it."""
    settings = layout.settings
    per_bin = 70 + (30 + 20 * settings.tapers if settings.estimator == "dbmt" else 0)
    per_channel = 1000 + 200 * len(settings.bands) + per_bin * len(layout.bins)
    return (70_000 + len(layout.channels) * per_channel) * _NANOSECOND
