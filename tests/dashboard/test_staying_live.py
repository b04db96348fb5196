"""The dashboard through stalls, restarts and tokens."""

import re

import numpy as np
from playwright.sync_api import expect

from tests.dashboard.watching import (
    RATE,
    brightest,
    column_at,
    configure,
    eventually,
    open_stream,
    pixels,
    play,
    playing_live,
    reading,
    shades,
    tone,
)
from tests.running import RunningService, stream_path

WHILE_DOWN = ["net::ERR_CONNECTION_", "net::ERR_EMPTY_RESPONSE", "WebSocket connection to"]
NEAR_20_HZ = re.compile(r"^(1[6-9]|2[0-4])Hz$")


def test_the_ward_goes_from_empty_to_live_to_stalled_and_back(page, tmp_path):
    with RunningService(tmp_path, config="stall_seconds = 1") as service:
        page.goto(service.url)
        expect(page.get_by_text("livetaper publish recording.edf")).to_be_visible()
        rule = {"name": "Too loud", "feature": "total_power", "above": 10}
        configure(service, "bed", window=0.5, time_bandwidth=1.5, alerts=[rule])
        with playing_live(service, "bed", tone(20, 10)) as flowing:
            expect(reading(page, "Peak frequency")).to_have_text(NEAR_20_HZ)
            expect(page.get_by_role("list", name="Active alerts")).to_contain_text("Too loud")
            expect(page.get_by_role("status")).to_have_text("Live")
            expect(page.get_by_text("No streams yet")).to_be_hidden()

            flowing.clear()
            expect(page.locator(".notice")).to_contain_text("Not live: no samples for")
            expect(page.get_by_role("status")).to_have_text("Stalled")
            expect(reading(page, "Peak frequency")).to_have_text("–")
            expect(page.locator(".plot")).to_have_css("filter", "grayscale(1)")

            flowing.set()
            expect(reading(page, "Peak frequency")).to_have_text(NEAR_20_HZ)
            expect(page.locator(".plot")).to_have_css("filter", "none")
        page.close()  # before the service does


def test_it_warns_while_the_service_is_down_and_recovers_with_no_hole(page, tmp_path):
    page.tolerated = WHILE_DOWN
    with RunningService(tmp_path) as service:
        play(service, "bed", tone(20, 30), end=False)
        open_stream(page, service, "bed", span=60)
        service.kill()
        expect(page.locator("#offline").get_by_role("alert")).to_contain_text(
            "No connection to the service"
        )
        expect(page.locator(".notice")).to_contain_text("Not live")
        expect(reading(page, "Peak frequency")).to_have_text("–")

        # The page stays cut off until the service has moved on without it.
        page.context.set_offline(True)
        page.tolerated = [*WHILE_DOWN, "net::ERR_INTERNET_DISCONNECTED"]
        service.start()
        play(service, "bed", tone(35, 30), first_sample=30 * RATE)
        page.context.set_offline(False)
        expect(page.locator(".spectrum .summary")).to_contain_text("12:00:59 · Smoothed")
        expect(page.locator("#offline")).to_be_hidden()
        picture = pixels(page)
        assert np.isfinite(shades(picture[10, 1:-1])).all()
        assert [round(brightest(column_at(picture, x), 0, 50)) for x in (0.48, 0.52)] == [20, 35]


def test_a_silent_websocket_freezes_neither_the_numbers_nor_the_picture(page, service):
    page.route_web_socket(re.compile("/ws"), lambda socket: None)  # it opens, and says nothing
    configure(service, "cut off", window=0.5, time_bandwidth=1.5)
    samples = tone(35, 10)
    with playing_live(service, "cut off", samples):
        open_stream(page, service, "cut off", span=10)
        samples[:] = tone(20, 10)
        expect(reading(page, "Peak frequency")).to_have_text(NEAR_20_HZ)

        def is_painted():
            column = column_at(pixels(page), 0.9)
            return np.isfinite(column).any() and abs(brightest(column, 0, 50) - 20) < 2

        eventually(page, is_painted)


def test_a_paused_picture_is_not_called_live_and_resumes(page, service):
    configure(service, "held", window=0.5)
    with playing_live(service, "held", tone(20, 10)):
        open_stream(page, service, "held")
        page.get_by_role("button", name="Pause").press("Enter")
        expect(page.locator(".pill")).to_have_text("Paused")
        page.reload()
        expect(page.locator(".notice")).to_contain_text("Paused")
        page.get_by_role("button", name="Resume").click()
        expect(page.locator(".pill")).to_have_text("Live")


def test_a_new_run_shows_none_of_the_last_runs_numbers(page, service):
    configure(service, "next patient", window=60)
    play(service, "next patient", tone(20, 120))
    with playing_live(service, "next patient", tone(35, 10)):
        open_stream(page, service, "next patient")
        expect(page.locator(".notice")).to_contain_text("Filling the first window")
        expect(reading(page, "Peak frequency")).to_have_text("–")


def test_a_fault_in_drawing_is_not_taken_for_live(page, service):
    page.tolerated = ["out of memory"]
    play(service, "faulty", tone(20, 10), end=False)
    open_stream(page, service, "faulty")
    page.evaluate("() => { window.ImageData = function () { throw new Error('out of memory') } }")
    play(service, "faulty", tone(20, 10), first_sample=10 * RATE, end=False)
    expect(page.locator("#fault").get_by_role("alert")).to_contain_text("may have frozen")
    expect(page.locator("main")).to_have_css("filter", "grayscale(1)")


def test_a_stream_that_is_made_anew_leaves_nothing_of_the_old_one(page, service):
    page.tolerated = ["404"]
    play(service, "again", tone(20, 60))
    open_stream(page, service, "again", span=60)
    service.http.delete(stream_path("again")).raise_for_status()
    play(service, "again", tone(35, 20))
    expect(page.locator(".spectrum .summary")).to_contain_text("12:00:19")
    eventually(page, lambda: np.isfinite(column_at(pixels(page), 0.7)).all())
    picture = pixels(page)
    assert np.isnan(column_at(picture, 0.6)).all()
    assert round(brightest(column_at(picture, 0.7), 0, 50)) == 35


def test_it_asks_for_the_token_and_keeps_it_out_of_every_address(page, tmp_path):
    page.tolerated = ["401", "403"]
    token, addresses = "s3cret/+=?~", []
    page.on("request", lambda request: addresses.append(request.url))
    page.on("websocket", lambda socket: addresses.append(socket.url))
    with RunningService(tmp_path, "--read-token", token, token="for-writing") as service:
        play(service, "bed", tone(20, 60), end=False)
        page.goto(f"{service.url}/#stream=bed")
        page.get_by_label("Token", exact=True).fill("wrong")
        page.keyboard.press("Enter")
        expect(page.get_by_text("refused that token")).to_be_visible()
        expect(page.get_by_label("Token", exact=True)).to_be_focused()
        page.keyboard.type(f"{token}\n")
        expect(page.locator(".spectrum .summary")).to_contain_text("12:00:59 · Filtered")
        expect(page.get_by_role("button", name=re.compile("Settings|Rules|marker"))).to_have_count(
            0
        )

        page.reload()
        page.get_by_role("button", name="Forget token").click()
        expect(page.get_by_text("needs a token")).to_be_visible()
    assert not [address for address in [*addresses, page.url] if "s3cret" in address]


def test_it_says_why_samples_are_refused(page, service):
    configure(service, "refused", band=[900, 1000])
    with service.sender() as sender:
        sender.send("refused", tone(20, 4), sample_rate=RATE)
        service.wait_until("refused", lambda stream: stream["counters"]["rejects"])
    page.goto(f"{service.url}/#stream=refused")
    expect(page.get_by_text("Refused: band: 900 to 1000 Hz holds no bin").last).to_be_visible()
