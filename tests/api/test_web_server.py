"""Connections that ask for nothing, HEAD, and Ctrl-Break."""

import io
import os
import resource
import signal
import socket
import sys
from contextlib import ExitStack, suppress
from http.client import HTTPResponse
from urllib.parse import urlsplit

import numpy as np
import pytest

from livetaper import limits
from tests.api.certificate import self_signed
from tests.running import PATIENCE, RunningService, receive_until, wait_for

GET = b"GET %s HTTP/1.1\r\nHost: localhost\r\n\r\n"
NO_BODY = b"PUT /v1/streams/late HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n"
HALF_A_HELLO = b"\x16\x03\x01\x02\x00\x01"

# Windows as uvicorn and the service see it, with another signal standing in for Ctrl-Break.
WITH_SIGBREAK = """
import signal, uvicorn.server
signal.SIGBREAK = signal.SIGUSR1
uvicorn.server.HANDLED_SIGNALS += (signal.SIGBREAK,)
"""


def dial(stack, service, says=b"", tls=None):
    connection = socket.create_connection(("127.0.0.1", urlsplit(service.url).port), PATIENCE)
    if tls:
        connection = tls.wrap_socket(connection, server_hostname="127.0.0.1")
    connection.sendall(says)
    return stack.enter_context(connection)


def answer(connection):
    response = HTTPResponse(connection)
    response.begin()
    return response


def wait_until_hung_up(connection):
    connection.settimeout(3 * limits.REQUEST_SECONDS)  # asyncio ends a handshake after 60 s anyway
    with suppress(ConnectionError):
        assert connection.recv(1) == b""


def test_connections_that_ask_for_nothing_time_out_and_busy_ones_go_on(tmp_path):
    """One test, so that the deadline is waited for once."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 4096), hard))
    flags, trusting = self_signed(tmp_path)
    noise = np.random.default_rng(0).normal(size=(20_000, 64))
    with ExitStack() as stack:
        plain = stack.enter_context(RunningService(tmp_path / "plain"))
        secure = stack.enter_context(RunningService(tmp_path / "secure", *flags))
        sender = stack.enter_context(plain.sender())
        sender.send("long", noise, end=True)
        plain.wait_until_ended("long")

        # Both answers are far larger than the sockets' buffers. One is streamed, and one is not.
        export = answer(dial(stack, plain, GET % b"/v1/streams/long/export?format=npz"))
        page_connection = dial(stack, plain, GET % b"/v1/streams/long/frames?since=0")
        page = answer(page_connection)
        websocket = stack.enter_context(plain.websocket("live"))
        answered = dial(stack, plain, GET % b"/healthz")
        answer(answered).read()
        answered.sendall(b"G")
        idle = [
            answered,
            dial(stack, plain, GET[:20]),
            dial(stack, plain, NO_BODY),
            dial(stack, secure),
            dial(stack, secure, HALF_A_HELLO),
            dial(stack, secure, tls=trusting),
        ]
        trickling = dial(stack, plain, b"GET /")
        idle += [dial(stack, plain) for _ in range(2000)]

        def is_cut_off():
            try:
                trickling.sendall(b"a")
            except ConnectionError:
                return True

        wait_for(is_cut_off, every=0.2)
        for connection in idle:
            wait_until_hung_up(connection)
        assert plain.http.get("/healthz").status_code == 200

        assert np.load(io.BytesIO(export.read()))["smoothed"].shape == (100, 64, 101)
        assert len(page.read()) == int(page.headers["content-length"]) > 16 * limits.MIB
        page_connection.sendall(GET % b"/healthz")  # it never counted as idle
        assert answer(page_connection).status == 200
        sender.send("live", noise[:200, 0])
        receive_until(websocket, lambda message: message["type"] == "frame")
        assert "Traceback" not in plain.log + secure.log


@pytest.mark.parametrize("path", ["/healthz", "/readyz"])
def test_head_answers_as_get_does(service, path):
    head, get = service.http.head(path), service.http.get(path)
    assert (head.status_code, head.content) == (200, b"")
    assert head.headers["content-length"] == get.headers["content-length"]


def test_a_simulated_ctrl_break_stops_the_service_cleanly(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(WITH_SIGBREAK)
    env = {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    with RunningService(tmp_path, env=env) as service:
        assert service.stop(signal.SIGUSR1) == 0
        assert service.log.endswith("Stopped\n")
