"""Feeding a stream, and reading the dashboard's picture back as numbers."""

import base64
import io
import threading
import time
from contextlib import contextmanager
from urllib.parse import parse_qsl, urlencode, urlsplit

import numpy as np
from matplotlib import colormaps, image
from playwright.sync_api import expect
from scipy.spatial import KDTree

from livetaper_client import Publisher
from tests.running import stream_path, wait_for

RATE = 100
NOON = 1_700_049_600  # 12:00:00 UTC
_VIRIDIS = KDTree(colormaps["viridis"](np.arange(256))[:, :3])

_COPY_PLOT = """(figure) => {
  const canvas = figure.querySelector("canvas");
  const whole = canvas.getBoundingClientRect();
  const {x, y, width, height} = figure.querySelector(".u-over").getBoundingClientRect();
  const copy = Object.assign(document.createElement("canvas"), {width, height});
  copy.getContext("2d").drawImage(canvas, Math.round(whole.x - x), Math.round(whole.y - y));
  return copy.toDataURL();
}"""


def tone(hertz, seconds, amplitude=10.0, seed=0):
    """In white noise of unit variance."""
    times = np.arange(round(seconds * RATE)) / RATE
    noise = np.random.default_rng(seed).standard_normal(len(times))
    return amplitude * np.sin(2 * np.pi * hertz * times) + noise


def configure(service, name, **settings):
    service.http.put(stream_path(name), json=settings).raise_for_status()


def play(service, name, samples, channels=1, rate=RATE, first_sample=0, end=True, **header):
    """Sends a recording that starts at NOON, and waits until the service has analysed it."""
    publisher = Publisher(
        name, rate, channels, to=service.endpoint, start_time=NOON, lossless=True, **header
    )
    publisher.send(samples, first_sample)
    publisher.close(end=end)
    service.wait_until(name, lambda stream: stream["counters"]["queued_bytes"] == 0)


@contextmanager
def playing_live(service, name, samples, **header):
    """Loops `samples` in real time, for as long as the event that it gives is set."""
    flowing, done = threading.Event(), threading.Event()
    publisher = Publisher(name, RATE, to=service.endpoint, start_time=time.time(), **header)

    def run():
        while not done.wait(0.05):
            due = int((time.time() - publisher.start_time) * RATE)
            if flowing.is_set() and due > publisher.next_sample:
                publisher.send(samples[np.arange(publisher.next_sample, due) % len(samples)])

    flowing.set()
    thread = threading.Thread(target=run)
    with publisher:
        thread.start()
        try:
            yield flowing
        finally:
            done.set()
            thread.join()


def open_stream(page, service, name, **view):
    page.goto(f"{service.url}/#{urlencode({'stream': name, **view})}")
    expect(page.locator(".spectrum .summary")).to_contain_text(":")  # a window's time


def link_of(page):
    return dict(parse_qsl(urlsplit(page.url).fragment))


def pixels(page, figure=".spectrogram.psd", channels=3):
    """(rows from the bottom up, columns, RGB) of a plot's area. A fourth channel is opacity."""
    png = base64.b64decode(page.locator(figure).evaluate(_COPY_PLOT).partition(",")[2])
    return image.imread(io.BytesIO(png))[::-1, :, :channels]


def spot(page, across, down=0.5, figure=".spectrogram.psd >> nth=0"):
    """The page's x and y at shares of a plot's width and height."""
    box = page.locator(f"{figure} >> .u-over").bounding_box()
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def shades(colours):
    """Where colours lie on Matplotlib's viridis, from 0 to 1. NaN for one that is not on it."""
    distances, places = _VIRIDIS.query(colours)
    return np.where(distances < 0.03, places / 255, np.nan)


def column_at(picture, fraction):
    """The shades of one pixel column, from the bottom up."""
    return shades(picture[:, int(fraction * picture.shape[1])])


def brightest(column, low, high):
    """The frequency at the middle of the brightest rows, on an axis from `low` to `high`."""
    rows = np.flatnonzero(column >= np.nanmax(column) - 0.05)
    return low + (rows.mean() + 0.5) / len(column) * (high - low)


def reading(page, label):
    return page.locator(f'.readings dt[title="{label}"] + .value')


def eventually(page, condition):
    """Waits inside Playwright, which delivers the page's events only while it is being called."""
    return wait_for(lambda: page.wait_for_timeout(20) or condition())
