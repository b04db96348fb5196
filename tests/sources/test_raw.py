import io
import shutil
import subprocess

import numpy as np
import pytest
import soundfile

from livetaper.errors import InputError
from livetaper.sources.raw import open_raw
from tests.publishing import noise

SOUND = noise(3000, 2) / 10


class Trickle(io.BytesIO):
    """A pipe, which hands over its bytes in pieces that ignore the samples' bounds."""

    def read1(self, size):
        return super().read1(min(size, 101))


def read(data, **choices):
    signal = open_raw(Trickle(data), **choices)
    return signal, np.concatenate(list(signal.contiguous()))


def wav(subtype="PCM_16", container="WAV"):
    file = io.BytesIO()
    soundfile.write(file, SOUND, 8000, subtype, format=container)
    return file.getvalue()


@pytest.mark.parametrize("dtype", ["float32", "float64", "int16", "int32", "uint8"])
def test_bare_samples_keep_their_values(dtype):
    samples = np.arange(240).reshape(-1, 3).astype(dtype)
    signal, got = read(samples.tobytes(), sample_rate=10, channels=["3"], dtype=dtype)
    assert signal.channels == ("ch1", "ch2", "ch3")
    np.testing.assert_array_equal(got, samples)


def test_24_bit_samples_keep_their_sign():
    values = [0, 1, -1, 2**23 - 1, -(2**23)]
    data = b"".join(value.to_bytes(3, "little", signed=True) for value in values)
    signal, got = read(data, sample_rate=10, channels=["Cz"], dtype="int24")
    assert (signal.channels, got[:, 0].tolist()) == (("Cz",), values)


@pytest.mark.parametrize("container", ["WAV", "WAVEX"])
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_wav_equals_libsndfile_and_stops_before_trailing_chunks(subtype, container):
    data = wav(subtype, container)
    signal, got = read(data + b"LIST\4\0\0\0INFO")
    assert signal.sample_rate == 8000
    np.testing.assert_array_equal(got, soundfile.read(io.BytesIO(data))[0])


@pytest.mark.parametrize(
    "command",
    [
        "ffmpeg -loglevel error -f s16le -ar 8000 -ac 2 -i - -f wav -",
        "sox -V0 -t s16 -r 8000 -c 2 - -t wav -",
    ],
)
def test_wav_from_a_program_that_cannot_know_its_length(command):
    if not shutil.which(command.split()[0]):
        pytest.skip(f"{command.split()[0]} is not installed")
    samples = (SOUND * 2**15).astype("<i2")
    piped = subprocess.check_output(command.split(), input=samples.tobytes())
    np.testing.assert_array_equal(read(piped, channels=["2"])[1], samples[:, 1:] / 2**15)


@pytest.mark.parametrize("size", [1e-15, 1, 1e9])
def test_real_float32_passes_for_float32(size):
    samples = (size * noise(1000)).astype("<f4")
    samples[:300] = np.nan
    np.testing.assert_array_equal(read(samples.tobytes(), sample_rate=10)[1], samples)


@pytest.mark.parametrize(
    ("data", "choices", "advice"),
    [
        (b"", {"sample_rate": 10}, "empty"),
        (bytes(8), {}, "--sample-rate"),
        (bytes(10), {"sample_rate": 10}, "2 bytes into a sample"),
        (bytes(8), {"sample_rate": 10, "channels": ["0"]}, "--channels"),
        ((SOUND * 300).astype("<i2").tobytes(), {"sample_rate": 10}, "--dtype"),
        ((SOUND * 2**15).astype("<i2").tobytes(), {"sample_rate": 10}, "--dtype"),
        ((SOUND * 2**20).astype("<i4").tobytes(), {"sample_rate": 10}, "--dtype"),
        (SOUND.tobytes(), {"sample_rate": 10}, "--dtype"),
        (wav(), {"sample_rate": 10}, "says 8000 Hz"),
        (wav()[:30], {}, "cut short"),
        (wav("ULAW"), {}, "send PCM"),
        (wav(container="FLAC"), {}, "by its name"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_names_its_fix(data, choices, advice):
    with pytest.raises(InputError, match=advice):
        read(data, **choices)
