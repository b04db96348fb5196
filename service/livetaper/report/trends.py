"""The figure's line plots: the EEG's trends and the ENF track."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from livetaper import ten_twenty
from livetaper.engine.arrays import Floats
from livetaper.report.head import head_channels, mirrored_pairs
from livetaper.report.report import Report

Trend = Callable[[Axes, Report, float], None]
"""Draws on the axes. The number is the seconds in one unit of the time axis."""

# Okabe and Ito's colours, which stay distinct to colour-blind readers.
COLOURS = ["#0072b2", "#009e73", "#e69f00", "#d55e00", "#cc79a7", "#56b4e9", "#000000"]
_SIDE_COLOURS = COLOURS[0], COLOURS[3]
_AEEG_TICKS = (0.0, 5.0, 10.0, 25.0, 100.0, 500.0)
_MOST_POINTS = 400
_POOL_SIZES = (1, 2, 5, 10, 15, 30, 60, 150, 300, 900)


def trends_for(report: Report) -> list[Trend]:
    settings = report.settings
    if settings.preset == "enf":
        return [_enf_track]
    bands: list[Trend] = [_band_powers] if settings.bands else []
    if settings.preset != "eeg":
        return bands
    amplitude: list[Trend] = [_aeeg] if np.isfinite(report.feature("aeeg_low")).any() else []
    asymmetry: list[Trend] = [_asymmetry] if mirrored_pairs(report) else []
    return [*amplitude, *asymmetry, *bands, _frequencies, _suppression]


def unit_label(report: Report) -> str:
    """FS is full scale, and a.u. are arbitrary units."""
    unit = (report.layout.unit or ("FS" if report.origin.is_audio else "a.u.")).replace("uV", "µV")
    return unit if unit.replace(".", "").isalpha() else f"({unit})"


def _aeeg(axes: Axes, report: Report, seconds: float) -> None:
    """The band between the margins, for each side of the head or else for all of it."""
    head = head_channels(report)
    sides = {
        side: [each for each in head if ten_twenty.side(report.channels[each]) == side]
        for side in ("left", "right")
    }
    groups = sides if all(sides.values()) else {"margins": head}
    times = _pooled(report, report.times) / seconds
    for (label, channels), colour in zip(groups.items(), _SIDE_COLOURS, strict=False):
        low, high = (
            _aeeg_height(_pooled(report, _median(report, f"aeeg_{margin}", channels)))
            for margin in ("low", "high")
        )
        axes.fill_between(times, low, high, color=colour, alpha=0.3, linewidth=0)
        axes.plot(times, high, color=colour, label=label, linewidth=0.5)
        axes.plot(times, low, color=colour, linewidth=0.5)
    top = max(axes.get_ylim()[1], 2.0)
    axes.set_yticks(_aeeg_height(np.array(_AEEG_TICKS)), [f"{tick:g}" for tick in _AEEG_TICKS])
    axes.set_ylim(0, top)
    _finish(axes, report, "aEEG", "Amplitude (µV)", over="each side" if len(groups) > 1 else None)


def _aeeg_height(microvolts: Floats) -> Floats:
    """Linear to 10 µV, which is at 1, and logarithmic above."""
    return np.where(microvolts < 10, microvolts / 10, np.log10(np.maximum(microvolts, 10)))


def _asymmetry(axes: Axes, report: Report, seconds: float) -> None:
    """A focal event shows in one pair or two, which the median would hide."""
    lefts = [left for left, _ in mirrored_pairs(report)]
    times = _pooled(report, report.times) / seconds
    _line(axes, times, _pooled(report, _median(report, "asymmetry", lefts)), [], "median pair")
    if len(lefts) > 1:
        highest = np.fmax.reduce(report.feature("asymmetry")[:, lefts], axis=1)
        _line(axes, times, _pooled(report, highest, np.nanmax), [], "highest pair")
    axes.set_ylim(0, 1)
    _label(axes, "Asymmetry", "|L \N{MINUS SIGN} R| / (L + R)")


def _band_powers(axes: Axes, report: Report, seconds: float) -> None:
    for band in report.settings.bands:
        _feature(axes, report, seconds, f"{band}_power", band, lambda power: 10 * np.log10(power))
    _finish(axes, report, "Band power", f"dB re 1 {unit_label(report)}²")


def _frequencies(axes: Axes, report: Report, seconds: float) -> None:
    _feature(axes, report, seconds, "spectral_edge", "95% edge")
    _feature(axes, report, seconds, "median_frequency", "median")
    axes.set_ylim(bottom=0)
    _finish(axes, report, "Spectral frequencies", "Frequency (Hz)")


def _suppression(axes: Axes, report: Report, seconds: float) -> None:
    _feature(axes, report, seconds, "suppression_ratio", "suppression ratio", lambda x: 100 * x)
    times = _pooled(report, report.times) / seconds
    quality = 100 * _pooled(report, _median(report, "quality", head_channels(report)))
    axes.fill_between(times, quality, step="mid", color="#f6ecd2", linewidth=0, zorder=0)
    axes.plot([], [], color="#ecd9a4", label="signal quality")
    axes.set_ylim(-4, 104)
    _finish(axes, report, "Suppression and quality", "Share (%)")


def _feature(
    axes: Axes,
    report: Report,
    seconds: float,
    name: str,
    label: str,
    scaled: Callable[[Floats], Floats] = np.asarray,
) -> None:
    """One channel's value and interval, or the median of several channels' values."""
    head = head_channels(report)
    with warnings.catch_warnings(action="ignore"):  # of windows that have no value
        values = scaled(_pooled(report, _median(report, name, head)))
        has_interval = len(head) == 1 and f"{name}_lower" in report.feature_names
        ends = ("lower", "upper") if has_interval else ()
        interval = [scaled(_pooled(report, _median(report, f"{name}_{end}", head))) for end in ends]
    if np.isfinite(values).any():
        _line(axes, _pooled(report, report.times) / seconds, values, interval, label)


def _median(report: Report, name: str, channels: list[int]) -> Floats:
    with warnings.catch_warnings(action="ignore"):  # of windows that have no value
        medians: Floats = np.nanmedian(report.feature(name)[:, channels], axis=1)
    return medians


def _pool_size(report: Report) -> int:
    """Windows to a point. A line through every window of a night would be a smear."""
    return next((n for n in _POOL_SIZES if len(report.times) <= n * _MOST_POINTS), _POOL_SIZES[-1])


def _pooled(report: Report, values: Floats, pool: Callable[..., Floats] = np.nanmedian) -> Floats:
    size = _pool_size(report)
    padded = np.pad(values, (0, -len(values) % size), constant_values=np.nan)
    with warnings.catch_warnings(action="ignore"):  # of points that have no value
        return pool(padded.reshape(-1, size), axis=1)


def _enf_track(axes: Axes, report: Report, seconds: float) -> None:
    times, level = report.enf_times / seconds, f"{100 * report.settings.confidence:g}% interval"
    found = np.flatnonzero(np.isfinite(report.enf()).any(axis=0))[: len(COLOURS)]
    for channel in found:
        label = report.channels[channel] if len(report.channels) > 1 else f"smoothed, with {level}"
        interval = [report.enf(bound=end)[:, channel] for end in ("_lower", "_upper")]
        _line(axes, times, report.enf()[:, channel], interval, label)
    if not len(found):
        axes.text(
            0.5, 0.5, "No mains hum found", ha="center", va="center", transform=axes.transAxes
        )
        axes.set_yticks([])
    elif len(report.channels) == 1:
        # Left out of the limits: its first points can be far off.
        style: dict[str, Any] = {"color": "0.6", "linewidth": 0.5, "zorder": 1, "label": "filtered"}
        axes.set_ylim(axes.get_ylim())
        axes.plot(times, report.enf("filtered")[:, 0], **style)
    _label(axes, "Mains frequency", "ENF (Hz)")


def _line(axes: Axes, times: Floats, values: Floats, interval: list[Floats], label: str) -> None:
    colour = COLOURS[len(axes.lines) % len(COLOURS)]
    # A value with no neighbour makes no line, so it gets a dot.
    known = np.pad(np.isfinite(values), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    axes.plot(times, values, ".-", color=colour, label=label, markevery=alone, markersize=1.2)
    if interval:
        axes.fill_between(times, interval[0], interval[1], color=colour, alpha=0.22, linewidth=0)


def _finish(axes: Axes, report: Report, title: str, unit: str, over: str | None = None) -> None:
    count, size, layout = len(head_channels(report)), _pool_size(report), report.layout
    spans = [over or f"{count} channels"] if count > 1 else []
    spans += [f"{size * layout.hop / layout.sample_rate:.4g} s"] if size > 1 else []
    _label(axes, title + (f", median over {' and '.join(spans)}" if spans else ""), unit)


def _label(axes: Axes, title: str, unit: str) -> None:
    axes.set_title(title)
    axes.set_ylabel(unit)
    axes.grid(axis="y", color="0.9", linewidth=0.5)
    axes.spines[["top", "right"]].set_visible(False)
    if lines := [line for line in axes.lines if not str(line.get_label()).startswith("_child")]:
        labels = [str(line.get_label()) for line in lines]
        legend = axes.legend(
            lines, labels, loc="lower right", bbox_to_anchor=(1, 1), ncols=min(len(labels), 7)
        )
        for line in legend.get_lines():
            line.set_linewidth(1.6)
