"""`livetaper copy`."""

from contextlib import closing
from pathlib import Path
from typing import Any

import click

from livetaper.cli.serve import cluster_options, read_options
from livetaper.cluster import require_nats
from livetaper.history.sqlite.files import Files
from livetaper.history.sqlite.store import SqliteStore


@click.command()
@click.argument("data_dir", type=click.Path(exists=True, file_okay=False, path_type=Path))
@cluster_options
@click.option("--config", type=click.Path(dir_okay=False, path_type=Path), help="The nodes' file.")
def command(data_dir: Path, **options: Any) -> None:
    """Copy the streams in DATA_DIR, with their settings and history, into a cluster.

    Stop the service and the cluster's nodes first. A stream that the cluster has is left alone.
    """
    config = read_options(options)
    if not config.cluster:
        raise click.UsageError("give the NATS servers with --cluster")
    if not Files(data_dir).current.exists():
        raise click.ClickException(f"{data_dir} holds no history; give a service's --data-dir")
    require_nats()
    from livetaper.cluster.copying import copy_streams

    with closing(SqliteStore(data_dir, config.retention)) as source:
        for name, records in copy_streams(source, config):
            if records is None:
                click.echo(f"Skipped {name!r}: the cluster has a stream of that name.")
            else:
                click.echo(f"Copied {name!r}, with {records} records.")
