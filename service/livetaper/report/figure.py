"""The result as a figure, two journal columns wide: spectrograms above, trends below."""

import warnings
from string import ascii_lowercase
from typing import Any, BinaryIO

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from livetaper.report import markers
from livetaper.report.head import MOST_CHANNELS, arrange, head_channels
from livetaper.report.report import Report
from livetaper.report.spectrogram import Spectrograms
from livetaper.report.trends import trends_for, unit_label

_WIDTH_INCHES = 7.2
_ESTIMATORS = {"log-dbmt": "log-DBMT", "dbmt": "DBMT", "multitaper": "multitaper"}
_STYLE: dict[str, Any] = {
    "font.size": 7.5,
    "axes.titlesize": 7.5,
    "axes.titlelocation": "left",
    "axes.titlepad": 3,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "figure.labelsize": 7.5,
    "lines.linewidth": 0.8,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.borderpad": 0,
    "legend.borderaxespad": 0.2,
    "legend.columnspacing": 1.0,
    "legend.handlelength": 1.2,
    "legend.handletextpad": 0.4,
    "text.parse_math": False,  # a $ in a channel's name is only a $
    **{
        f"{axis}tick.major.{key}": size
        for axis in "xy"
        for key, size in [("width", 0.6), ("size", 2.5)]
    },
}


def write(report: Report, file: BinaryIO) -> None:
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        draw(report).savefig(file, format="png", dpi=300)


def draw(report: Report) -> Figure:
    trends = trends_for(report)
    arrangement = arrange(report)
    (channels, columns), rows = arrangement, arrangement.rows
    trend_inches = 1.9 if report.settings.preset == "enf" else 1.05
    heights = [max(2.4 / rows**0.6, 0.8) if trends else max(3.2 / rows**0.7, 0.8)] * rows
    heights += [trend_inches] * len(trends)
    if report.origin.markers:
        trends.insert(0, markers.draw_strip)
        heights.insert(rows, markers.STRIP_INCHES)
    figure = Figure((_WIDTH_INCHES, 1.12 * sum(heights) + 0.8), layout="constrained")
    grid = figure.add_gridspec(len(heights), columns, height_ratios=heights)
    end = report.seconds
    seconds, unit = (3600, "h") if end > 3 * 3600 else (60, "min") if end > 300 else (1, "s")

    spectrograms = Spectrograms(report, channels, seconds)
    panels = [figure.add_subplot(grid[divmod(place, columns)]) for place in range(len(channels))]
    for place, (channel, axes) in enumerate(zip(channels, panels, strict=True)):
        image = spectrograms.draw(axes, place)
        axes.set_title(_shortened(report.channels[channel], 80 // columns))
        is_lowest = place + columns >= len(channels) and (columns > 1 or not trends)
        _time_axis(axes, end / seconds, unit if is_lowest else None)
        if place % columns:
            axes.tick_params(labelleft=False)
        else:
            quantity = "Frequency" if heights[0] > 1 else "Freq."
            axes.set_ylabel(f"{quantity} ({spectrograms.frequency_unit})")
    figure.colorbar(
        image,
        ax=panels,
        label=f"PSD (dB re 1 {unit_label(report)}²/Hz)",
        pad=0.015,
        extend="both",
        ticks=MaxNLocator(7, steps=[1, 2, 5, 10], integer=True),
        aspect=9 * sum(heights[:rows]),
    )
    for place, trend in enumerate(trends):
        axes = figure.add_subplot(grid[rows + place, :])
        trend(axes, report, seconds)
        _time_axis(axes, end / seconds, unit if place == len(trends) - 1 else None)
        panels.append(axes)
    markers.draw_lines(panels[: len(channels)] + panels[len(channels) + 1 :], report, seconds)
    figure.align_ylabels(panels)
    if trends:
        _letter([panels[0], *panels[len(channels) :]])
    figure.suptitle(_caption(report), x=0.008, ha="left", fontsize=7, color="0.3")
    if entries := spectrograms.legend_entries():
        figure.legend(handles=entries, loc="outside lower right", ncols=len(entries))
    return figure


def _time_axis(axes: Axes, end: float, unit: str | None) -> None:
    axes.set_xlim(0, end)
    if unit:
        axes.set_xlabel(f"Time ({unit})")
    else:
        axes.tick_params(labelbottom=False)


def _letter(panels: list[Axes]) -> None:
    place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
    for letter, axes in zip(ascii_lowercase, panels, strict=False):
        axes.annotate(letter, (0, 1), (-34, 4), fontsize=9, fontweight="bold", **place)


def _caption(report: Report) -> str:
    layout, count = report.layout, len(head_channels(report))
    settings = layout.settings
    kind = "" if settings.estimator == "multitaper" else "smoothed "
    shown = f"; first {MOST_CHANNELS} of {count} channels" if count > MOST_CHANNELS else ""
    if count < len(report.channels):
        shown += f"\nNot EEG, and not shown: {_shortened(', '.join(layout.montage.not_eeg), 100)}"
    return (
        f"{_shortened(report.origin.name, 36)}: {kind}{_ESTIMATORS[settings.estimator]}, "
        f"{layout.window_seconds:.3g} s windows, {settings.tapers} tapers, "
        f"{layout.resolution:.3g} Hz resolution{shown}"
    )


def _shortened(name: str, most: int) -> str:
    return name if len(name) <= most else name[: most - 1] + "…"
