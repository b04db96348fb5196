import shutil
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.running import PATIENCE, RunningService

QUIET_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest.fixture(scope="session")
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("the browser tests need `chromium` on PATH (apt-get install chromium)")
    return path


# Not for the session: Playwright keeps an event loop running, and other tests start their own.
@pytest.fixture(scope="module")
def browser(chromium):
    expect.set_options(timeout=PATIENCE * 1000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET_FLAGS)


@pytest.fixture(scope="module")
def service(chromium, tmp_path_factory):
    with RunningService(tmp_path_factory.mktemp("service")) as running:
        yield running


@pytest.fixture
def page(browser):
    """Fails its test on an exception, a console error or a request to another host.

    Chromium logs each request that fails. A test that causes some names them in `page.tolerated`.
    """
    context = browser.new_context(viewport={"width": 1400, "height": 900}, timezone_id="UTC")
    page, errors, addresses = context.new_page(), [], []
    page.set_default_timeout(PATIENCE * 1000)
    page.tolerated = []
    page.on("console", lambda entry: entry.type == "error" and errors.append(entry.text))
    page.on("pageerror", lambda error: errors.append(f"{error.message}\n{error.stack}"))
    page.on("request", lambda request: addresses.append(request.url))
    page.on("websocket", lambda socket: addresses.append(socket.url))
    yield page
    context.close()
    assert [text for text in errors if not any(part in text for part in page.tolerated)] == []
    assert {urlsplit(address).hostname for address in addresses} <= {"127.0.0.1", None}
