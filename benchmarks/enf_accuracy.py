"""The ENF tracker beside the spectrogram peak and libhum, and `match` on known answers.

Run as `python -m benchmarks.enf_accuracy`.
"""

from importlib.util import find_spec

import numpy as np

from benchmarks.tables import heading, row
from livetaper.matching.alignment import align
from livetaper.matching.track import Track
from tests import enf_scenes
from tests.enf_scores import (
    PEAK_SECONDS,
    WARM_UP,
    Points,
    added_hum,
    joined_mains,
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
SCENE_SECONDS = 180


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


def matching():
    def as_track(samples, rate):
        points = track(samples, rate)["smoothed"]
        return Track(points.frequency, points.times[0])

    (samples, rate), (mains, mains_rate, start) = read("room_50hz"), joined_mains()
    reference = as_track(mains, mains_rate)
    found = align(as_track(samples[180 * rate : 420 * rate], rate), reference)
    print(
        f"\nMinutes 3 to 7 of room_50hz in the six mains recordings: "
        f"{found.best.offset - start - 180:+.1f} s from the truth, score {found.best.score:.3f}, "
        f"next best {found.next_best.score:.3f}, stands out: {found.stands_out}."
    )
    heading(
        "200 excerpts of those six, with 1.5 mHz of noise",
        *("Length, s", "Placed within 2 s", "Placed elsewhere", "Placed though cut from reference"),
    )
    rng, whole = np.random.default_rng(0), reference.frequency
    for length in (60, 120, 240):
        counts = np.zeros(3, int)
        for first in rng.integers(len(whole) - length, size=200):
            noise = np.convolve(rng.standard_normal(length + 7), np.hanning(8), "valid")
            excerpt = Track(whole[first : first + length] + 0.0015 * noise / noise.std())
            found = align(excerpt, Track(whole))
            right = abs(found.best.offset - first) <= 2
            absent = align(excerpt, Track(np.delete(whole, slice(first, first + length))))
            counts += [
                found.stands_out and right,
                found.stands_out and not right,
                absent.stands_out,
            ]
        row(str(length), *map(str, counts))


def trials(make):
    scenes = [make(seed, SCENE_SECONDS) for seed in SEEDS]
    return [(track(scene.samples, scene.rate), scene) for scene in scenes]


def simulations():
    heading(
        f"Simulated, {len(SEEDS)} seeds of {SCENE_SECONDS} s: smoothed / filtered",
        *("Scene", "RMS error, mHz", "Reported, %", "Covered, %", "Wrong points"),
    )
    forms = {"rms": millihertz, "reported": percent, "covered": percent, "wrong": str}
    for name, make in enf_scenes.WITH_HUM.items():
        runs = trials(make)
        both = [score(*((tracks[kind], scene) for tracks, scene in runs)) for kind in METHODS[:2]]
        cells = ([form(getattr(each, field)) for each in both] for field, form in forms.items())
        row(name, *map(" / ".join, cells))
    heading("Simulated, with no hum: points reported, %", "Scene", *METHODS[:2])
    for name, make in enf_scenes.WITHOUT_HUM.items():
        runs = trials(make)
        shares = (np.mean([tracks[kind].reported for tracks, _ in runs]) for kind in METHODS[:2])
        row(name, *map(percent, shares))


if __name__ == "__main__":
    if not HAS_LIBHUM:
        print("libhum is not installed, so it is left out.")
    if DATA.exists():
        room()
        weak_hum()
        presence()
        matching()
    else:
        print("The recordings are missing; set RECORDINGS to the folder that holds them.")
    simulations()
