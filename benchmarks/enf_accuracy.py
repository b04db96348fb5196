"""The ENF tracker beside the spectrogram peak and libhum, and among music and switching.

Run as `python -m benchmarks.enf_accuracy`.
"""

from functools import partial
from importlib.util import find_spec

import numpy as np

from benchmarks.tables import heading, row
from tests import enf_music, enf_scenes, enf_switching
from tests.enf_scores import (
    PEAK_SECONDS,
    WARM_UP,
    Points,
    added_hum,
    read,
    scatter,
    score,
    spectrogram_peak,
    track,
)
from tests.recordings import DATA

HAS_LIBHUM = find_spec("libhum") is not None
METHODS = ["smoothed", "filtered", "spectrogram peak", *["libhum"] * HAS_LIBHUM]
SEEDS = range(200, 204)
SCENE_SECONDS, SHORT_SECONDS = 180, 90


def libhum(samples, rate, mains):
    from libhum.analysis import compute_enf

    found = compute_enf(samples, rate, mains)
    blank = np.full(len(samples) // rate, np.nan)
    frequency = mains + found.enf.signal.astype(float).filled(np.nan) if found else blank
    return Points(np.arange(len(frequency)), frequency, np.full(len(frequency), np.nan))


def every_method(samples, rate, mains, harmonic):
    """Only the peers are told the grid."""
    tracks = track(samples, rate)
    tracks["spectrogram peak"] = spectrogram_peak(samples, rate, mains, harmonic)
    return tracks | ({"libhum": libhum(samples, rate, mains)} if HAS_LIBHUM else {})


def percent(share):
    return "" if np.isnan(share) else f"{100 * share:.1f}"


def millihertz(hz):
    return "" if np.isnan(hz) else f"{1e3 * hz:.2f}"


def room():
    samples, rate = read("room_50hz")
    reference = spectrogram_peak(*read("mains/001"), 50)
    peaks = {number: spectrogram_peak(samples, rate, 50, number) for number in (2, 4, 6)}
    best = min(peaks, key=lambda number: scatter(peaks[number], reference))
    heading("room_50hz against mains/001", "Method", "Standard deviation, mHz", "Reported, %")
    for method, points in every_method(samples, rate, 50, best).items():
        reported = points.between(WARM_UP).reported
        row(method, millihertz(scatter(points, reference)), percent(reported))


def weak_hum():
    heading(
        "Hum added to room_no_hum, three real paths",
        *("SNR, dB", "Method", "RMS error, mHz", "Reported, %", "Covered, %"),
    )
    for snr in (10, 3, 0):
        scenes = [added_hum(number, snr) for number in (2, 3, 4)]
        tracks = [every_method(scene.samples, scene.rate, 50, 4) for scene in scenes]
        for method in METHODS:
            # The peers' last frames run off the end of the sound.
            whole = [each[method].between(0, 480 - PEAK_SECONDS / 2) for each in tracks]
            found = score(*zip(whole, scenes, strict=True))
            covered = percent(found.covered) if method in METHODS[:2] else ""
            row(str(snr), method, millihertz(found.rms), percent(found.reported), covered)


def presence():
    heading("Points reported, %", "Recording", *METHODS, "Smoothed median, Hz")
    signals = {
        "room_no_hum": (*read("room_no_hum"), 50, 4),
        "silence": (np.zeros(480_000), 1000, 50, 4),
        "white noise": (np.random.default_rng(0).standard_normal(480_000), 1000, 50, 4),
        "room_60hz": (*read("room_60hz"), 60, 2),
        "mains/india": (*read("mains/india"), 50, 1),
    }
    for name, arguments in signals.items():
        tracks = every_method(*arguments)
        smoothed = tracks["smoothed"]
        median = f"{np.nanmedian(smoothed.frequency):.3f}" if smoothed.reported else ""
        row(name, *(percent(tracks[method].reported) for method in METHODS), median)


def trials(make, seconds):
    scenes = [make(seed, seconds) for seed in SEEDS]
    return [(track(scene.samples, scene.rate), scene) for scene in scenes]


def with_hum(title, scenes, seconds):
    heading(
        f"{title}, {len(SEEDS)} seeds of {seconds} s: smoothed / filtered",
        *("Scene", "RMS error, mHz", "Reported, %", "Covered, %", "Wrong points"),
    )
    forms = {"rms": millihertz, "reported": percent, "covered": percent, "wrong": str}
    pooled = []

    def show(name, runs):
        both = [score(*((tracks[kind], scene) for tracks, scene in runs)) for kind in METHODS[:2]]
        cells = ([form(getattr(each, field)) for each in both] for field, form in forms.items())
        row(name, *map(" / ".join, cells))

    for name, make in scenes.items():
        pooled += (runs := trials(make, seconds))
        show(name, runs)
    show("all", pooled)


def without_hum(title, scenes):
    heading(f"{title}, with no hum: points reported, %", "Scene", *METHODS[:2])
    shares = []
    for name, make in scenes.items():
        runs = trials(make, SCENE_SECONDS)
        shares.append([np.mean([each[kind].reported for each, _ in runs]) for kind in METHODS[:2]])
        row(name, *map(percent, shares[-1]))
    row("all", *map(percent, np.mean(shares, axis=0)))


def simulations():
    without_hum("Music", each_of(enf_music.MUSIC, enf_music.in_a_room))
    without_hum("Held-out music", each_of(enf_music.HELD_OUT_MUSIC, enf_music.in_a_room))
    without_hum("Rooms", enf_scenes.WITHOUT_HUM)
    with_hum("Grids and rooms", enf_scenes.WITH_HUM, SCENE_SECONDS)
    with_hum("Hum under music", each_of(enf_music.MUSIC, enf_music.over_hum), SHORT_SECONDS)
    with_hum("Switching", enf_switching.SWITCHING, SHORT_SECONDS)
    with_hum("Held-out switching", enf_switching.HELD_OUT_SWITCHING, SHORT_SECONDS)


def each_of(music, setting):
    return {name: partial(setting, play) for name, play in music.items()}


if __name__ == "__main__":
    if not HAS_LIBHUM:
        print("libhum is not installed, so it is left out.")
    if DATA.exists():
        room()
        weak_hum()
        presence()
    else:
        print("The recordings are missing; set RECORDINGS to the folder that holds them.")
    simulations()
