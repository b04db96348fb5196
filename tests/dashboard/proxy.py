"""A reverse proxy that serves one service under a path prefix, and strips it."""

import re
import socket
import threading
from contextlib import contextmanager, suppress
from socketserver import StreamRequestHandler, ThreadingTCPServer
from urllib.parse import urlsplit

PREFIX = "/ward/3"


class _Relay(StreamRequestHandler):
    rbufsize = 0

    def handle(self):
        head = b""
        while (line := self.rfile.readline()).strip():
            head += line
        if not head:
            return
        method, _, rest = head.decode().partition(" ")
        if not rest.startswith(f"{PREFIX}/"):
            self.wfile.write(b"HTTP/1.1 404 Not Found\r\nConnection: close\r\n\r\n")
            return
        head = f"{method} {rest.removeprefix(PREFIX)}"
        # One request to a connection, so that all that follows can pass unread.
        head = head.replace("Connection: keep-alive", "Connection: close")
        target = urlsplit(self.server.target)
        if not self.server.keeps_host:
            head = re.sub(r"(?m)^Host: \S+", f"Host: {target.netloc}", head)
        with socket.create_connection((target.hostname, target.port)) as upstream:
            upstream.sendall(f"{head}\r\n".encode())
            threading.Thread(target=_copy, args=[self.request, upstream], daemon=True).start()
            _copy(upstream, self.request)


def _copy(source, sink):
    with suppress(OSError):
        while data := source.recv(65536):
            sink.sendall(data)
        sink.shutdown(socket.SHUT_WR)


class _Proxy(ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 64
    target = None
    keeps_host = True

    @property
    def host(self):
        return f"127.0.0.1:{self.server_address[1]}"

    @property
    def url(self):
        return f"http://{self.host}{PREFIX}"


@contextmanager
def reverse_proxy():
    """Set its `target` to a service's URL."""
    with _Proxy(("127.0.0.1", 0), _Relay) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        yield proxy
        proxy.shutdown()
