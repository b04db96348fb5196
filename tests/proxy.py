"""A TCP proxy on loopback, whose links can hang without closing, or be cut."""

import select
import socket
import threading
from contextlib import suppress


class Proxy:
    """A context manager. Connect to `endpoint` in place of `target`, a tcp://127.0.0.1:PORT."""

    def __init__(self, target):
        self._target = ("127.0.0.1", int(target.rpartition(":")[2]))
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.endpoint = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        self.connections = 0
        self._ends, self._dead, self._threads = [], set(), []
        self._flowing, self._closing = threading.Event(), threading.Event()
        self._flowing.set()
        self._accepting = threading.Thread(target=self._accept, daemon=True)
        self._accepting.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._accepting.join()
        self.cut()
        for thread in self._threads:
            thread.join()
        for end in (self._listener, *self._ends):
            end.close()

    def hang(self):
        """Nothing passes, not even a close, on the present links or on new ones."""
        self._flowing.clear()

    def resume(self, old_links=True):
        """Without `old_links`, those stay silent for good, as when a router has forgotten them."""
        if not old_links:
            self._dead.update(self._ends)
        self._flowing.set()

    def cut(self):
        """Closes every link, and loses what was on its way."""
        ends = list(self._ends)
        self._dead.update(ends)
        _shut(*ends)

    def _accept(self):
        while not self._closing.is_set():
            if not select.select([self._listener], [], [], 0.02)[0]:
                continue
            near, _ = self._listener.accept()
            try:
                far = socket.create_connection(self._target)
            except OSError:
                near.close()
                continue
            self._ends += [near, far]
            self.connections += 1
            for source, sink in ((near, far), (far, near)):
                sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                thread = threading.Thread(target=self._pump, args=(source, sink), daemon=True)
                self._threads.append(thread)
                thread.start()

    def _pump(self, source, sink):
        while True:
            data = b""
            with suppress(OSError):
                data = source.recv(65_536)
            while not self._flowing.wait(0.02) and source not in self._dead:
                pass
            if source in self._dead:
                return
            try:
                sink.sendall(data)
            except OSError:
                data = b""
            if not data:
                _shut(source, sink)
                return


def _shut(*ends):
    for end in ends:
        with suppress(OSError):
            end.shutdown(socket.SHUT_RDWR)
