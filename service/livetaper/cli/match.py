"""`livetaper match`: when a recording was made, from its mains hum."""

import json
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import click

from livetaper.cli.options import source_options
from livetaper.matching.alignment import Alignment, align
from livetaper.matching.files import read_track
from livetaper.matching.track import Track


@click.command()
@click.argument("recording", type=click.Path(path_type=Path))
@click.argument("reference", type=click.Path(path_type=Path))
@click.option(
    "--mains",
    type=click.Choice(["50", "60", "auto"]),
    default="auto",
    show_default=True,
    help="The audio's nominal mains frequency, Hz.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
@click.option(
    "--apply-to",
    type=click.Choice(["both", "recording", "reference"]),
    default="both",
    show_default=True,
    help="The file that the flags below describe.",
)
@source_options
def command(
    recording: Path,
    reference: Path,
    mains: str,
    as_json: bool,
    apply_to: str,
    reading: dict[str, Any],
) -> None:
    """Find where RECORDING lies in REFERENCE, by the mains frequency.

    Each is audio, or a CSV of times and frequencies. The offset is the reference's time, in
    seconds, at the recording's start: for a CSV with dates or Unix times, its earliest row.
    """
    tracks = []
    for side, path in (("recording", recording), ("reference", reference)):
        track, notes = read_track(path, mains, reading if apply_to in (side, "both") else {})
        for note in notes:
            click.echo(f"{click.format_filename(path)}: {note}", err=True)
        tracks.append(track)
    alignment = align(*tracks)
    if as_json:
        click.echo(json.dumps(_as_json(alignment, tracks[1])))
    else:
        click.echo("\n".join(_as_text(alignment, *tracks)))


def _as_text(alignment: Alignment, recording: Track, reference: Track) -> Iterator[str]:
    best, rival = alignment.best, alignment.next_best
    offset = f"{best.offset:z.1f} s"
    if not alignment.stands_out:
        yield "No match stands out. The best offset below could be chance."
    elif date := _date(alignment, reference):
        offset += f" ({date.isoformat(' ')})"
    yield f"Best offset: {offset}"
    if recording.date:
        yield "That is at the recording's earliest row. Audio starts 2 s before its first point."
    yield f"Score: {best.score:.3f}"
    if rival:
        yield (
            f"Margin: {best.score - rival.score:.3f} over the next best, "
            f"{rival.score:.3f} at {rival.offset:z.1f} s"
        )
    else:
        yield "Margin: none, since the reference has room for no other offset"
    if alignment.stands_out:
        yield (
            f"Difference: {1e3 * alignment.bias:+z.1f} mHz from the clocks, "
            f"± {1e3 * alignment.scatter:.1f} mHz, over {alignment.seconds_compared} s"
        )


def _as_json(alignment: Alignment, reference: Track) -> dict[str, Any]:
    best, rival, date = alignment.best, alignment.next_best, _date(alignment, reference)
    return {
        "matched": alignment.stands_out,
        "offset": round(best.offset, 2),
        "date": date.isoformat() if date and alignment.stands_out else None,
        "score": round(best.score, 4),
        "margin": round(best.score - rival.score, 4) if rival else None,
        "next_offset": round(rival.offset, 2) if rival else None,
        "bias": round(alignment.bias, 6),
        "scatter": round(alignment.scatter, 6),
        "seconds_compared": alignment.seconds_compared,
    }


def _date(alignment: Alignment, reference: Track) -> datetime | None:
    """Of the recording's start, to the second."""
    if reference.date is None:
        return None
    return (reference.date + timedelta(seconds=alignment.best.offset + 0.5)).replace(microsecond=0)
