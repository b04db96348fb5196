"""Puts the service together, runs it, and takes it apart in order."""

import asyncio
import gc
import logging
import signal
import socket
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from typing import NamedTuple, Protocol

import zmq
from starlette.types import ASGIApp

from livetaper.api.app import create_app
from livetaper.api.backend import Backend
from livetaper.api.hub import Hub
from livetaper.api.web_server import WebServer, listen
from livetaper.cluster import require_nats
from livetaper.config import Config
from livetaper.history.sqlite.store import SqliteStore
from livetaper.ingest.curve import Curve
from livetaper.ingest.inlet import Inlet
from livetaper.stream.local import LocalOperations
from livetaper.stream.operations import Delivery, Operations
from livetaper.stream.planner import Planner
from livetaper.stream.registry import Registry
from livetaper.stream.socket_worker import SocketWorker

log = logging.getLogger("livetaper")

_GUEST_SECONDS = 10
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGBREAK")  # the last is Ctrl-Break, on Windows only


class Running(NamedTuple):
    url: str
    endpoint: str | None
    """Where a publisher on this machine can connect."""
    stopping: threading.Event


class _Worker(Protocol):
    deliver: Callable[[list[Delivery]], object]

    def run(self) -> None: ...

    def stop(self) -> None: ...


class _Streams(NamedTuple):
    """A back end."""

    worker: _Worker
    operations: Operations
    place: str
    guard: Callable[[ASGIApp], ASGIApp] = lambda app: app


def serve(
    config: Config,
    on_ready: Callable[[Running], None] | None = None,
    private_bind: str | None = None,
) -> None:
    """Run until Ctrl-C, Ctrl-Break or SIGTERM. `on_ready` gets a thread of its own.

    At a stop it has a few seconds to finish, during which samples are still taken.
    `private_bind` is one more ZeroMQ address, which asks for no key.
    """
    _prepare_process()
    with ExitStack() as stack:
        curve = Curve(config.curve_key, config.curve_client) if config.curve_key else None
        listener = stack.enter_context(listen(config.host, config.port))
        inlets, endpoint = _open_inlets(stack, config, curve, private_bind)
        streams = (_join_cluster if config.cluster else _open_folder)(stack, config, inlets)
        hub = Hub(config.limits.clients)
        app = create_app(config, Backend(streams.operations, hub, curve, config.metrics.features))
        server = WebServer(config, streams.guard(app))
        running = Running(
            _url(config, listener), endpoint and _reachable(endpoint), threading.Event()
        )

        guest = threading.Thread(target=on_ready, args=[running], daemon=True)

        def announce() -> None:
            if config.input_is_open:
                log.warning("Anyone who can reach %s can publish; set --curve-key", endpoint)
            log.info("History is in %s", streams.place)
            log.info("Serving on %s, taking samples on %s", running.url, endpoint or "no address")
            guest.start()

        def take_leave() -> None:
            running.stopping.set()
            if guest.is_alive():
                guest.join(_GUEST_SECONDS)

        asyncio.run(_run(server, listener, streams.worker, hub, announce, take_leave))


def _open_folder(stack: ExitStack, config: Config, inlets: list[Inlet]) -> _Streams:
    store = stack.enter_context(closing(SqliteStore(config.data_dir, config.retention)))
    registry = Registry(store, Planner(config.declared, config.limits), config.stall_seconds)
    worker = SocketWorker(registry, store, inlets, config.webhooks)
    return _Streams(worker, LocalOperations(worker), str(config.data_dir))


def _join_cluster(stack: ExitStack, config: Config, inlets: list[Inlet]) -> _Streams:
    require_nats()
    from livetaper.cluster.node import Node

    node = stack.enter_context(closing(Node(config, inlets)))
    return _Streams(node, node.operations, f"the cluster {config.cluster_name!r}", node.guard)


async def _run(
    server: WebServer,
    listener: socket.socket,
    worker: _Worker,
    hub: Hub,
    announce: Callable[[], None],
    take_leave: Callable[[], None],
) -> None:
    def stop(*_: object) -> None:
        server.should_exit = True

    # uvicorn takes the signals over while it runs, and then hands them on to these.
    for name in _STOP_SIGNALS:
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), stop)
    loop = asyncio.get_running_loop()
    worker.deliver = lambda deliveries: loop.call_soon_threadsafe(hub.deliver, deliveries)
    working = loop.run_in_executor(None, worker.run)
    working.add_done_callback(stop)
    serving = asyncio.create_task(server.serve([listener]))
    try:
        while not (server.started or serving.done()):
            await asyncio.sleep(0.005)
        gc.freeze()  # or each full collection would walk all that was imported
        announce()
        await serving
    finally:
        await asyncio.to_thread(take_leave)
        worker.stop()
        await working
    log.info("Stopped")


def _prepare_process() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    log.setLevel(logging.INFO)
    # The event loop waits this long for the interpreter whenever the worker is busy.
    sys.setswitchinterval(0.0005)
    # Waiting messages are no garbage, yet a few hundred of them would start a collection.
    gc.set_threshold(10_000)
    if sys.platform != "win32":
        import resource

        # Each publisher and client is an open file, and the usual allowance is 1024 or fewer.
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 10_240 if hard == resource.RLIM_INFINITY else hard
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))


def _open_inlets(
    stack: ExitStack, config: Config, curve: Curve | None, private_bind: str | None
) -> tuple[list[Inlet], str | None]:
    context = stack.enter_context(zmq.Context())
    if curve:
        stack.callback(curve.start(context).stop)
    inlets: list[Inlet] = []

    def add(inlet: Inlet) -> Inlet:
        inlets.append(stack.enter_context(closing(inlet)))
        return inlet

    endpoint = add(Inlet(context, curve)).bind(config.bind) if config.bind else None
    if private_bind:
        add(Inlet(context)).bind(private_bind)
    for address in config.connect:
        add(Inlet(context, curve)).connect(address)
    for source in config.sources:
        inlet = Inlet(context, None, source.stream, source.decoder().decode, source.part_bytes)
        add(inlet).connect(source.endpoint)
    return inlets, endpoint


def _url(config: Config, listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = f"[{host}]" if ":" in host else host
    return _reachable(f"{'https' if config.tls_cert else 'http'}://{host}:{port}")


def _reachable(address: str) -> str:
    """A wildcard can be listened on, but not everywhere be connected to."""
    return address.replace("//0.0.0.0:", "//127.0.0.1:").replace("//[::]:", "//[::1]:")
