"""The trace, against the signal that was sent, the engine's montages and SciPy's filters."""

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy import signal

from livetaper import Settings
from livetaper.engine.montage import Montage
from livetaper.simulation.eeg import HEAD
from livetaper_client import Publisher
from tests.dashboard.watching import (
    NOON,
    RATE,
    configure,
    eventually,
    link_of,
    open_stream,
    pixels,
    play,
    playing_live,
    reading,
    spot,
    tone,
)


def drawn(page):
    """One line's height at each pixel, in units of the scale, and NaN where there is none."""
    picture = pixels(page, ".trace", channels=4)
    ink = (np.ptp(picture[..., :3], axis=-1) > 0.3) * picture[..., 3]
    heights = (np.arange(len(ink)) + 0.5) / len(ink) - 0.5
    with np.errstate(invalid="ignore"):
        return heights @ ink / ink.sum(axis=0)


def test_a_click_shows_the_montage_to_scale_with_negative_up(page, service):
    times = np.arange(60 * RATE) / RATE
    wave, common = 0.02 * np.sin(2 * np.pi * 0.7 * times), tone(11, 60) / 100
    configure(service, "pair", preset="eeg", montage="bipolar")
    play(service, "pair", np.column_stack([wave + common, common]), ["C3", "P3"], unit="mV")
    open_stream(page, service, "pair")
    page.mouse.click(*spot(page, 0.5))
    page.get_by_label("High-pass").select_option("0")

    def is_drawn_at(microvolts):
        line = drawn(page)
        middle = float(link_of(page)["cursor"]) - NOON
        at = middle - 5 + 10 * (np.arange(len(line)) + 0.5) / len(line)
        errors = microvolts * line + 20 * np.sin(2 * np.pi * 0.7 * at)
        return (abs(errors) < 1).mean() > 0.99  # a grid line may hide a pixel

    expect(page.get_by_label("Scale")).to_have_text("100 µV")
    eventually(page, lambda: is_drawn_at(100))
    page.get_by_role("button", name="More gain").click()
    expect(page.get_by_label("Scale")).to_have_text("50 µV")
    eventually(page, lambda: is_drawn_at(50))


@pytest.mark.parametrize(
    ("first", "then", "named"),
    [("recorded", "double-banana", "as recorded"), ("bipolar", "recorded", "bipolar")],
)
def test_an_ended_stream_keeps_its_montage_when_its_settings_change(
    page, service, first, then, named
):
    configure(service, first, preset="eeg", montage=first)
    play(service, first, np.column_stack([tone(3, 20), tone(7, 20)]), ["C3", "P3"], unit="uV")
    configure(service, first, preset="eeg", montage=then)
    open_stream(page, service, first, trace="true")
    expect(page.locator(".trace .summary")).to_contain_text(named)
    eventually(page, lambda: np.isfinite(drawn(page)).any())


def test_hum_that_would_hide_the_signal_is_notched(page, service):
    times = np.arange(20 * 250) / 250
    samples = 20 * np.sin(2 * np.pi * 5 * times) + 900 * np.sin(2 * np.pi * 60 * times)
    play(service, "hum", samples, ["C3"], rate=250, preset="eeg", unit="uV")
    open_stream(page, service, "hum", trace="true")
    expect(page.get_by_label("Notch")).to_have_value("60")
    eventually(page, lambda: np.nanmax(drawn(page), initial=0) == pytest.approx(0.2, abs=0.03))


def test_unpinned_it_runs_live(page, service):
    configure(service, "running", preset="eeg")
    samples = np.zeros(10 * RATE)
    with playing_live(service, "running", samples, channels=["C3"], unit="uV"):
        open_stream(page, service, "running", trace="true")
        eventually(page, lambda: np.isfinite(drawn(page)).any())
        samples[:] = 30 * np.sin(2 * np.pi * 3 * np.arange(len(samples)) / RATE)
        eventually(page, lambda: np.nanmax(drawn(page)[-100:], initial=0) > 0.25)


def test_an_undated_recording_has_elapsed_times_and_numbers_at_the_cursor(page, service):
    configure(service, "undated", keep_samples=True)
    with Publisher("undated", RATE, to=service.endpoint, start_time=0, lossless=True) as publisher:
        publisher.send(np.concatenate([tone(12, 40), tone(37, 40)]))
    service.wait_until_ended("undated")
    open_stream(page, service, "undated")
    page.get_by_label("Go to time").fill("0:01:05")
    page.keyboard.press("Enter")
    expect(page.locator(".trace .summary")).to_have_text("0:01:05 · as recorded")
    expect(page.locator(".overview .caption")).to_have_text("0:00:000:01:20")
    expect(reading(page, "Peak frequency")).to_contain_text("37.")


@pytest.mark.parametrize("montage", ["average", "bipolar", "double-banana", "transverse"])
def test_its_montages_are_the_engines(page, service, montage):
    inputs = (*(f"EEG {site.replace('T3', 'T7')}-Ref" for site in HEAD), "ECG")
    samples = np.random.default_rng(0).normal(0, 20, (len(inputs), 2 * RATE))
    configure(service, montage, preset="eeg", montage=montage)
    play(service, montage, samples.T, inputs, unit="uV")
    page.goto(f"{service.url}/healthz")
    made = page.evaluate(
        """async ([stream, names, rows]) => {
          const { applyMontage } = await import("/data/montage.js");
          const inputs = names.map((name, n) => ({ name, values: Float32Array.from(rows[n]) }));
          return applyMontage(stream, inputs).map(({ name, values }) => [name, [...values]]);
        }""",
        [service.get(montage), inputs, samples.tolist()],
    )
    page.tolerated = ["404"]  # the icon
    engine = Montage(inputs, Settings(preset="eeg", montage=montage))
    assert tuple(name for name, _ in made) == engine.channels
    assert np.array([row for _, row in made]) == pytest.approx(engine.apply(samples), abs=1e-4)


def test_its_filters_are_scipys(page, service):
    page.tolerated = ["404"]  # the icon
    page.goto(f"{service.url}/healthz")
    samples = np.random.default_rng(0).standard_normal(1000) * (np.arange(1000) > 0)
    made = page.evaluate(
        """async (values) => {
          const { filtered } = await import("/data/filters.js");
          const filters = { highPass: 1, lowPass: 35, notch: 50 };
          return [...filtered(Float32Array.from(values), 250, filters)];
        }""",
        samples.tolist(),
    )
    centre = 2 * 250 * np.tan(np.pi * 50 / 250)
    for b, a in [
        signal.butter(1, 1, "highpass", fs=250),
        signal.butter(2, 35, fs=250),
        signal.bilinear([1, 0, centre**2], [1, centre / 12, centre**2], 250),
    ]:
        samples = signal.lfilter(b, a, samples)
    assert made == pytest.approx(samples, abs=1e-5)
