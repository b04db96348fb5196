"""`livetaper publish`: a file or a live source, to the service."""

import io
import logging
import math
import signal
import sys
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn, cast

import click
from tqdm import tqdm
from tqdm.contrib.logging import logging_redirect_tqdm

from livetaper.cli.options import source_options
from livetaper.errors import InputError, LivetaperError
from livetaper.ingest.wire import check_name
from livetaper.sources import lsl, mic, raw
from livetaper.sources.amplitude import checked_as_eeg
from livetaper.sources.files import open_file
from livetaper.sources.files.request import Request
from livetaper.sources.files.units import standard_unit
from livetaper.sources.pacing import outruns_the_clock, paced, timed_by_arrival
from livetaper.sources.signal import Block, Signal
from livetaper_client import ClientError, Publisher
from livetaper_client.publisher import DEFAULT_ENDPOINT

_MIB = 2**20
_KEY_FILE = click.Path(exists=True, dir_okay=False)


def _speed(text: str) -> float:
    if text.lower() == "max":
        return math.inf
    if not (speed := _number(text)) > 0:
        raise ValueError(f"give a positive number or `max`, not {text!r}")
    return speed


def _seconds(text: str) -> float:
    if not (seconds := _number(text)) > 0:
        raise ValueError(f"give a positive number of seconds or `inf`, not {text!r}")
    return seconds


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


@click.command()
@click.argument("source")
@click.option("--to", default=DEFAULT_ENDPOINT, show_default=True, metavar="ENDPOINT[,...]")
@click.option("--stream", metavar="NAME", help="By default, the source's own name.")
@click.option("--preset", type=click.Choice(["general", "eeg", "enf"], case_sensitive=False))
@click.option(
    "--speed",
    type=_speed,
    metavar="N|max",
    help="Times real time; nothing is lost at any speed.  [default: 1 for a file]",
)
@click.option("--now", is_flag=True, help="Date a file from now, not from when it was recorded.")
@click.option(
    "--live",
    is_flag=True,
    help="The source should never end. If it does, fail and leave the stream to stall.",
)
@source_options
@click.option(
    "--dtype",
    type=click.Choice(list(raw.SAMPLE_BYTES)),
    help="The type of raw samples on standard input.  [default: float32]",
)
@click.option("--device", metavar="NAME", help="The microphone's number, or part of its name.")
@click.option("--list", "listing", is_flag=True, help="After `mic` or `lsl`: show what there is.")
@click.option("--bind", is_flag=True, help="Listen at --to, for a service that has --connect.")
@click.option("--server-key", type=_KEY_FILE, help="For CURVE: the service's .key file.")
@click.option("--client-key", type=_KEY_FILE, help="For CURVE: this publisher's .key_secret file.")
@click.option(
    "--timeout",
    type=_seconds,
    default=20,
    show_default=True,
    metavar="SECONDS|inf",
    help="How long to wait for the service, or for an LSL stream.",
)
def command(
    source: str,
    stream: str | None,
    speed: float | None,
    now: bool,
    live: bool,
    reading: dict[str, Any],
    dtype: str | None,
    device: str | None,
    listing: bool,
    **sending: Any,
) -> None:
    """Send SOURCE to the service: a file, `-` (standard input), `mic` or `lsl:NAME`."""
    logging.basicConfig(format="%(message)s")
    kind, name = _identify(source)
    if listing:
        _list(kind)
        return
    _refuse_stray_flags(kind, {"speed": speed, "dtype": dtype, "device": device, **reading})
    stream = check_name(name if stream is None else stream)
    # Each ends the run. SIGINT is set too, since a script's background job starts deaf to it.
    for stop in ("SIGINT", "SIGTERM", "SIGBREAK"):
        if hasattr(signal, stop):  # Ctrl-Break is Windows' own
            signal.signal(getattr(signal, stop), signal.default_int_handler)
    try:
        opened = _open(kind, source, reading, dtype, device, sending["timeout"])
        for note in opened.notes:
            click.echo(note, err=True)
        if sending["preset"] == "eeg":
            opened = checked_as_eeg(opened, logging.getLogger(__name__).warning)
        if live:
            opened = replace(opened, blocks=_never_ending(opened.blocks))
        if now:
            opened = replace(opened, start_time=None)
        _publish(opened, kind, stream, speed or (1 if kind == "file" else None), sending)
    except ClientError as error:
        raise LivetaperError(str(error)) from error
    except KeyboardInterrupt:
        click.echo("Stopped.", err=True)
        # A live source has no other way to finish, but a file has been cut short.
        sys.exit(130 if kind == "file" else 0)


def _never_ending(blocks: Iterable[Block]) -> Iterator[Block]:
    """A publisher that fails leaves its run open, so the service raises its alert."""
    yield from blocks
    raise InputError(
        "the live source has ended, so the stream will stall; start its recorder again"
    )


def _identify(source: str) -> tuple[str, str]:
    """The kind of source, and the stream's default name."""
    if source == "-":
        return "stdin", "stdin"
    if source == "mic":
        return "mic", "mic"
    if source == "lsl" or source.startswith("lsl:"):
        return "lsl", source[4:] or "lsl"
    return "file", Path(source).stem or "file"


def _list(kind: str) -> None:
    if kind not in ("mic", "lsl"):
        raise click.UsageError("--list goes with `mic` or `lsl`")
    lines = mic.list_devices() if kind == "mic" else lsl.list_streams()
    click.echo("\n".join(lines) or f"No {'input device' if kind == 'mic' else 'LSL stream'} found.")


def _refuse_stray_flags(kind: str, flags: dict[str, Any]) -> None:
    own = {"stdin": {"speed", "dtype"}, "mic": {"device"}, "lsl": set()}
    suitable = own.get(kind, flags.keys() - {"dtype", "device"})
    for flag in flags.keys() - suitable - {"sample_rate", "channels", "unit"}:
        if flags[flag] is not None:
            raise click.UsageError(f"--{flag.replace('_', '-')} doesn't apply to this source")


def _open(
    kind: str,
    source: str,
    reading: dict[str, Any],
    dtype: str | None,
    device: str | None,
    timeout: float,
) -> Signal:
    if kind == "file":
        return open_file(source, **reading)
    asked = Request(Path(source), **reading)
    if kind == "mic":
        opened = mic.open_mic(device, asked.sample_rate, asked.channels)
    elif kind == "lsl":
        if not source[4:]:
            raise InputError("name the stream, as in lsl:NAME; `publish lsl --list` shows them")
        opened = lsl.open_lsl(source[4:], asked.sample_rate, asked.channels, timeout, asked.unit)
    elif sys.stdin.isatty():
        raise InputError("standard input is a terminal; pipe samples into `publish -`")
    else:
        pipe = cast(io.BufferedIOBase, sys.stdin.buffer)
        opened = timed_by_arrival(raw.open_raw(pipe, asked.sample_rate, asked.channels, dtype))
    return replace(opened, unit=standard_unit(asked.unit or "") or opened.unit)


def _publish(
    source: Signal, kind: str, stream: str, speed: float | None, sending: dict[str, Any]
) -> None:
    """With no `speed`, the source sets the pace."""
    rate, start_time = source.sample_rate, source.start_time
    if kind == "file":
        start_time = time.time() if start_time is None else start_time
        # A file can wait on disk, and a short queue keeps the bar true and Ctrl-C quick.
        two_minutes = round(120 * rate * 8 * len(source.channels))
        sending = sending | {"buffer_bytes": min(max(two_minutes, _MIB // 4), 4 * _MIB)}
    publisher = Publisher(
        stream,
        rate,
        source.channels,
        unit=source.unit,
        start_time=start_time,
        lossless=speed is not None,
        **sending,
    )
    began, markers = time.monotonic(), deque(source.markers)
    with (
        _telling_losses(publisher, rate),
        _progress_bar(source, stream) as bar,
        logging_redirect_tqdm(),
        publisher,
    ):
        for number, (first_sample, samples) in enumerate(paced(source, speed or math.inf)):
            # A recording in a pipe can be kept waiting. A recorder would lose samples unseen.
            if kind == "stdin" and outruns_the_clock(
                source, first_sample + len(samples), time.monotonic() - began
            ):
                publisher.lossless = True
            while markers and markers[0].sample < first_sample + len(samples):
                marker = markers.popleft()
                publisher.mark(marker.text, marker.sample)
            clock = None if publisher.lossless else source.clock
            publisher.send(samples, first_sample, clock.time_of(first_sample) if clock else None)
            if kind == "file" and number == 0:
                publisher.flush()  # so that a missing service, or a refusal, shows at once
            bar.update(publisher.next_sample - bar.n)
        for marker in markers:  # those at or after the end
            publisher.mark(marker.text, marker.sample)
    if not publisher.next_sample:
        raise InputError("the source holds no samples")
    sent, dropped = (publisher.next_sample - publisher.dropped) / rate, publisher.dropped / rate
    click.echo(f"Sent {sent:.1f} s of signal to {stream!r}.", err=True)
    if dropped:
        raise LivetaperError(f"{dropped:.1f} s were dropped while the service was away or behind")


@contextmanager
def _telling_losses(publisher: Publisher, rate: float) -> Iterator[None]:
    """An error and what it cost are one line, in place of the client's own total."""
    logging.getLogger("livetaper_client.totals").setLevel(logging.ERROR)
    try:
        yield
    except BaseException as error:
        if publisher.dropped:
            loss = f"{publisher.dropped / rate:.1f} s of signal were given up"
            if isinstance(error, ClientError):
                raise LivetaperError(f"{error} ({loss})") from error
            click.echo(f"{loss}.", err=True)
        raise


def _progress_bar(source: Signal, stream: str) -> "tqdm[NoReturn]":
    """Counts samples, shows seconds, and stays out of anything but a terminal."""
    known = "{l_bar}{bar}| {n:.0f}/{total:.0f} s [{elapsed}<{remaining}]"
    return tqdm(
        desc=stream,
        total=source.length,
        unit_scale=1 / source.sample_rate if source.sample_rate != 1 else False,
        bar_format=known if source.length else "{desc}: {n:.0f} s [{elapsed}]",
        disable=None,
    )
