"""The real `livetaper serve`, as a process on free loopback ports."""

import json
import os
import re
import signal
import subprocess
import sys
import time
import zlib
from pathlib import Path
from urllib.parse import quote, urlencode

import httpx
import numpy as np
import zmq
from websockets.sync.client import connect

LIVETAPER = (sys.executable, "-m", "livetaper")
PATIENCE = 90


def wait_for(condition, seconds=PATIENCE, every=0.02):
    """The first true value that `condition` gives."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting after {seconds} s"
        time.sleep(every)
    return value


def stream_path(name, route=""):
    return f"/v1/streams/{quote(name, safe='')}{route and '/'}{route}"


def cluster_flags(urls, folder, partitions=2):
    """Nodes that are given the same folder are of one cluster."""
    name, urls = f"test-{zlib.crc32(str(folder).encode())}", ",".join(urls)
    return ["--cluster", urls, "--cluster-name", name, "--cluster-partitions", partitions]


class RunningService:
    """A context manager. Its ports and its data folder stay the same across restarts."""

    brokers = None
    """While this is set to some URLs, each new service is the one node of a cluster on them."""
    fork = None
    """If set, a quicker way to start a service that needs no environment of its own."""

    def __init__(
        self, folder, *flags, config=None, token=None, env=None, command="serve", module="livetaper"
    ):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.data_dir = self.folder / "data"
        self.url, self.endpoint = "http://127.0.0.1:0", "tcp://127.0.0.1:*"
        self.process = None
        self._command = [sys.executable, "-m", module, command, "--data-dir", self.data_dir, *flags]
        self._is_plain = (module, command, env) == ("livetaper", "serve", None)
        if self.brokers and "--cluster" not in flags:
            self._command += cluster_flags(self.brokers, folder)
        if config is not None:
            (self.folder / "config.toml").write_text(config, encoding="utf-8")
            self._command += ["--config", self.folder / "config.toml"]
        self._env = os.environ | (env or {}) | ({"LIVETAPER_TOKEN": token} if token else {})
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._log = self.folder / "service.log"

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    @property
    def ws_url(self):
        return self.url.replace("http", "ws", 1)

    @property
    def log(self):
        """All that the process has written since it last started."""
        return self._log.read_text(encoding="utf-8", errors="replace")

    def start(self):
        addresses = ["--port", self.url.rpartition(":")[2], "--bind", self.endpoint]
        command = [*map(str, self._command), *addresses]
        with self._log.open("wb") as log:
            if self.fork and self._is_plain:
                self.process = self.fork(command[len(LIVETAPER) :], self._log, self._env)
            else:
                self.process = subprocess.Popen(command, stdout=log, stderr=log, env=self._env)
        self.http = httpx.Client(headers=self._headers, timeout=PATIENCE, trust_env=False)
        try:
            self.url, self.endpoint = wait_for(self._announcement).groups()
        except BaseException:
            self.kill()
            raise
        self.http.base_url = self.url
        return self

    def _announcement(self):
        assert self.process.poll() is None, f"the service stopped:\n{self.log}"
        return re.search(r"Serving on (\S+), taking samples on (\S+)\n", self.log)

    def stop(self, how=signal.SIGTERM):
        """Gives the exit code."""
        self.http.close()
        self.process.send_signal(how)
        return self.process.wait(PATIENCE)

    def kill(self):
        self.stop(signal.SIGKILL)

    def restart(self):
        self.stop()
        return self.start()

    def get(self, name, route="", **query):
        """The JSON at one of a stream's routes."""
        response = self.http.get(stream_path(name, route), params=query)
        assert response.status_code == 200, response.text
        return response.json()

    def wait_until(self, name, condition):
        """The stream's description, once it exists and meets the condition."""

        def described():
            response = self.http.get(stream_path(name))
            return response.status_code == 200 and condition(response.json()) and response.json()

        return wait_for(described)

    def wait_until_ended(self, name):
        return self.wait_until(name, lambda stream: stream["state"] == "ended")

    def history(self, name, route="frames", **query):
        """Every frame, ENF point or alert, page after page."""
        key = "points" if route == "enf" else route
        items, since = [], query.pop("since", 0)
        while (page := self.get(name, route, since=since, **query))[key]:
            items, since = items + page[key], page["next"]
        return items

    def websocket(self, name, options=None, **query):
        """`options` are those of `connect`."""
        address = f"{self.ws_url}{stream_path(name, 'ws')}?{urlencode(query, doseq=True)}"
        usual = {
            "additional_headers": self._headers,
            "max_size": None,
            "proxy": None,
            "open_timeout": PATIENCE,
            "close_timeout": 0.1,
            "ping_interval": None,
        }
        return connect(address, **usual | (options or {}))

    def sender(self):
        return RawSender(self.endpoint)


class RawSender:
    """A lossless publisher on bare pyzmq, which shares no code with the product."""

    def __init__(self, endpoint, bind=False, **options):
        self.socket = zmq.Context.instance().socket(zmq.XPUB)
        options = {"xpub_nodrop": 1, "linger": 0, "sndtimeo": PATIENCE * 1000} | options
        for name, value in options.items():
            setattr(self.socket, name, value)
        (self.socket.bind if bind else self.socket.connect)(endpoint)

    def __enter__(self):
        assert self.socket.poll(PATIENCE * 1000), "the service never subscribed"
        self.socket.recv()
        return self

    def __exit__(self, *_):
        self.socket.close()

    def send(self, name, samples=(), **header):
        samples = np.asarray(samples, header.get("dtype", "float32"))
        channels = samples.shape[1] if samples.ndim == 2 else 1
        header = {"sample_rate": 100, "channels": channels} | header
        self.socket.send_multipart([name.encode(), json.dumps(header).encode(), samples.tobytes()])


def receive_until(websocket, is_last):
    """The JSON messages up to and including the first that `is_last` accepts."""
    messages = [json.loads(websocket.recv(PATIENCE))]
    while not is_last(messages[-1]):
        messages.append(json.loads(websocket.recv(PATIENCE)))
    return messages
