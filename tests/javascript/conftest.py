import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.dashboard.conftest import browser, chromium, page  # noqa: F401
from tests.playing import nodes, playing  # noqa: F401
from tests.running import RunningService


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Another origin: its folder and its address."""
    folder = tmp_path_factory.mktemp("site")
    (folder / "index.html").write_text('<link rel="icon" href="data:,">')
    handler = partial(SimpleHTTPRequestHandler, directory=folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield folder, f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture(scope="module")
def service(site, tmp_path_factory):
    with RunningService(tmp_path_factory.mktemp("service"), "--allow-origin", site[1]) as running:
        yield running
