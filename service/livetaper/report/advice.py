"""What `analyze` tells the user about the settings, and about likely mistakes."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from livetaper.engine.layout import Layout
from livetaper.report.head import head_channels
from livetaper.report.report import Report
from livetaper.sources.amplitude import unit_warning

_SHARED_HERTZ = 300


def describe_resolution(layout: Layout) -> str:
    settings, freqs = layout.settings, layout.freqs
    return (
        f"Resolution: {layout.resolution:.4g} Hz and {layout.window_seconds:.4g} s "
        f"({settings.estimator}, {settings.tapers} tapers, time-bandwidth "
        f"{settings.time_bandwidth:g}); {len(freqs)} bins, {layout.bin_width:.4g} Hz apart, "
        f"from {freqs[0]:.5g} to {freqs[-1]:.5g} Hz."
    )


def findings(report: Report) -> Iterator[str]:
    flags = Counter(word for window in report.flags for words in window for word in words.split())
    if flags:
        windows = len(report.times) * len(report.channels)
        shares = (f"{word} {100 * count / windows:.3g}%" for word, count in flags.most_common())
        yield f"Flagged windows: {', '.join(shares)}."
    power = report.feature("total_power")
    usable = np.asarray(np.isfinite(power).any(axis=0))
    if not usable.all():
        dead = [name for name, alive in zip(report.channels, usable, strict=True) if not alive]
        yield f"Warning: no usable window in {', '.join(dead)}."
        if not usable.any():  # in too small a unit, every lead passes for dead
            power = report.window_powers()
    power = power[:, head_channels(report)]
    if report.settings.preset == "eeg" and np.isfinite(power).any():
        yield from unit_warning(report.layout.unit, math.sqrt(np.nanmedian(power)))
    if report.settings.preset == "enf":
        for name, track in zip(report.channels, report.enf().T, strict=True):
            hum = track[np.isfinite(track)]
            yield (
                f"Hum in {name}: {len(hum)} of {len(track)} points, median {np.median(hum):.4f} Hz."
                if len(hum)
                else f"No mains hum found in {name}."
            )
        yield from _grid_warning(report)
    for alert in report.alerts:
        where = f" on {alert.channel}" if alert.channel and len(report.channels) > 1 else ""
        yield f"Alert {alert.name} {alert.state}{where} at {alert.time:g} s: {alert.message}"


def _grid_warning(report: Report) -> Iterator[str]:
    """Told the wrong grid, the tracker still finds the lines that 50 and 60 Hz share."""
    mains, heard = report.settings.mains, report.heard_harmonics
    if mains != "auto" and heard and all(each * mains % _SHARED_HERTZ == 0 for each in heard):
        yield (
            f"Warning: the hum was heard only at multiples of {_SHARED_HERTZ} Hz, which both "
            f"grids have. Unless you are sure of --mains {mains}, leave it out."
        )
