"""The proxy gives 404 outside its prefix, and `page` fails a test on any failed request."""

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.dashboard.proxy import reverse_proxy
from tests.dashboard.watching import eventually, open_stream, play, playing_live, tone
from tests.running import RunningService


@pytest.fixture(scope="module")
def proxy():
    with reverse_proxy() as running:
        yield running


@pytest.fixture(scope="module")
def service(chromium, proxy, tmp_path_factory):
    with RunningService(tmp_path_factory.mktemp("service"), "--allow-host", proxy.host) as running:
        proxy.target = running.url
        play(running, "bed/4", tone(10, 40))
        yield running


@pytest.mark.parametrize("keeps_host", [True, False])
def test_the_dashboard_follows_a_stream_and_exports(page, service, proxy, keeps_host):
    proxy.keeps_host = keeps_host
    name, frames = f"live {keeps_host}", []
    page.on(
        "websocket", lambda socket: socket.on("framereceived", lambda data: frames.append(data))
    )
    with playing_live(service, name, tone(10, 10)):
        open_stream(page, proxy, name)
        eventually(page, lambda: any(isinstance(data, bytes) for data in frames))

    page.goto("about:blank")
    open_stream(page, proxy, "bed/4")
    page.get_by_role("button", name="Export").click()
    with page.expect_download() as download:
        page.get_by_role("button", name="npz").click()
    saved = np.load(download.value.path())
    assert saved["freqs"][saved["smoothed"].mean(axis=(0, 1)).argmax()] == pytest.approx(10, abs=1)


@pytest.mark.parametrize("through", ["proxy", "service"])
def test_the_docs_page_tries_a_route(page, service, request, through):
    url = request.getfixturevalue(through).url
    page.goto(f"{url}/")
    page.get_by_role("link", name="API").click()
    page.locator('[data-path="/v1/streams"]').click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".request-url pre")).to_have_text(f"{url}/v1/streams")
    expect(page.locator(".live-responses-table")).to_contain_text("bed/4")
