"""What `make demo-cluster` runs: three NATS servers and two nodes on loopback."""

import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import httpx

from livetaper.cli.demo import play
from livetaper.cluster import require_nats
from livetaper.cluster.local_brokers import LocalBrokers
from livetaper.errors import LivetaperError
from livetaper.server import Running
from livetaper.simulation.demo import SETTINGS

_CONFIG = "[retention]\ndays = 0.55\ngigabytes = 0.3\n"  # thrice over, in a temporary folder


@click.command()
@click.option("--port", default=8000, show_default=True, help="The first node's HTTP port.")
@click.option("--input-port", default=5555, show_default=True, help="Its ZeroMQ port.")
def command(port: int, input_port: int) -> None:
    """Run a cluster with simulated streams. The second node takes the next ports."""
    stopping = threading.Event()
    for name in "SIGINT", "SIGTERM", "SIGHUP":
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: stopping.set())
    urls = [f"http://127.0.0.1:{port + number}" for number in range(2)]
    endpoints = [f"tcp://127.0.0.1:{input_port + number}" for number in range(2)]
    try:
        with ExitStack() as stack:
            require_nats()
            folder = Path(stack.enter_context(TemporaryDirectory(prefix="livetaper-demo-")))
            (folder / "config.toml").write_text(_CONFIG)
            brokers = stack.enter_context(LocalBrokers(folder, hears_terminal=False))
            shared = ["--cluster", ",".join(brokers.urls), "--config", str(folder / "config.toml")]
            for number, (url, endpoint) in enumerate(zip(urls, endpoints, strict=True)):
                node = _start_node(stack, url, "--port", port + number, "--bind", endpoint, *shared)
                click.echo(f"A node, process {node.pid}, is at {url}/")
            for name, settings in SETTINGS.items():
                address = f"{urls[0]}/v1/streams/{name}"
                httpx.put(address, json=settings, timeout=60, trust_env=False).raise_for_status()
            pids = ", ".join(str(process.pid) for process in brokers.processes.values())
            click.echo(f"The NATS servers are processes {pids}. Kill one, or a node, and watch.")
            play(None, Running(urls[0], ",".join(endpoints), stopping))
    except LivetaperError as error:
        raise click.ClickException(str(error)) from None


def _start_node(stack: ExitStack, url: str, *flags: object) -> subprocess.Popen[bytes]:
    """Out of Ctrl-C's reach, so that the demo can stop its parts in order."""
    serve = [sys.executable, "-m", "livetaper", "serve", "--host", "127.0.0.1", *map(str, flags)]
    node = stack.enter_context(subprocess.Popen(serve, start_new_session=True))
    stack.callback(node.kill)
    while node.poll() is None:
        time.sleep(0.2)
        with suppress(httpx.HTTPError):
            if httpx.get(f"{url}/readyz", trust_env=False).is_success:
                return node
    raise LivetaperError("a node didn't start; see above, or choose --port and --input-port")


if __name__ == "__main__":
    command()
