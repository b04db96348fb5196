"""Reviewing twelve hours with twelve short events, each on one temporal lead."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.dashboard.watching import (
    NOON,
    configure,
    eventually,
    link_of,
    open_stream,
    pixels,
    play,
    shades,
    spot,
)

RATE, NIGHT, HERTZ, TOP = 24, 12 * 3600, 6, 12
LEADS = ["Fp1", "Fp2", "T3", "T4"]
SCREENS = {"phone": (390, 844), "laptop": (1366, 768), "desktop": (1920, 1080)}
_RANDOM = np.random.default_rng(0)
STARTS = 1800 + 3600 * np.arange(12) + _RANDOM.integers(-1200, 1200, 12)
SECONDS = np.linspace(20, 40, 12).round().astype(int)
SIDES = np.array([0, 0, 1] * 4)


def add_burst(samples, start, seconds, amplitude):
    rows = np.arange(start * RATE, (start + seconds) * RATE)
    samples[rows] += amplitude * np.sin(2 * np.pi * HERTZ * rows / RATE + 1)


@pytest.fixture(scope="module")
def night(service):
    samples = np.random.default_rng(1).normal(0, 8, (NIGHT * RATE, len(LEADS)))
    for start, seconds, side in zip(STARTS, SECONDS, SIDES, strict=True):
        add_burst(samples[:, 2 + side], start, seconds, 60)
    rule = {"name": "Rhythm", "feature": "theta_power", "above": 600}
    # Long windows and a low rate make the night quick to analyse.
    cheap = {"window": 16, "estimator": "multitaper", "band": [0.5, TOP], "alerts": [rule]}
    configure(service, "night", preset="eeg", **cheap)
    play(service, "night", samples, LEADS, RATE, unit="uV")
    return "night"


def events_in(page, figure=0, low=0.5):
    """Where the picture is bright at the events' frequency, as shares of its width."""
    picture = pixels(page, f".spectrogram.psd >> nth={figure}")
    row = round((HERTZ - low) / (TOP - low) * len(picture))
    level = np.nan_to_num(shades(picture[row - 1 : row + 1])).max(axis=0)
    is_bright = level > np.median(level) + 0.35
    edges = np.flatnonzero(np.diff(is_bright, prepend=False, append=False))
    return edges.reshape(-1, 2).mean(axis=1) / len(level)


def resize(page, screen):
    page.set_viewport_size(dict(zip(["width", "height"], SCREENS[screen], strict=True)))


def times_on_show(page):
    link = link_of(page)
    end = float(link.get("end", NOON + NIGHT)) - NOON
    return np.array([end - float(link.get("span", NIGHT)), end])


@pytest.mark.parametrize("screen", SCREENS)
def test_twelve_of_twelve_events_show_and_an_alerts_trace_is_two_clicks_away(
    page, service, night, screen
):
    resize(page, screen)
    page.goto(service.url)
    page.get_by_role("link", name=night, exact=True).click()
    expect(page.locator(".spectrogram.psd .key").first).to_contain_text("Peak of each")
    for side in (0, 1):
        middles = (STARTS + SECONDS / 2)[side == SIDES] / NIGHT
        assert events_in(page, side) == pytest.approx(middles, abs=0.008)
    expect(page.locator(".spectrogram.psd").last).to_be_in_viewport(ratio=1)
    expect(page.locator(".readings")).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    expect(page.locator(".figures .mark.alert")).to_have_count(12)

    page.get_by_role("list", name="Alerts and markers").get_by_role("button").nth(3).click()
    expect(page.get_by_role("heading", name="T4 · Multitaper")).to_be_visible()
    assert 0 <= float(link_of(page)["cursor"]) - NOON - STARTS[8] <= SECONDS[8]
    expect(page.locator(".trace .plot")).to_be_in_viewport(ratio=0.9)
    # T4 is the lowest line, and only its rhythm leaves so much ink.
    eventually(page, lambda: (ink := ink_by_lead(page))[0] > 1.5 * ink[1:].max())


def ink_by_lead(page):
    picture = pixels(page, ".trace", channels=4)
    is_line = (picture[..., :3].min(axis=-1) < 0.5) & (picture[..., 3] > 0.3)
    return np.array([part.sum() for part in np.array_split(is_line, len(LEADS))])


def test_the_mean_is_a_click_away_and_is_lower_than_the_peak(page, service, night):
    open_stream(page, service, night, channel="T3", levels="0,40")
    peak = np.nanmax(shades(pixels(page)))
    page.get_by_role("button", name="Mean").click()
    eventually(page, lambda: 0.5 < np.nanmax(shades(pixels(page)), initial=0) < peak - 0.05)


def test_automatic_colour_leaves_an_event_its_detail(page, service, night):
    open_stream(page, service, night, channel="T3")
    highest = 10 * np.log10(
        np.max(service.get(night, "summary", statistic="max", columns=1)["psd"])
    )
    assert float(page.get_by_label("Highest level").input_value()) == pytest.approx(highest, abs=5)


@pytest.mark.parametrize("screen", ["phone", "desktop"])
def test_an_hour_shows_every_two_second_burst(page, service, screen):
    starts = 90 + 178 * np.arange(20)
    if service.http.get("/v1/streams/hour").is_error:
        samples = np.random.default_rng(2).standard_normal(3600 * RATE)
        for start in starts:
            add_burst(samples, start, 2, 20)
        configure(service, "hour", estimator="multitaper")
        play(service, "hour", samples, rate=RATE)
    resize(page, screen)
    open_stream(page, service, "hour", span=3600)
    assert events_in(page, low=0) == pytest.approx((starts + 1) / 3600, abs=0.005)


def test_a_click_beside_a_thin_event_lands_on_it_and_a_new_span_keeps_it_in_view(
    page, service, night
):
    open_stream(page, service, night)
    x, y = spot(page, STARTS[4] / NIGHT)
    page.mouse.click(x - 2, y)
    expect(page.locator(".trace")).to_be_visible()
    cursor = float(link_of(page)["cursor"]) - NOON
    assert 0 <= cursor - STARTS[4] <= SECONDS[4]

    page.get_by_role("button", name="10 min").click()
    expect(page).to_have_url(re.compile("span=600"))
    assert times_on_show(page).mean() == pytest.approx(cursor)


def test_the_wheel_a_drag_and_the_overview_move_time(page, service, night):
    open_stream(page, service, night)
    page.mouse.move(*spot(page, 0.25))
    page.mouse.wheel(0, -600)
    eventually(page, lambda: "span" in link_of(page))
    start, end = times_on_show(page)
    assert end - start < NIGHT / 2
    assert start + 0.25 * (end - start) == pytest.approx(NIGHT / 4, abs=60)

    page.mouse.down()
    page.mouse.move(*spot(page, 0.15), steps=3)
    page.mouse.up()
    moved = np.array([start, end]) + 0.1 * (end - start)
    eventually(page, lambda: times_on_show(page) == pytest.approx(moved, abs=30))
    shown = (STARTS + SECONDS / 2)[SIDES == 0]
    shown = (shown[(shown > moved[0]) & (shown < moved[1])] - moved[0]) / (end - start)
    eventually(page, lambda: list(events_in(page)) == pytest.approx(list(shown), abs=0.01))
    assert "cursor" not in link_of(page)

    page.get_by_role("img", name="The whole recording").click()
    eventually(page, lambda: times_on_show(page).mean() == pytest.approx(NIGHT / 2, abs=60))


def test_a_pinch_zooms_about_the_fingers(page, service, night):
    open_stream(page, service, night)
    inspector = page.context.new_cdp_session(page)
    for kind, reach in [("Start", 0.05), ("Move", 0.1), ("Move", 0.2), ("End", None)]:
        places = [spot(page, 0.4 + sign * reach) for sign in (-1, 1)] if reach else []
        fingers = [{"x": x, "y": y, "id": n} for n, (x, y) in enumerate(places)]
        inspector.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": fingers})
    wanted = np.array([0.3, 0.55]) * NIGHT
    eventually(page, lambda: times_on_show(page) == pytest.approx(wanted, abs=100))


def test_a_typed_time_is_gone_to_and_a_marker_is_added_there(page, service, night):
    open_stream(page, service, night)
    field = page.get_by_label("Go to time")
    field.fill("2023-11-17 03:00")
    field.press("Enter")
    assert "runs from 15 Nov 2023, 12:00:00" in field.evaluate("field => field.validationMessage")
    field.fill("18:30:20")
    field.press("Enter")
    expect(page.locator(".trace .summary")).to_contain_text("15 Nov 2023, 18:30:20")

    page.get_by_role("button", name="Add marker").click()
    page.keyboard.type("turned over\n")
    expect(page.locator(".figures .mark.marker")).to_have_text("turned over")
    (marker,) = service.get(night, "markers")["markers"]
    assert marker["time"] == NOON + 6.5 * 3600 + 20

    page.once("dialog", lambda question: question.accept())
    page.get_by_role("button", name="Delete marker").click()
    expect(page.locator(".mark.marker")).to_have_count(0)
    page.go_back()
    expect(page.get_by_role("button", name="All", exact=True, pressed=True)).to_be_visible()


def test_the_stack_has_a_lane_for_each_lead_with_the_left_ones_first(page, service, night):
    open_stream(page, service, night, layout="stack")
    lanes = np.array_split(np.nan_to_num(shades(pixels(page)[::-1])), len(LEADS))
    assert [lane.max() > 0.8 for lane in lanes] == [False, True, False, True]
