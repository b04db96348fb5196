"""The figure's line plots: the EEG's trends and the ENF track."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from livetaper.engine.arrays import Floats
from livetaper.report.report import Report

Trend = Callable[[Axes, Report, float], None]
"""Draws on the axes. The number is the seconds in one unit of the time axis."""

# Okabe and Ito's colours, which stay distinct to colour-blind readers.
COLOURS = ["#0072b2", "#009e73", "#e69f00", "#d55e00", "#cc79a7", "#56b4e9", "#000000"]


def trends_for(report: Report) -> list[Trend]:
    settings = report.result.settings
    if settings.preset == "enf":
        return [_enf_track]
    bands: list[Trend] = [_band_powers] if settings.bands else []
    return [*bands, _frequencies, _suppression] if settings.preset == "eeg" else bands


def unit_label(report: Report) -> str:
    unit = (report.layout.unit or "unit").replace("uV", "µV")
    return unit if unit.isalpha() else f"({unit})"


def _band_powers(axes: Axes, report: Report, seconds: float) -> None:
    for band in report.result.settings.bands:
        _feature(axes, report, seconds, f"{band}_power", band, lambda power: 10 * np.log10(power))
    _finish(axes, report, "Band power", f"dB re 1 {unit_label(report)}²")


def _frequencies(axes: Axes, report: Report, seconds: float) -> None:
    _feature(axes, report, seconds, "spectral_edge", "95% edge")
    _feature(axes, report, seconds, "median_frequency", "median")
    axes.set_ylim(bottom=0)
    _finish(axes, report, "Spectral frequencies", "Hz")


def _suppression(axes: Axes, report: Report, seconds: float) -> None:
    _feature(axes, report, seconds, "suppression_ratio", "suppression ratio", lambda x: 100 * x)
    _feature(axes, report, seconds, "quality", "signal quality", lambda x: 100 * x)
    axes.lines[-1].set(color="0.65", linewidth=0.5, zorder=1)  # quality is the background
    axes.set_ylim(-4, 104)
    _finish(axes, report, "Suppression and quality", "%")


def _feature(
    axes: Axes,
    report: Report,
    seconds: float,
    name: str,
    label: str,
    scaled: Callable[[Floats], Floats] = np.asarray,
) -> None:
    """One channel's value and interval, or the median of several channels' values."""
    features, times = report.result.smoothed_features, report.result.times / seconds
    with warnings.catch_warnings(action="ignore"):  # of windows that have no value
        values = scaled(np.nanmedian(features[name], axis=1))
        has_interval = len(report.result.channels) == 1 and f"{name}_lower" in features
        ends = ("lower", "upper") if has_interval else ()
        interval = [scaled(features[f"{name}_{end}"][:, 0]) for end in ends]
    if np.isfinite(values).any():
        _line(axes, times, values, interval, label)


def _enf_track(axes: Axes, report: Report, seconds: float) -> None:
    result = report.result
    times, level = result.enf_times / seconds, f"{100 * result.settings.confidence:g}% interval"
    found = np.flatnonzero(np.isfinite(result.enf_smoothed).any(axis=0))[: len(COLOURS)]
    for channel in found:
        label = result.channels[channel] if len(result.channels) > 1 else f"smoothed, with {level}"
        interval = [result.enf_smoothed_lower[:, channel], result.enf_smoothed_upper[:, channel]]
        _line(axes, times, result.enf_smoothed[:, channel], interval, label)
    if not len(found):
        axes.text(
            0.5, 0.5, "No mains hum found", ha="center", va="center", transform=axes.transAxes
        )
        axes.set_yticks([])
    elif len(result.channels) == 1:
        # Left out of the limits: its first points can be far off.
        style: dict[str, Any] = {"color": "0.6", "linewidth": 0.5, "zorder": 1, "label": "filtered"}
        axes.set_ylim(axes.get_ylim())
        axes.plot(times, result.enf_filtered[:, 0], **style)
    _label(axes, "Mains frequency", "ENF (Hz)")


def _line(axes: Axes, times: Floats, values: Floats, interval: list[Floats], label: str) -> None:
    colour = COLOURS[len(axes.lines) % len(COLOURS)]
    # A value with no neighbour makes no line, so it gets a dot.
    known = np.pad(np.isfinite(values), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    axes.plot(times, values, ".-", color=colour, label=label, markevery=alone, markersize=1.2)
    if interval:
        axes.fill_between(times, interval[0], interval[1], color=colour, alpha=0.22, linewidth=0)


def _finish(axes: Axes, report: Report, title: str, unit: str) -> None:
    count = len(report.result.channels)
    _label(axes, title + (f", median of {count} channels" if count > 1 else ""), unit)


def _label(axes: Axes, title: str, unit: str) -> None:
    axes.set_title(title)
    axes.set_ylabel(unit)
    axes.grid(axis="y", color="0.9", linewidth=0.5)
    axes.spines[["top", "right"]].set_visible(False)
    if axes.lines:
        labels = [str(line.get_label()) for line in axes.lines]
        legend = axes.legend(
            axes.lines, labels, loc="lower right", bbox_to_anchor=(1, 1), ncols=min(len(labels), 7)
        )
        for line in legend.get_lines():
            line.set_linewidth(1.6)
