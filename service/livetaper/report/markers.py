"""The file's annotations in the figure: a strip that names them, and lines across the panels."""

from collections.abc import Iterable

from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from livetaper.report.report import Report

STRIP_INCHES = 0.5
_STRIP_POINTS = 420  # its width, at the least
_FONT = FontProperties(size=6.5)
_LANES = 4
_LONGEST_TEXT = 32
_MOST_LINES = 20  # more would hide the spectra


def draw_strip(axes: Axes, report: Report, seconds: float) -> None:
    """A tick for each marker, and its text where there is room."""
    markers = sorted(report.origin.markers)
    taken, named = [0.0] * _LANES, 0
    for time, text in markers:
        at = _STRIP_POINTS * time / report.seconds
        if at < min(taken):
            continue
        text = _one_line(text)
        width = 4 + text_to_path.get_text_width_height_descent(text, _FONT, ismath=False)[0]
        is_leftward = at + width > _STRIP_POINTS
        left = at - width * is_leftward
        if (lane := next((n for n, end in enumerate(taken) if end <= left), None)) is None:
            continue
        taken[lane], named = left + width, named + 1
        axes.vlines(time / seconds, lane + 0.1, lane + 0.9, color="black", linewidth=0.8)
        axes.annotate(
            text,
            (time / seconds, lane + 0.5),
            (-2 if is_leftward else 2, 0),
            textcoords="offset points",
            ha="right" if is_leftward else "left",
            va="center",
            fontproperties=_FONT,
            parse_math=False,
            in_layout=False,
        )
    times = [time / seconds for time, _ in markers]
    axes.vlines(times, _LANES + 0.1, _LANES + 0.6, color="black", linewidth=0.5)
    axes.set(ylim=(_LANES + 0.6, 0), yticks=[])
    axes.spines[["top", "left", "right"]].set_visible(False)
    unnamed = f", {named} of {len(markers)} named" if named < len(markers) else ""
    axes.set_title(f"Markers{unnamed}")


def draw_lines(panels: Iterable[Axes], report: Report, seconds: float) -> None:
    times = sorted({time / seconds for time, _ in report.origin.markers})
    for axes in panels if 0 < len(times) <= _MOST_LINES else ():
        colour = "white" if axes.images else "0.35"
        across = axes.get_xaxis_transform()
        axes.vlines(times, 0, 1, colour, "dashed", linewidth=0.5, transform=across)


def _one_line(text: str) -> str:
    text = " ".join("".join(each if each.isprintable() else " " for each in text).split())
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 1] + "…"
