"""`livetaper keys`."""

import os
import re
from pathlib import Path

import click


@click.command()
@click.argument("names", nargs=-1, required=True)
@click.option(
    "--dir",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    default=".",
    help="Where to write them; here by default.",
)
def command(names: tuple[str, ...], folder: Path) -> None:
    """Make a CURVE key pair for each name: NAME.key is public, NAME.key_secret is not.

    For example: livetaper keys service bed-4
    """
    from zmq.auth import create_certificates

    for name in names:
        if not re.fullmatch(r"\w[\w. -]*", name):
            raise click.ClickException(f"{name!r} is not a plain name; give a folder with --dir")
        if any((folder / f"{name}.{ending}").exists() for ending in ("key", "key_secret")):
            raise click.ClickException(f"{folder / name}.key exists; remove it or use another name")
    usual_mask = os.umask(0o077)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in dict.fromkeys(names):
            public, secret = create_certificates(folder, name)
            os.chmod(public, 0o644)
            click.echo(f"Wrote {public} and {secret}")
    except OSError as error:
        raise click.ClickException(f"can't write in {folder}: {error.strerror}") from None
    finally:
        os.umask(usual_mask)
