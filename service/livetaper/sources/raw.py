"""Samples from a pipe: bare, or behind the WAV header that arecord, sox and ffmpeg can write."""

import io
import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from livetaper.errors import InputError
from livetaper.sources.files.channels import choose_numbered, distinct
from livetaper.sources.signal import Block, Signal

SAMPLE_BYTES = {"float32": 4, "float64": 8, "int16": 2, "int24": 3, "int32": 4, "uint8": 1}
_WAV_TYPES = {
    "FLOAT": "float32",
    "DOUBLE": "float64",
    "PCM_16": "int16",
    "PCM_24": "int24",
    "PCM_32": "int32",
    "PCM_U8": "uint8",
}
_CONTAINERS = (b"fLaC", b"OggS", b"RF64", b"RIFX", b"FORM", b".snd")
_READ_BYTES = 2**20
_MOST_CHANNELS = 65_535
_SAMPLES_JUDGED = 256


class _Format(NamedTuple):
    sample_rate: float
    width: int
    dtype: str


def open_raw(
    pipe: io.BufferedIOBase,
    sample_rate: float | None = None,
    channels: Sequence[str] | None = None,
    dtype: str | None = None,
) -> Signal:
    """Bare samples are little-endian and interleaved, and `channels` is their count or names."""
    start = pipe.read(4)
    if not start:
        raise InputError("standard input is empty")
    if start == b"RIFF":
        return _open_wav(pipe, sample_rate, channels)
    if start in _CONTAINERS:
        raise InputError("standard input must be raw samples or WAV; publish this file by its name")
    if sample_rate is None:
        raise InputError("raw samples give no sample rate; pass --sample-rate HZ")
    names = _raw_names(channels)
    blocks = _read(pipe, start, len(names), dtype or "float32")
    return Signal(sample_rate, names, blocks if dtype else _checked_for_integers(blocks))


def _raw_names(channels: Sequence[str] | None) -> tuple[str, ...]:
    if channels and not (len(channels) == 1 and channels[0].isdecimal()):
        return tuple(distinct(channels))
    count = int(channels[0]) if channels else 1
    if not 1 <= count <= _MOST_CHANNELS:
        raise InputError(f"--channels must be names, or a count from 1 to {_MOST_CHANNELS}")
    return tuple(distinct([""] * count))


def _open_wav(
    pipe: io.BufferedIOBase, sample_rate: float | None, channels: Sequence[str] | None
) -> Signal:
    found, size = _read_wav_header(pipe)
    if sample_rate not in (None, found.sample_rate):
        raise InputError(
            f"the WAV header says {found.sample_rate:g} Hz, not {sample_rate:g}; "
            "leave out --sample-rate"
        )
    chosen = choose_numbered(channels, found.width)
    # Full scale is 1, as when the same recording is read from a file.
    full_scale = 1 if "float" in found.dtype else 2 ** (8 * SAMPLE_BYTES[found.dtype] - 1)
    zero = full_scale if found.dtype == "uint8" else 0
    blocks = (
        Block(first, (samples[:, list(chosen)] - zero) / full_scale)
        for first, samples in _read(pipe, b"", found.width, found.dtype, size)
    )
    return Signal(found.sample_rate, tuple(chosen.values()), blocks)


def _read_wav_header(pipe: io.BufferedIOBase) -> tuple[_Format, int | None]:
    """Leaves the pipe at the first sample. Gives the samples' size too, where it is believable.

    libsndfile would stop where a live recorder's made-up length says, within hours.
    """
    import soundfile

    header = b"RIFF" + pipe.read(8)
    while len(chunk := pipe.read(8)) == 8 and len(header) < _READ_BYTES:
        name, size = struct.unpack("<4sI", chunk)
        header += chunk
        if name != b"data":
            header += pipe.read(min(size + size % 2, _READ_BYTES))
            continue
        try:
            info = soundfile.info(io.BytesIO(header))
        except soundfile.LibsndfileError:
            break
        if info.subtype not in _WAV_TYPES:
            raise InputError(f"standard input is {info.subtype_info} WAV; send PCM or float")
        found = _Format(info.samplerate, info.channels, _WAV_TYPES[info.subtype])
        return found, size if 0 < size < 2**30 else None
    raise InputError("the WAV header on standard input is damaged or cut short")


def _read(
    pipe: io.BufferedIOBase, pending: bytes, width: int, dtype: str, size: int | None = None
) -> Iterator[Block]:
    row_bytes, position = width * SAMPLE_BYTES[dtype], 0
    while True:
        left = _READ_BYTES if size is None else size - position * row_bytes - len(pending)
        data = pipe.read1(min(left, _READ_BYTES))
        pending += data
        if rows := len(pending) // row_bytes:
            whole, pending = pending[: rows * row_bytes], pending[rows * row_bytes :]
            yield Block(position, _decode(whole, dtype).reshape(rows, width))
            position += rows
        if not data:
            break
    if pending:
        raise InputError(
            f"standard input ended {len(pending)} bytes into a sample of {width} × {dtype}; "
            "check --dtype and --channels"
        )


def _decode(data: bytes, dtype: str) -> NDArray[np.float64]:
    if dtype == "int24":
        padded = np.zeros((len(data) // 3, 4), np.uint8)
        padded[:, 1:] = np.frombuffer(data, np.uint8).reshape(-1, 3)
        return padded.view("<i4").astype(np.float64) / 256
    with np.errstate(invalid="ignore"):  # a signalling NaN is a missing sample like any other
        return np.frombuffer(data, np.dtype(dtype).newbyteorder("<")).astype(np.float64)


def _checked_for_integers(blocks: Iterator[Block]) -> Iterator[Block]:
    """Integers read as float32 are mostly absurdly large or small, yet would give a spectrum."""
    judged = absurd = 0
    for block in blocks:
        if judged < _SAMPLES_JUDGED:
            sizes = np.abs(block.samples[np.isfinite(block.samples) & (block.samples != 0)])
            judged += len(sizes)
            absurd += int(np.count_nonzero((sizes < 1e-25) | (sizes > 1e25)))
            if absurd > max(4, judged / 10):
                raise InputError(
                    "standard input doesn't look like float32; name its type, as in --dtype int16"
                )
        yield block
