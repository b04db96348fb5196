"""One file through the engine, to its outputs."""

import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import click
from tqdm import tqdm

from livetaper import ten_twenty
from livetaper.engine.arrays import Floats
from livetaper.engine.layout import Layout, plan_layout
from livetaper.engine.monitor import Monitor
from livetaper.errors import InputError
from livetaper.report.advice import describe_resolution, findings
from livetaper.report.output import check_output, open_report, save
from livetaper.report.report import Origin
from livetaper.settings import Settings
from livetaper.sources.files import open_file
from livetaper.sources.files.channels import listed
from livetaper.sources.signal import Signal


class Tally(NamedTuple):
    seconds: float
    channels: int
    flagged: float
    """The share of windows."""
    alerts: int


def analyse_file(
    file: Path,
    outputs: Sequence[Path],
    reading: dict[str, Any],
    settings: dict[str, Any],
    say: Callable[..., None],
    has_bar: bool = True,
) -> Tally:
    """`say` gets lines for the user."""
    for output in outputs:
        check_output(output, file)
    parsed = Settings.parse(settings)
    source = open_file(file, **reading)
    say(_describe(file, source), *source.notes)
    layout = plan_layout(source.sample_rate, source.channels, parsed, source.unit)
    say(describe_resolution(layout), *layout.montage.notes)
    if "preset" not in settings and any(map(ten_twenty.canonical, source.channels)):
        say("These look like EEG leads: --preset eeg adds EEG screening and features.")
    _check_size(layout, source.length)
    markers = tuple((sample / source.sample_rate, text) for sample, text in source.markers)
    origin = Origin(click.format_filename(file.name), source.start_time, source.is_audio, markers)
    monitor = Monitor(source.sample_rate, source.channels, unit=source.unit, **settings)
    with open_report(layout, origin, outputs, source.length) as report:
        for block in _with_progress(source, layout, has_bar):
            report.add(monitor.push_events(block))
        report.add(monitor.finish_events())
        if not len(report.times):
            raise _too_short(layout)
        say(*findings(report))
        for output in outputs:
            save(report, output)
            say(f"Wrote {click.format_filename(output)}")
    flags = [bool(words) for window in report.flags for words in window]
    return Tally(
        seconds=float(report.times[-1]) + layout.window_seconds / 2,
        channels=len(layout.channels),
        flagged=sum(flags) / len(flags),
        alerts=sum(alert.state == "raised" for alert in report.alerts),
    )


def _describe(file: Path, source: Signal) -> str:
    count = len(source.channels)
    length = f", {source.length / source.sample_rate:.1f} s" if source.length else ""
    return (
        f"{click.format_filename(file.name)}: {source.sample_rate:.10g} Hz{length}, "
        f"{f'in {source.unit}' if source.unit else 'no unit'}, "
        f"{count} channel{'s' * (count > 1)}: {listed(source.channels)}"
    )


def _too_short(layout: Layout) -> InputError:
    return InputError(
        f"the recording is shorter than one window of {layout.window_seconds:g} s; "
        "shorten --window, or check --sample-rate"
    )


def _check_size(layout: Layout, length: int | None) -> None:
    if length is not None and length < layout.window:
        raise _too_short(layout)
    needed = layout.memory_bytes
    if hasattr(os, "sysconf") and needed > os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"):
        raise InputError(
            f"these settings would take about {needed / 1e9:.0f} GB, more than this machine's "
            "memory; shorten --window or --lag, narrow --band, or choose fewer --channels"
        )


def _with_progress(source: Signal, layout: Layout, has_bar: bool) -> Iterator[Floats]:
    """The samples, in pieces small enough to keep the bar moving."""
    rate, piece = source.sample_rate, 16 * layout.hop
    known = "{percentage:3.0f}%|{bar}| {n:.0f}/{total:.0f} s [{elapsed}<{remaining}]"
    with tqdm(
        total=source.length,
        unit_scale=1 / rate if rate != 1 else False,
        bar_format=known if source.length else "{n:.0f} s [{elapsed}]",
        disable=None if has_bar else True,
        leave=False,
    ) as bar:
        for block in source.contiguous():
            for start in range(0, len(block), piece):
                yield block[start : start + piece]
                bar.update(min(piece, len(block) - start))
