"""`livetaper simulate`."""

import textwrap
from pathlib import Path

import click

from livetaper.simulation.sample_files import SampleFile, make_sample_files


@click.command()
@click.option(
    "--dir",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    default=".",
    help="Where to write them; here by default.",
)
def command(folder: Path) -> None:
    """Write night.edf, interview.wav and grid.csv, and say what is in them.

    They are simulated, for trying the other commands. No file is ever replaced.
    """
    files = make_sample_files()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        missing = [file for file in files if not _is_there(file, folder)]
        for file in missing:
            _write(file, folder)
    except OSError as error:
        raise click.ClickException(
            f"can't write in {folder} ({error.strerror}); choose another --dir"
        ) from None
    click.echo("These files are simulated. No person or grid was recorded.")
    for file in files:
        verb = "Wrote" if file in missing else "Already there:"
        click.echo(f"\n{verb} {click.format_filename(folder / file.name)}")
        click.echo(textwrap.indent(textwrap.fill(file.truth, 76), "  "))


def _is_there(file: SampleFile, folder: Path) -> bool:
    """Anything else of that name is the user's, and stops the command."""
    path = folder / file.name
    if not path.exists():
        return False
    if path.stat().st_size == len(file.contents) and path.read_bytes() == file.contents:
        return True
    raise click.ClickException(
        f"{path} exists, and is not this sample; move it, or choose another --dir"
    )


def _write(file: SampleFile, folder: Path) -> None:
    path = folder / file.name
    output = path.open("xb")
    try:
        with output:
            output.write(file.contents)
    except BaseException:
        path.unlink()  # part of a file would pass for a shorter recording
        raise
