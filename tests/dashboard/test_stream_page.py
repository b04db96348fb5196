"""What a stream's page paints, checked against the signal and against the REST routes."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from livetaper.simulation.hum import mains_hum
from tests.dashboard.watching import (
    NOON,
    RATE,
    brightest,
    column_at,
    configure,
    eventually,
    open_stream,
    pixels,
    play,
    reading,
    spot,
    tone,
)
from tests.running import stream_path


@pytest.fixture(scope="module")
def tones(service):
    """A minute of two channels. Left steps from 12 to 37 Hz halfway, and Right holds 25 Hz."""
    left = np.concatenate([tone(12, 30), tone(37, 30, seed=1)])
    play(service, "tones", np.column_stack([left, tone(25, 60, seed=2)]), ["Left", "Right"])
    return "tones"


def painted_levels(page, fraction, levels, figure=".spectrogram.psd"):
    """One column's decibels at 0.5 to 49.5 Hz, read from its colours."""
    column = column_at(pixels(page, figure), fraction)
    rows = (np.arange(1, 100) / 100 * len(column)).astype(int)
    return levels[0] + column[rows] * (levels[1] - levels[0])


def served_levels(service, name, kind, index, array="psd"):
    (frame,) = service.get(name, "frames", kind=kind, since=index, limit=1, arrays=array)["frames"]
    return 10 * np.log10(frame[array][0][1:100])


def test_a_tone_is_painted_at_its_frequency_and_time(page, service, tones):
    open_stream(page, service, tones, channel="Left", span=60)
    picture = pixels(page)
    assert brightest(column_at(picture, 0.48), 0, 50) == pytest.approx(12, abs=0.3)
    assert brightest(column_at(picture, 0.52), 0, 50) == pytest.approx(37, abs=0.3)
    expect(page.locator(".notice")).to_contain_text("Stream ended")
    expect(reading(page, "Peak frequency")).to_have_text("–")

    page.get_by_role("combobox", name="Channel").select_option(label="Right")
    eventually(page, lambda: is_at(page, 25))


def test_it_opens_on_every_channel(page, service, tones):
    open_stream(page, service, tones)
    for place, hertz in enumerate([12, 25]):
        picture = pixels(page, f".spectrogram.psd >> nth={place}")
        assert brightest(column_at(picture, 0.2), 0, 50) == pytest.approx(hertz, abs=0.4)


def test_the_pointer_reads_out_time_frequency_and_level(page, service, tones):
    open_stream(page, service, tones, channel="Left")
    page.mouse.move(*spot(page, 15.5 / 60, 1 - 12 / 50))
    level = served_levels(service, tones, "smoothed", 7)[23]
    expect(page.locator(".readout")).to_have_text(f"12:00:15 · 12.0 Hz · {level:.1f} dB")
    expect(reading(page, "Peak frequency")).to_have_text(re.compile(r"^1(1\.[89]|2\.[0-2])Hz"))


def is_at(page, hertz, low=0, high=50):
    column = column_at(pixels(page), 0.2)
    return np.isfinite(column).all() and abs(brightest(column, low, high) - hertz) < 0.3


def test_smoothed_columns_replace_filtered_ones(page, service):
    levels, samples = (-35, 25), tone(20, 100)
    play(service, "edge", samples[: 60 * RATE], end=False)
    open_stream(page, service, "edge", span=60, end=NOON + 60, levels="-35,25")
    index, middle = 25, 25.5 / 30
    filtered = served_levels(service, "edge", "filtered", index)
    eventually(page, lambda: np.allclose(painted_levels(page, middle, levels), filtered, atol=0.5))
    boundary = service.get("edge")["next_index"]["smoothed"] / 30
    assert dashed_lines(pixels(page)) == pytest.approx([boundary], abs=0.003)

    play(service, "edge", samples[60 * RATE :], first_sample=60 * RATE, end=False)
    smoothed = served_levels(service, "edge", "smoothed", index)
    assert not np.allclose(filtered, smoothed, atol=1)
    eventually(page, lambda: np.allclose(painted_levels(page, middle, levels), smoothed, atol=0.5))
    eventually(page, lambda: not dashed_lines(pixels(page)))


def dashed_lines(picture):
    whiteness = (picture.min(axis=-1) > 0.95).mean(axis=0)
    return list(np.flatnonzero(whiteness > 0.3) / picture.shape[1])


def test_plain_multitaper_is_shown_on_the_same_scale(page, service, tones):
    open_stream(page, service, tones, span=60, levels="-45,25")
    page.get_by_role("button", name="Display").click()
    page.get_by_role("switch", name="Compare with multitaper").check()
    plain = served_levels(service, tones, "smoothed", 7, "multitaper")
    figure = ".spectrogram.multitaper"
    expect(page.locator(f"{figure} canvas")).to_be_visible()
    eventually(
        page, lambda: np.allclose(painted_levels(page, 0.25, (-45, 25), figure), plain, atol=0.5)
    )


def test_gaps_and_flat_windows_are_not_painted_and_leave_the_colour_range_alone(page, service):
    samples = tone(20, 60)
    play(service, "whole", samples)
    samples[10 * RATE : 20 * RATE] = np.nan
    samples[30 * RATE : 36 * RATE] = 0
    samples[44 * RATE : 46 * RATE] *= 1e-12
    play(service, "holed", samples)
    ranges = []
    for name in ("whole", "holed"):
        page.goto("about:blank")
        open_stream(page, service, name, span=60)
        ranges.append(
            [page.get_by_label(f"{end}est level").input_value() for end in ("Low", "High")]
        )
    assert ranges[0] == ranges[1]
    picture = pixels(page)
    painted = [np.isfinite(column_at(picture, at / 60)).mean() for at in (5, 15, 25, 33, 55)]
    assert painted == pytest.approx([1, 0, 1, 0, 1], abs=0.05)
    expect(page.locator(".spectrogram.psd .key li")).to_contain_text(["Gap", "Flat"])


def test_a_link_restores_the_zoom_channel_span_and_time(page, service, tones):
    open_stream(page, service, tones, channel="Right", span=20)
    page.get_by_role("button", name="Earlier", exact=True).click()
    plot = page.locator(".spectrogram.psd .u-over").bounding_box()
    page.mouse.move(plot["x"] + 50, plot["y"] + 0.2 * plot["height"])
    page.mouse.down()
    page.mouse.move(plot["x"] + 50, plot["y"] + 0.6 * plot["height"], steps=3)
    page.mouse.up()
    expect(page).to_have_url(re.compile("band="))

    page.reload()
    expect(page.locator(".spectrum .summary")).to_contain_text("12:00:49")
    low, high = (
        float(page.get_by_label(f"{end}est freq").input_value()) for end in ("Low", "High")
    )
    assert (low, high) == pytest.approx((20, 40), abs=0.3)
    eventually(page, lambda: is_at(page, 25, low, high))


def test_a_link_that_makes_no_sense_gives_the_usual_view(page, service, tones):
    nonsense = {"channel": "?", "span": "-1", "end": "1e99", "band": "900,901", "levels": "3,3"}
    open_stream(page, service, tones, **nonsense)
    picture = pixels(page, ".spectrogram.psd >> nth=0")
    assert brightest(column_at(picture, 0.99), 0, 50) == pytest.approx(37, abs=0.3)


def test_the_keyboard_moves_the_cursor_and_the_spectrum_follows(page, service, tones):
    open_stream(page, service, tones, channel="Left", span=60, levels="-30,20")
    page.get_by_role("img", name="arrow keys").focus()
    with page.expect_response(
        re.compile(f"frames.*start={NOON + 2}&end={NOON + 4}")
    ):  # its interval
        for key in ("Home", "ArrowRight"):
            page.keyboard.press(key)
    expect(page.locator(".spectrum .summary")).to_have_text("15 Nov 2023, 12:00:03 · Smoothed")
    picture = pixels(page, ".spectrum")
    inked = picture[..., 1] - picture[..., 0] > 0.2
    top = np.flatnonzero(inked.any(axis=1))[-1]
    assert 50 * np.flatnonzero(inked[top]).mean() / inked.shape[1] == pytest.approx(12, abs=1.2)


def test_export_saves_what_is_on_show(page, service, tones):
    open_stream(page, service, tones, channel="Right", band="20,30", span=20, end=NOON + 40)
    page.get_by_role("button", name="Export").click()
    with page.expect_download() as download:
        page.get_by_role("button", name="npz").click()
    saved = np.load(download.value.path())
    assert saved["smoothed"].shape == (10, 1, 21)
    assert saved["freqs"][saved["smoothed"].mean(axis=(0, 1)).argmax()] == pytest.approx(25, abs=1)


def test_the_fitted_parameters_are_listed(page, service, tones):
    open_stream(page, service, tones)
    page.get_by_role("button", name="Parameters").click()
    model = page.get_by_role("table", name="Fitted model of Left")
    expect(model.locator("th")).to_have_count(len(service.get(tones, "parameters")["model"]))
    expect(model.get_by_role("row", name="Gamma shape of the noise")).to_contain_text("4 tapers")
    expect(page.get_by_role("row", name="Smoothing lag")).to_contain_text("8 windows")


def test_the_spectral_edge_is_drawn_over_an_eeg_and_fades_in_suppression(page, service):
    samples = np.concatenate([tone(20, 40, amplitude=30), tone(20, 20, amplitude=0.5)])
    play(service, "eeg", samples, preset="eeg", unit="uV")
    open_stream(page, service, "eeg", span=60)
    picture = pixels(page)
    row = picture[:, picture.shape[1] // 2].min(axis=-1).argmax()
    (frame,) = service.get("eeg", "frames", since=15, limit=1)["frames"]
    drawn = 0.5 + 44.5 * (row + 0.5) / len(picture)
    assert drawn == pytest.approx(frame["features"]["spectral_edge"][0], abs=0.3)
    whitest = picture.min(axis=-1).max(axis=0)
    assert whitest[int(0.9 * len(whitest))] < 0.6 < whitest[len(whitest) // 2]

    page.get_by_role("button", name="Display").click()
    page.get_by_role("switch", name="Spectral edge").uncheck()
    eventually(page, lambda: np.isfinite(column_at(pixels(page), 0.5)).all())


def test_the_mains_track_is_in_millihertz_and_zooms_to_a_harmonic(page, service):
    samples, _ = mains_hum(90, mains=50.03, drift=1e-5, snr=30)
    play(service, "hum", samples, rate=1000, preset="enf")
    open_stream(page, service, "hum", span=60)
    page.locator(".track .u-over").hover()
    smoothed = page.locator(".track .key li", has_text="Smoothed").locator("b")
    expect(smoothed).to_be_visible()
    assert float(smoothed.inner_text()) == pytest.approx(30, abs=1.5)

    page.get_by_role("button", name="Zoom to 200 Hz").click()
    expect(page.get_by_label("Lowest frequency")).to_have_value("195")
    eventually(page, lambda: is_at(page, 200.12, 195, 205))


def test_names_stay_text_and_within_the_screen(page, service):
    name, channel = "<img src=x>/a&b=#c?".ljust(128, "W"), "<script>alert(1)</script>"
    configure(service, name, alerts=[{"name": "<b>loud", "feature": "total_power", "above": 1}])
    play(service, name, tone(20, 20), [channel], unit="<i>V", end=False)
    page.goto(service.url)
    page.get_by_role("link", name=name, exact=True).click()
    expect(page.get_by_role("heading", name=f"{channel} · log-DBMT")).to_be_visible()
    expect(page.get_by_role("heading", level=1)).to_have_text(name)
    expect(page.get_by_role("list", name="Active alerts")).to_contain_text(f"<b>loud{channel}")
    service.http.post(stream_path(name, "markers"), json={"text": "<img src=y>", "time": NOON})
    expect(page.get_by_role("list", name="Alerts and markers")).to_contain_text("<img src=y>")
    assert page.locator("main").locator("img, script, strong b").count() == 0
    page.evaluate("location.hash = 'stream=another'")
    expect(page.get_by_role("link", name=f"Alert on {name}")).to_be_in_viewport(ratio=1)


def test_memory_stays_flat(page, service):
    configure(service, "long", estimator="multitaper")
    samples, inspector = tone(20, 800), page.context.new_cdp_session(page)

    def held_after(part):
        play(service, "long", samples, first_sample=part * len(samples), end=False)
        if part == 0:
            open_stream(page, service, "long", span=60)
        minutes, seconds = divmod(800 * (part + 1) - 1, 60)
        expect(page.locator(".spectrum .summary")).to_contain_text(
            f":{minutes % 60:02}:{seconds:02}"
        )
        inspector.send("HeapProfiler.collectGarbage")
        heap = inspector.send("Runtime.getHeapUsage")
        return heap["usedSize"] + heap.get("backingStorageSize", 0)

    held = [held_after(part) for part in range(7)]
    # The last 1600 windows' three spectra alone come to 1.9 MB.
    assert held[-1] - held[2] < 600_000


def test_the_api_page_needs_no_other_host(page, service):
    page.goto(service.url)
    page.get_by_role("link", name="API", exact=True).click()
    expect(page.get_by_text("/v1/streams").first).to_be_visible()
