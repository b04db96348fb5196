"""Small signals and shorthands for the screening, feature and alert tests."""

import edfio
import numpy as np

import livetaper
from tests.recordings import recording

RATE = 250
WINDOW = 2 * RATE


def times(seconds):
    return np.arange(round(seconds * RATE)) / RATE


def tone(hertz, amplitude, seconds):
    return amplitude * np.sin(2 * np.pi * hertz * times(seconds))


def noise(seconds, seed=0):
    return np.random.default_rng(seed).standard_normal(round(seconds * RATE))


def brainlike(seconds, seed=0):
    """15 µV RMS, falling as f^-1.5."""
    white = noise(seconds, seed)
    freqs = np.fft.rfftfreq(len(white), 1 / RATE)
    wave = np.fft.irfft(np.fft.rfft(white) * np.maximum(freqs, 1) ** -0.75, len(white))
    return 15 * wave / wave.std()


def during(start, stop):
    return slice(round(start * RATE), round(stop * RATE))


def run(samples, rate=RATE, **settings):
    """Under the eeg preset, in µV, with plain multitaper, unless `settings` say otherwise."""
    usual = {"preset": "eeg", "unit": "uV", "estimator": "multitaper"}
    return livetaper.analyze(samples, rate, **(usual | settings))


def flagged(result, word, channel=0):
    return [index for index, flags in enumerate(result.flags) if word in flags[channel]]


def unused(result, channel=0):
    """The windows that were predicted through."""
    return np.flatnonzero(np.isnan(result.filtered_features["total_power"][:, channel])).tolist()


def sleep_recording():
    """Samples at 100 Hz, and a function from seconds to the scored stage."""
    samples = np.loadtxt(recording("eeg/sleep_100hz.csv"))
    starts, stages = np.loadtxt(recording("eeg/sleep_stages.csv"), delimiter=",", skiprows=1).T
    return samples, lambda seconds: stages[np.searchsorted(starts, seconds, side="right") - 1]


ANAESTHETICS = {18: "anaesthesia", 7: "anaesthesia_7", 15: "anaesthesia_15", 21: "anaesthesia_21"}


def head_recording(name):
    """(samples, channels) in µV, their rate and their names."""
    leads = edfio.read_edf(recording(f"eeg/{name}.edf")).signals
    samples = np.column_stack([lead.data for lead in leads])
    return samples, leads[0].sampling_frequency, [lead.label for lead in leads]


def anaesthesia_recording(case=18):
    """Samples at 125 Hz, and a function from seconds to the BIS index, NaN where it is missing."""
    name = ANAESTHETICS[case]
    samples = head_recording(name)[0][:, 0]
    starts, bis = np.loadtxt(recording(f"eeg/{name}_bis.csv"), delimiter=",", skiprows=1).T
    bis[bis < 0] = np.nan
    return samples, lambda seconds: bis[np.searchsorted(starts, seconds, side="right") - 1]


def openbci_recording():
    """(samples, 8) at 250 Hz."""
    path = recording("formats/openbci_v6.txt")
    return np.loadtxt(path, delimiter=",", skiprows=5, usecols=range(1, 9))


def with_drops(samples, run_length, seed, share=0.02):
    """A copy in which `share` of the samples are missing, in runs at random places."""
    runs = len(samples) // run_length
    holed = samples.copy()
    for index in np.random.default_rng(seed).choice(runs, round(share * runs), replace=False):
        holed[index * run_length : (index + 1) * run_length] = np.nan
    return holed
