"""`livetaper analyze`: files through the engine, to npz, csv or png."""

import signal
import sys
from pathlib import Path
from typing import Any

import click

from livetaper.cli.compiling import compile_for
from livetaper.cli.options import settings_options, source_options
from livetaper.settings import Settings


@click.command()
@click.argument(
    "files", metavar="FILE...", type=click.Path(path_type=Path), nargs=-1, required=True
)
@click.option(
    "--out",
    "outputs",
    type=click.Path(path_type=Path),
    multiple=True,
    help="One file's result: a .npz, .csv or .png file. Repeat for more.",
)
@click.option(
    "--out-dir",
    type=click.Path(path_type=Path, file_okay=False),
    help="A folder for each file's result, and summary.csv. What is finished there is skipped.",
)
@click.option(
    "--format",
    "formats",
    type=click.Choice(["npz", "csv", "png"]),
    multiple=True,
    help="What --out-dir gets. Repeat for more.  [default: npz]",
)
@click.option("--jobs", type=click.IntRange(1), help="Files at once.  [default: the cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Use this Dask cluster, not this machine.")
@source_options
@settings_options
def command(
    files: tuple[Path, ...],
    outputs: tuple[Path, ...],
    out_dir: Path | None,
    formats: tuple[str, ...],
    jobs: int | None,
    scheduler: str | None,
    reading: dict[str, Any],
    settings: dict[str, Any],
) -> None:
    """Analyse each FILE offline, with the engine that the service uses."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a draft is removed
    if bool(outputs) == bool(out_dir):
        raise click.UsageError("give either --out, for one file, or --out-dir")
    if jobs and scheduler:
        raise click.UsageError("give --jobs or --scheduler, not both")
    if outputs and (len(files) > 1 or formats or jobs or scheduler):
        raise click.UsageError("several files, --format, --jobs and --scheduler need --out-dir")
    Settings.parse(settings)  # once, rather than as every file's failure
    if not scheduler and any(file.exists() for file in files):  # once, for all the processes
        compile_for("livetaper.report.analysis", status_if_stopped=1)
    if out_dir is None:
        from livetaper.report.analysis import analyse_file

        analyse_file(files[0], outputs, reading, settings, _say)
        return

    from livetaper.cohort.run import run_cohort

    if not run_cohort(files, out_dir, formats or ("npz",), reading, settings, jobs, scheduler):
        sys.exit(1)


def _say(*lines: str) -> None:
    for line in lines:
        click.echo(line, err=line.startswith("Warning:"))
