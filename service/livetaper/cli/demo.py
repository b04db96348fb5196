"""`livetaper demo`."""

import signal
import sys
import time
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import click

from livetaper.cli.compiling import compile_for
from livetaper.cli.serve import read_options, serve_options
from livetaper.config import Config
from livetaper.history.retention import Retention
from livetaper.settings import Settings
from livetaper.simulation.demo import HISTORY_SECONDS, SETTINGS, Loop, make_loops
from livetaper_client import ClientError, Publisher

if TYPE_CHECKING:
    from livetaper.server import Running

_BLOCK_SECONDS = 0.2
_TURN_SECONDS = 30
# Enough for a night. A temporary folder may be held in memory.
_SCRATCH_RETENTION = Retention(days=0.55, gigabytes=1.0)


@click.command()
@serve_options
def command(**options: Any) -> None:
    """Run the service with simulated streams, and print the dashboard's address.

    Unless you give --data-dir, history is kept in a temporary folder that goes when it stops.
    """
    config = read_options(options)
    compile_for("livetaper.server", status_if_stopped=0)

    from livetaper.server import serve

    stop_with_the_terminal()
    with TemporaryDirectory(prefix="livetaper-demo-") as scratch:
        # The demo's publishers hold no key, so they may need a way in that is theirs alone.
        private = f"ipc://{scratch}/input" if config.curve_key or not config.bind else None
        config = _for_demo(config, Path(scratch))
        serve(config, partial(play, private, folder=config.data_dir), private)


def stop_with_the_terminal() -> None:
    """Closing it would kill the process before it had removed its folder. `nohup` still holds."""
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        signal.signal(signal.SIGHUP, lambda *_: signal.raise_signal(signal.SIGTERM))


def _for_demo(config: Config, scratch: Path) -> Config:
    """Whatever the user chose stands."""
    streams = {name: Settings.parse(settings) for name, settings in SETTINGS.items()}
    changes: dict[str, Any] = {"streams": streams | config.streams}
    if "data_dir" not in config.model_fields_set:
        changes["data_dir"] = scratch / "data"
        if "retention" not in config.model_fields_set:
            changes["retention"] = _SCRATCH_RETENTION
    return config.model_copy(update=changes)


def _opening_time(folder: Path | None) -> float:
    """Kept with the history, or a second start would give its sample numbers other values."""
    now = time.time()
    if folder:
        note = folder / "demo-opening"
        with suppress(OSError, ValueError):
            return float(note.read_text())
        with suppress(OSError):
            note.write_text(repr(now))
    return now


def play(private: str | None, running: "Running", folder: Path | None = None) -> None:
    endpoint = private or running.endpoint
    assert endpoint
    opening = _opening_time(folder)
    try:
        with ExitStack() as stack:
            players = []
            for loop in make_loops():
                players.append(player := _Player(loop, endpoint, opening))
                # With no end, a demo started again on the same folder carries the run on.
                stack.callback(player.publisher.close, end=False)
            # By turns, or on a slow machine one stream would stall while another's history is read.
            behind = [True]
            while any(behind) and not running.stopping.is_set():
                behind = [player.catch_up(_TURN_SECONDS) for player in players]
                for player in players:
                    player.publisher.flush()
            click.echo(f"\nThe dashboard is at {running.url}/ (Ctrl-C stops the demo)\n")
            while not running.stopping.wait(_BLOCK_SECONDS):
                for player in players:
                    player.catch_up()
    except ClientError as error:
        click.echo(f"The simulated streams have stopped: {error}", err=True)


class _Player:
    """Counts samples from the Unix epoch, so that every start of the demo keeps the same clock."""

    def __init__(self, loop: Loop, endpoint: str, opening: float) -> None:
        self.publisher = Publisher(
            loop.stream, loop.sample_rate, loop.channels, to=endpoint, unit=loop.unit, start_time=0
        )
        self._loop = loop
        self._opening = int(opening * loop.sample_rate)

    def catch_up(self, most_seconds: float = HISTORY_SECONDS) -> bool:
        """Send what is due, and say if more is. After a sleep, only the last minutes are due."""
        now, rate = self._sample_now(), self._loop.sample_rate
        start = max(self.publisher.next_sample, now - round(HISTORY_SECONDS * rate))
        stop = min(now, start + round(most_seconds * rate))
        if start < stop:
            rows = start - self._opening, stop - self._opening
            for row, text in self._loop.markers_between(*rows):
                self.publisher.mark(text, self._opening + row)
            self.publisher.send(self._loop.between(*rows), first_sample=start)
        return stop < now

    def _sample_now(self) -> int:
        return int(time.time() * self._loop.sample_rate)
