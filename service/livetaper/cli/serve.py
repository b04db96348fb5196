"""`livetaper serve`."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from livetaper.cli.compiling import compile_for

if TYPE_CHECKING:
    from livetaper.config import Config

Command = TypeVar("Command", bound=Callable[..., Any])


def _option(*flags: str, help: str, **more: Any) -> Callable[[Command], Command]:
    """It has no default of its own, so that the config file shows through."""
    variable = f"LIVETAPER_{flags[0].removeprefix('--').replace('-', '_').upper()}"
    return click.option(*flags, envvar=variable, show_envvar=True, help=help, **more)


_FILE = {"type": click.Path(dir_okay=False, path_type=Path)}
_OPTIONS: list[Callable[[Any], Any]] = [
    _option("--host", metavar="ADDRESS", help="Where HTTP listens; 127.0.0.1 by default."),
    _option("--port", type=int, help="The HTTP port; 8000 by default, and 0 for any free one."),
    _option(
        "--bind",
        metavar="ENDPOINT",
        help="Where publishers connect; tcp://127.0.0.1:5555 by default, and '' for nowhere.",
    ),
    _option("--connect", metavar="ENDPOINT", multiple=True, help="A publisher that binds."),
    _option(
        "--data-dir",
        type=click.Path(file_okay=False, path_type=Path),
        help="Where history is kept. `serve` takes your data folder by default.",
    ),
    _option("--config", help="A TOML file. Flags and variables win over it.", **_FILE),
    _option("--token", multiple=True, help="A token that may read and write."),
    _option("--read-token", multiple=True, help="A token that may only read."),
    _option("--no-auth", is_flag=True, help="Listen beyond loopback without a token."),
    _option("--allow-origin", metavar="ORIGIN", multiple=True, help="Pages that may connect."),
    _option("--allow-host", metavar="NAME", multiple=True, help="A Host that a proxy passes on."),
    _option("--tls-cert", help="Serve HTTPS with this PEM certificate.", **_FILE),
    _option("--tls-key", help="The certificate's PEM key.", **_FILE),
    _option("--curve-key", help="Require CURVE of publishers, with this secret key.", **_FILE),
    _option(
        "--curve-client",
        type=click.Path(path_type=Path),
        multiple=True,
        help="A publisher's public key, or a folder of them.",
    ),
]
_CLUSTER_OPTIONS: list[Callable[[Any], Any]] = [
    _option("--cluster", metavar="URL,URL,URL", help="The NATS servers of a cluster."),
    _option("--cluster-name", metavar="NAME", help="Sets apart clusters that share servers."),
    _option("--cluster-partitions", type=int, help="For a new cluster; 4 by default."),
    _option("--cluster-credentials", help="A NATS .creds file.", **_FILE),
    _option("--cluster-ca", help="Require TLS of NATS, from this PEM authority.", **_FILE),
    _option("--cluster-cert", help="A PEM certificate to show to NATS.", **_FILE),
    _option("--cluster-key", help="That certificate's PEM key.", **_FILE),
]


def _apply(options: list[Callable[[Any], Any]], command: Command) -> Command:
    for option in reversed(options):
        command = option(command)
    return command


def serve_options(command: Command) -> Command:
    return _apply(_OPTIONS, command)


def cluster_options(command: Command) -> Command:
    return _apply(_CLUSTER_OPTIONS, command)


def read_options(options: Mapping[str, Any]) -> "Config":
    from livetaper.config import load_config

    given = {
        name: value
        for name, value in options.items()
        if value is not None and value is not False and value != ()
    }
    return load_config(given.pop("config", None), given)


@click.command()
@serve_options
@cluster_options
def command(**options: Any) -> None:
    """Run the service: samples in over ZeroMQ, spectra out over REST and websocket."""
    config = read_options(options)
    compile_for("livetaper.server", status_if_stopped=0)  # slow, so after the checks

    from livetaper.server import serve

    serve(config)
