"""`livetaper rescue`."""

import logging
from pathlib import Path

import click

from livetaper.history.sqlite.rescue import rescue

_FOLDER = click.Path(file_okay=False, path_type=Path)


@click.command()
@click.argument("data_dir", type=_FOLDER)
@click.argument("new_dir", type=_FOLDER)
def command(data_dir: Path, new_dir: Path) -> None:
    """Copy all that is readable of the damaged store in DATA_DIR into NEW_DIR.

    DATA_DIR is left untouched. NEW_DIR needs room for twice the store while this runs.
    """
    logging.getLogger("livetaper").setLevel(logging.ERROR)
    streams, records, lost = rescue(data_dir, new_dir)
    click.echo(f"Streams saved: {streams}. Records saved: {records}. Known to be lost: {lost}.")
    click.echo(f"Now start the service with --data-dir {new_dir}")
