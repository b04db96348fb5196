"""The match as a figure: the two tracks and any edits above, the score against time below."""

import warnings
from pathlib import Path
from typing import BinaryIO

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from livetaper.matching.alignment import Alignment, reference_along
from livetaper.matching.pieces import Piece
from livetaper.matching.track import Track

_RECORDING, _REFERENCE, _EDIT = "#0072b2", "#222222", "#d55e00"
_MOST_LABELS = 6
_STYLE = {
    "font.size": 7.5,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 0.8,
    "legend.frameon": False,
    "text.parse_math": False,
}


def write(alignment: Alignment, recording: Track, file: BinaryIO) -> None:
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        draw(alignment, recording).savefig(file, format="png", dpi=300)


def draw(alignment: Alignment, recording: Track) -> Figure:
    figure = Figure((7.2, 4.8), layout="constrained")
    tracks, scores = figure.subplots(2, height_ratios=[3, 2])
    _draw_tracks(tracks, alignment, recording)
    _draw_scores(scores, alignment)
    figure.legend(loc="outside lower center", ncols=6)
    return figure


def _draw_tracks(axes: Axes, alignment: Alignment, recording: Track) -> None:
    times, ours, pieces = recording.times, recording.frequency, alignment.pieces
    is_dated = any(piece.peak for piece in pieces)
    if is_dated:
        theirs = reference_along(recording, pieces)
    else:
        theirs = alignment.best.reference.at(times + alignment.best.offset)
    axes.plot(times, ours, color=_RECORDING, label="Recording")
    label = f"Reference {1e3 * alignment.bias:+z.1f} mHz"
    axes.plot(times, theirs + alignment.bias, color=_REFERENCE, label=label)
    low, high = axes.get_ylim()
    if (margin := recording.margin) is not None:
        axes.fill_between(
            times,
            ours - margin,
            ours + margin,
            color=_RECORDING,
            alpha=0.25,
            lw=0,
            label="Recording's interval",
        )
    for number, piece in enumerate(pieces):
        if number:
            axes.axvline(piece.start, color=_EDIT, ls="--", label="Edit" if number == 1 else None)
        if is_dated and piece.end - piece.start > np.ptp(recording.extent) / 2 / _MOST_LABELS:
            middle, across = (piece.start + piece.end) / 2, axes.get_xaxis_transform()
            axes.text(middle, 0.99, _label(piece), ha="center", va="top", transform=across)
    title = f"Edited: {len(pieces)} pieces" if len(pieces) > 1 else "No edit found"
    axes.set_title(title if is_dated else "No match stands out. This best offset could be chance.")
    axes.set(xlim=recording.extent, ylim=(low, high + 0.2 * (high - low)))
    axes.set(xlabel="Time in the recording (s)", ylabel="Frequency (Hz)")


def _label(piece: Piece) -> str:
    if not piece.peak:
        return "Not dated"
    offset = piece.peak.offset + piece.start
    date = piece.peak.reference.date_at(offset)
    if date:
        return f"From {date:%Y-%m-%d}\n{date:%H:%M:%S %Z}"
    name = Path(piece.peak.reference.name).name.encode(errors="replace").decode()
    return f"From {offset:z.1f} s" + (f"\nin {name}" if name else "")


def _draw_scores(axes: Axes, alignment: Alignment) -> None:
    offsets, scores = alignment.profile.T
    span = np.ptp(offsets)
    seconds, unit = (86_400, "days") if span > 3e5 else (3600, "h") if span > 1e4 else (1, "s")
    # No line across a gap in the reference, or from one region to the next.
    steps = np.diff(offsets)
    gaps = 1 + np.flatnonzero((steps < 0) | (steps > 2 * np.median(steps)))
    axes.plot(
        *(np.insert(each, gaps, np.nan) for each in (offsets / seconds, scores)),
        color="0.45",
        lw=0.5,
    )
    dated = [piece.peak for piece in alignment.pieces if piece.peak]
    label = "Best offset" if len(alignment.pieces) == 1 or not dated else "A piece by itself"
    places = np.array([(each.offset / seconds, each.score) for each in dated or [alignment.best]])
    axes.plot(*places.T, "o", color=_EDIT, ms=3.5, label=label)
    date = alignment.best.reference.date_at(0)
    since = f" from {date.isoformat(' ')}" if date else ""
    axes.set(xlabel=f"Offset ({unit}{since})", ylabel="Score", ylim=(None, 1.05))
    axes.set_title("The whole recording's score at each offset")
