"""The files that `livetaper simulate` writes, each with a statement of what is in it."""

from datetime import UTC, datetime, timedelta
from io import BytesIO
from typing import NamedTuple

import edfio
import numpy as np
import soundfile
from scipy import signal

from livetaper.engine.arrays import Floats
from livetaper.simulation import eeg, hum

_NIGHT_START = datetime(2024, 3, 1, 23)
_NIGHT_SECONDS, _EEG_RATE = 3600, 128
_SEIZURES = (eeg.Seizure(1200, 40), eeg.Seizure(1560, 60), eeg.Seizure(2820, 50))
_ANNOTATION = edfio.EdfAnnotation(480, None, "Propofol started")

_LOG_START = datetime(2024, 3, 2, tzinfo=UTC)
_LOG_SECONDS, _MAINS = 86_400, 50
_INTERVIEW_START = datetime(2024, 3, 2, 14, 20, tzinfo=UTC)
_INTERVIEW_SECONDS, _AUDIO_RATE, _HUM_SNR = 240, 8000, 20
_VOICE_BAND, _SYLLABLES_A_SECOND = (200, 3000), 4


class SampleFile(NamedTuple):
    name: str
    contents: bytes
    truth: str


def make_sample_files() -> list[SampleFile]:
    """The same files every time."""
    rng = np.random.default_rng(0)
    grid = _MAINS + hum.grid_deviation(_LOG_SECONDS, 1, rng, drift=0.003, wander=0.02)
    return [_night(), _interview(grid, rng), _grid_log(grid)]


def _night() -> SampleFile:
    samples = eeg.anaesthesia(_NIGHT_SECONDS, _EEG_RATE, channels=eeg.HEAD, seizures=_SEIZURES)
    leads = [
        edfio.EdfSignal(lead, _EEG_RATE, label=name, physical_dimension="uV")
        for name, lead in zip(eeg.HEAD, samples.T, strict=True)
    ]
    edfio.Edf(
        leads,
        patient=edfio.Patient(name="Simulated"),
        recording=edfio.Recording(startdate=_NIGHT_START.date(), equipment_code="livetaper"),
        starttime=_NIGHT_START.time(),
        annotations=[_ANNOTATION],
    ).write(file := BytesIO())
    seizures = ", ".join(f"{_clock(each.start)} ({each.seconds:g} s)" for each in _SEIZURES)
    truth = (
        f"An hour of EEG on {len(leads)} leads from {_clock(0)}: waking, sedation, "
        "burst suppression, and waking again. "
        f'"{_ANNOTATION.text}" is annotated at {_clock(_ANNOTATION.onset)}. '
        f"Seizure-like events on the left, largest at T3, start at {seizures}."
    )
    return SampleFile("night.edf", file.getvalue(), truth)


def _clock(seconds: float) -> str:
    return f"{_NIGHT_START + timedelta(seconds=seconds):%H:%M}"


def _interview(grid: Floats, rng: np.random.Generator) -> SampleFile:
    offset = (_INTERVIEW_START - _LOG_START).total_seconds()
    times = np.arange(_INTERVIEW_SECONDS * _AUDIO_RATE) / _AUDIO_RATE
    frequency = np.interp(offset + times, np.arange(len(grid)), grid)
    phase = 2 * np.pi * np.cumsum(frequency) / _AUDIO_RATE
    room = hum.room_noise(len(times), _AUDIO_RATE, rng)
    sound = hum.add_hum(room, phase, _AUDIO_RATE, rng, hum.MICROPHONE, _HUM_SNR)
    sound += _babble(len(times), rng)
    soundfile.write(file := BytesIO(), 0.5 * sound / np.abs(sound).max(), _AUDIO_RATE, format="WAV")
    truth = (
        f"{_INTERVIEW_SECONDS} s of speech-like noise over {_MAINS} Hz hum, unedited. It starts at "
        f"{_INTERVIEW_START:%Y-%m-%d %H:%M:%S} UTC, {offset:.0f} s into the grid's log."
    )
    return SampleFile("interview.wav", file.getvalue(), truth)


def _babble(count: int, rng: np.random.Generator) -> Floats:
    """Noise in the voice's band, whose loudness changes with each syllable."""
    band_pass = signal.butter(2, _VOICE_BAND, "bandpass", fs=_AUDIO_RATE, output="sos")
    syllables = np.arange(count) * _SYLLABLES_A_SECOND / _AUDIO_RATE
    loudness = np.maximum(rng.normal(1, 2, int(syllables[-1]) + 2), 0)
    envelope = np.interp(syllables, np.arange(len(loudness)), loudness)
    babble: Floats = envelope * signal.sosfilt(band_pass, rng.standard_normal(count))
    return babble


def _grid_log(grid: Floats) -> SampleFile:
    stamps = np.datetime64(_LOG_START.replace(tzinfo=None), "s") + np.arange(len(grid))
    rows = zip(np.datetime_as_string(stamps, timezone="UTC").tolist(), grid.tolist(), strict=True)
    text = "time,frequency\n" + "".join(f"{stamp},{hertz:.3f}\n" for stamp, hertz in rows)
    truth = f"That grid's frequency in each second of {_LOG_START:%Y-%m-%d}."
    return SampleFile("grid.csv", text.encode(), truth)
