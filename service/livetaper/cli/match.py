"""`livetaper match`: when a recording was made, from its mains hum."""

import json
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import Any, Literal
from zoneinfo import ZoneInfo

import click

from livetaper.cli.compiling import compile_for
from livetaper.cli.options import source_options
from livetaper.errors import InputError
from livetaper.matching.alignment import Alignment, align
from livetaper.matching.chance import false_match_chance
from livetaper.matching.logs.archives import is_log
from livetaper.matching.logs.log import LogChoices
from livetaper.matching.logs.units import FREQUENCY_UNITS
from livetaper.matching.phase import clear_breaks
from livetaper.matching.pieces import LONGEST_SECONDS, Piece
from livetaper.matching.search import Peak
from livetaper.matching.track import Track

_LEAST_CHANCE = 1e-6  # no calibration reaches further


def _zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is unknown; give one such as Europe/Paris or UTC") from None


@click.command()
@click.argument("recording", type=click.Path(path_type=Path))
@click.argument(
    "references", metavar="REFERENCE...", nargs=-1, required=True, type=click.Path(path_type=Path)
)
@click.option(
    "--mains",
    type=click.Choice(["50", "60", "auto"]),
    default="auto",
    show_default=True,
    help="The audio's nominal mains frequency, Hz.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
@click.option("--out", type=click.Path(path_type=Path), metavar="FILE.png", help="Draw the match.")
@click.option(
    "--apply-to",
    type=click.Choice(["both", "recording", "reference"]),
    default="both",
    show_default=True,
    help="The file that the flags below describe.",
)
@click.option("--timezone", type=_zone, metavar="NAME", help="The zone of a log's local times.")
@click.option(
    "--date-order", type=click.Choice(["day-first", "month-first"]), help="How to read 01/02/2024."
)
@click.option(
    "--frequency-unit",
    type=click.Choice(FREQUENCY_UNITS, case_sensitive=False),
    help="What a log's values are.",
)
@click.option("--region", metavar="NAME", help="The one region of a log to search.")
@source_options
def command(
    recording: Path,
    references: tuple[Path, ...],
    mains: str,
    as_json: bool,
    out: Path | None,
    apply_to: str,
    timezone: ZoneInfo | None,
    date_order: Literal["day-first", "month-first"] | None,
    frequency_unit: str | None,
    region: str | None,
    reading: dict[str, Any],
) -> None:
    """Find where RECORDING lies in REFERENCE, by the mains frequency, and any edits in it.

    Each is audio, or a log of times and frequencies. References may be several, and folders or
    archives. The offset is the reference's time, in seconds, at the recording's start: for a log
    with dates or Unix times, its earliest row.
    """
    if out and (out.suffix.lower() != ".png" or not out.parent.is_dir()):
        raise InputError(f"--out {out} must be a .png in a folder that exists")
    if not all(path.is_dir() or is_log(path) for path in (recording, *references)):
        compile_for("livetaper.matching.files", status_if_stopped=1)
    from livetaper.matching.files import read_references, read_track

    told = reading, LogChoices(timezone, date_order, frequency_unit, region)
    untold: tuple[dict[str, Any], LogChoices] = {}, LogChoices()
    ours = untold if apply_to == "reference" else told
    theirs = untold if apply_to == "recording" else told
    track, notes = read_track(recording, mains, *ours)
    logs, more_notes = read_references(references, mains, *theirs, track.mains)
    for note in notes + more_notes:
        click.echo(click.format_filename(note), err=True)
    if len(track.frequency) > 2 * sum(each.seconds for each in logs):
        click.echo("Warning: the reference is far shorter; give the recording first.", err=True)
    if len(track.frequency) > LONGEST_SECONDS:
        click.echo(
            f"Warning: edits are sought up to {LONGEST_SECONDS // 3600} h; split the recording.",
            err=True,
        )
    alignment = align(track, *logs)
    if as_json:
        click.echo(json.dumps(_as_json(alignment, track, len(logs) > 1)))
    else:
        click.echo(click.format_filename("\n".join(_as_text(alignment, track, len(logs) > 1))))
    if out:
        _save_figure(alignment, track, out)


def _save_figure(alignment: Alignment, track: Track, out: Path) -> None:
    from livetaper.matching import figure  # Matplotlib is slow to import

    figure.write(alignment, track, drawn := BytesIO())
    try:
        out.write_bytes(drawn.getvalue())
    except OSError as error:
        raise InputError(f"can't write {out} ({error.strerror}); choose another --out") from None


def _as_text(alignment: Alignment, recording: Track, named: bool) -> Iterator[str]:
    best, rival, pieces = alignment.best, alignment.next_best, alignment.pieces
    is_dated = any(piece.peak for piece in pieces)
    if not is_dated:
        yield "No match stands out. The best offset below could be chance."
    if len(pieces) > 1:
        yield f"Warning: the recording looks edited. Its {len(pieces)} pieces:"
        for piece in pieces:
            place = _place(piece.peak, piece.start, True, named) if piece.peak else "not dated"
            yield f"  {piece.start:.1f} to {piece.end:.1f} s: {'from ' * bool(piece.peak)}{place}"
        if is_dated:
            yield "The rest is for the first dated piece, counted back to the recording's start."
    yield f"Best offset: {_place(best, 0, alignment.stands_out, named)}"
    if recording.date:
        yield "That is at the recording's earliest row. Audio starts 2 s before its first point."
    yield f"Score: {best.score:.3f}"
    if rival:
        yield (
            f"Margin: {best.score - rival.score:.3f} over the next best, "
            f"{rival.score:.3f} at {_place(rival, 0, False, named)}"
        )
    else:
        yield "Margin: none, since the reference has room for no other offset"
    if is_dated:
        yield (
            f"Difference: {1e3 * alignment.bias:+z.1f} mHz from the clocks, "
            f"± {1e3 * alignment.scatter:.1f} mHz, over {alignment.seconds_compared} s"
        )
    chance = (
        f"{alignment.chance:.2g}"
        if alignment.chance > _LEAST_CHANCE
        else f"under {_LEAST_CHANCE:g}"
    )
    yield f"Chance of a false match: {chance}"
    if not is_dated:
        yield "Candidates, none of them established:"
        yield from (
            f"  {each.score:.3f} at {_place(each, 0, False, named)}"
            for each in alignment.candidates
        )
    for time in clear_breaks(recording):
        if all(abs(time - piece.start) > 5 for piece in pieces[1:]):
            yield f"The hum's phase breaks at {time:.1f} s: a short edit, or a change in the room."


def _place(peak: Peak, start: float, dated: bool, named: bool) -> str:
    text = f"{peak.offset + start:z.1f} s"
    if dated and (date := peak.reference.date_at(peak.offset + start)):
        text += f" ({date.isoformat(' ')})"
    return text + (f" in {peak.reference.name}" if named and peak.reference.name else "")


def _as_json(alignment: Alignment, recording: Track, named: bool) -> dict[str, Any]:
    def placed(peak: Peak, start: float, chance: float) -> dict[str, Any]:
        date = peak.reference.date_at(peak.offset + start)
        return {
            "offset": round(peak.offset + start, 2),
            "date": date.isoformat() if date else None,
            "score": round(peak.score, 4),
            "chance": float(f"{max(chance, _LEAST_CHANCE):.2g}"),
            "reference": peak.reference.name or None if named else None,
        }

    def described(piece: Piece) -> dict[str, Any]:
        span = {"start": round(piece.start, 2), "end": round(piece.end, 2)}
        if not piece.probe:
            return span | dict.fromkeys(candidates[0])
        return span | placed(piece.probe.peaks[0], piece.start, false_match_chance(piece.probe))

    best, rival = alignment.best, alignment.next_best
    # A candidate that another one beats is no more than luck gives.
    candidates = [
        placed(each, 0, alignment.chance if each is best else 1) for each in alignment.candidates
    ]
    return {
        "matched": alignment.stands_out,
        "offset": round(best.offset, 2),
        "date": candidates[0]["date"] if alignment.stands_out else None,
        "score": round(best.score, 4),
        "margin": round(best.score - rival.score, 4) if rival else None,
        "next_offset": round(rival.offset, 2) if rival else None,
        "bias": round(alignment.bias, 6),
        "scatter": round(alignment.scatter, 6),
        "seconds_compared": alignment.seconds_compared,
        "candidates": candidates,
        "pieces": [described(piece) for piece in alignment.pieces],
        "phase_breaks": [round(time, 1) for time in clear_breaks(recording)],
    }
