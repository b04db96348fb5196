"""`livetaper view`: the dashboard on one recording."""

import math
import signal
import sys
from collections import deque
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any
from urllib.parse import urlencode

import click
from tqdm import tqdm

from livetaper import ten_twenty
from livetaper.cli.compiling import compile_for
from livetaper.cli.demo import stop_with_the_terminal
from livetaper.cli.options import settings_options, source_options
from livetaper.cli.serve import read_options, serve_options
from livetaper.config import Config
from livetaper.engine.layout import plan_layout
from livetaper.engine.units import microvolts_per
from livetaper.errors import InputError, LivetaperError
from livetaper.history.retention import Retention
from livetaper.ingest.wire import check_name
from livetaper.settings import Settings
from livetaper.sources.files import open_file
from livetaper.sources.pacing import paced
from livetaper.sources.signal import Signal
from livetaper_client import ClientError, Publisher

if TYPE_CHECKING:
    from livetaper.server import Running

_KEEP_EVERYTHING = Retention(days=1e6, gigabytes=1e6)
# A short queue keeps the bar true and Ctrl-C quick.
_QUEUE_BYTES = 2**20


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--open/--no-open",
    "opens",
    default=None,
    help="Open the page in a browser.  [default: from a terminal]",
)
@source_options
@settings_options
@serve_options
def command(
    file: Path,
    opens: bool | None,
    reading: dict[str, Any],
    settings: dict[str, Any],
    **options: Any,
) -> None:
    """Serve the dashboard on FILE, until Ctrl-C.

    The preset is eeg for a file in volts or with 10-20 names. It takes any free port and no
    publishers, and keeps history in a temporary folder, unless you say otherwise.
    """
    config, source = read_options(options), open_file(file, **reading)
    chosen = Settings.parse({"preset": _preset_for(source), "keep_samples": True} | settings)
    layout = plan_layout(source.sample_rate, source.channels, chosen, source.unit)
    if source.length is not None and source.length < layout.window:
        raise InputError(
            f"the recording is shorter than one window of {layout.window_seconds:g} s; "
            "shorten --window, or check --sample-rate"
        )
    for note in (*source.notes, *layout.montage.notes):
        click.echo(note, err=True)
    name = check_name(click.format_filename(file.stem) or "file")
    compile_for("livetaper.server", status_if_stopped=0)

    from livetaper.server import serve

    stop_with_the_terminal()
    with TemporaryDirectory(prefix="livetaper-view-") as scratch:
        private, faults = f"ipc://{scratch}/input", list[Exception]()

        def show(running: "Running") -> None:
            address = f"{running.url}/#{urlencode({'stream': name, 'span': 'all'})}"
            click.echo(f"\nThe recording is at {address} (Ctrl-C stops)\n")
            if sys.stdout.isatty() if opens is None else opens:
                click.launch(address)
            try:
                _load(source, name, private, running)
            except (ClientError, LivetaperError) as error:
                # Part of a recording would pass for the whole.
                faults.append(error)
                signal.raise_signal(signal.SIGTERM)

        serve(_for_viewing(config, Path(scratch), {name: chosen}), show, private)
    if faults:
        raise LivetaperError(str(faults[0]))


def _preset_for(source: Signal) -> str:
    is_voltage = math.isfinite(microvolts_per(source.unit))
    return "eeg" if is_voltage or any(map(ten_twenty.canonical, source.channels)) else "general"


def _for_viewing(config: Config, scratch: Path, streams: dict[str, Settings]) -> Config:
    usual = {"data_dir": scratch / "data", "port": 0, "bind": ""}
    unchosen = {name: value for name, value in usual.items() if name not in config.model_fields_set}
    return config.model_copy(update=unchosen | {"streams": streams, "retention": _KEEP_EVERYTHING})


def _load(source: Signal, name: str, endpoint: str, running: "Running") -> None:
    rate, markers = source.sample_rate, deque(source.markers)
    publisher = Publisher(
        name,
        rate,
        source.channels,
        to=endpoint,
        unit=source.unit,
        start_time=source.start_time or 0,  # the dashboard shows times from 0 as elapsed
        lossless=True,
        buffer_bytes=_QUEUE_BYTES,
        timeout=math.inf,
    )
    seconds = source.length and math.ceil(source.length / rate)
    with tqdm(desc="Analysing", total=seconds, unit=" s", disable=None) as bar, publisher:
        for first_sample, samples in paced(source, math.inf):
            if running.stopping.is_set():
                return
            while markers and markers[0].sample < first_sample + len(samples):
                publisher.mark(markers[0].text, markers.popleft().sample)
            publisher.send(samples, first_sample)
            bar.update(math.ceil(publisher.next_sample / rate) - bar.n)
        for sample, text in markers:
            publisher.mark(text, sample)
    if not publisher.next_sample:
        raise InputError("the file holds no samples")
    click.echo(f"All {publisher.next_sample / rate:.0f} s are on the page.")
