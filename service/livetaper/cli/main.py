"""The `livetaper` command. Each subcommand is the `command` of the module with its name."""

import os
from importlib import import_module
from typing import Any

import click

from livetaper.errors import LivetaperError

SUMMARIES = {
    "demo": "Run the service with simulated streams and print the dashboard's address.",
    "serve": "Run the service.",
    "publish": "Send a file, a microphone, an LSL stream or standard input to the service.",
    "analyze": "Analyse a file offline, to npz, csv or png.",
    "view": "Serve the dashboard on one recording.",
    "match": "Find when a recording was made, from its mains hum.",
    "simulate": "Write simulated sample files, to try the other commands on.",
    "rescue": "Copy what is readable of a damaged store into a new folder.",
    "copy": "Copy a data folder's streams and history into a cluster.",
    "keys": "Make CURVE keys for ZeroMQ input.",
}


class LazyGroup(click.Group):
    """Imports a subcommand only to run it, which keeps `--help` quick."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(SUMMARIES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in SUMMARIES:
            return None
        # Before NumPy loads. The engine's matrices are small, so more threads would only spin.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        command: click.Command = import_module(f"livetaper.cli.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(SUMMARIES.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except LivetaperError as error:
            raise click.ClickException(str(error)) from error


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="livetaper")
def main() -> None:
    """A live spectral monitor: samples in over ZeroMQ, spectra out over REST and websocket."""
