"""WAV, FLAC, OGG, MP3 and whatever else libsndfile reads. Full scale is 1."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path

import soundfile

from livetaper.errors import InputError
from livetaper.sources.files.channels import choose_numbered
from livetaper.sources.files.request import Request
from livetaper.sources.signal import Block, Signal

log = logging.getLogger(__name__)

_BLOCK = 16_384
_UNKNOWN_LENGTH = 1 << 62
_SHORT_DATA = re.compile(r"^\s*(?:data|SSND)\s*: (\d+) \(should be (\d+)\)", re.MULTILINE)


class _Stream(soundfile.SoundFile):  # type: ignore[misc]
    """Read straight through. soundfile seeks after each read, which garbles MP3."""

    def seekable(self) -> bool:
        return False


def open_audio(request: Request) -> Signal | None:
    """None where libsndfile doesn't know the format or the codec."""
    try:
        with _Stream(request.path) as sound:
            rate, width, frames = sound.samplerate, sound.channels, sound.frames
            short = _SHORT_DATA.search(sound.extra_info)
            is_estimate = sound.format == "MP3"
    except soundfile.LibsndfileError:
        return None
    if not frames:
        return None  # ffmpeg reads a WAV file whose header was never finished
    notes = []
    # A program that writes to a pipe can't know the size, and puts nearly 2 or 4 GB.
    if short and int(short[2]) < int(short[1]) < 0x7FFF0000:
        notes.append(
            f"Warning: the file is cut short: it holds {frames / rate:g} s, "
            f"not {frames / rate * int(short[1]) / int(short[2]):g} s."
        )
    chosen = choose_numbered(request.channels, width)
    length = frames if frames < _UNKNOWN_LENGTH else None
    return Signal(
        sample_rate=float(rate),
        channels=tuple(chosen.values()),
        blocks=_blocks(request.path, list(chosen), None if is_estimate else length),
        length=length,
        notes=tuple(notes),
        is_audio=True,
    )


def _blocks(path: Path, columns: list[int], promised: int | None) -> Iterator[Block]:
    position, damaged = 0, False
    with _Stream(path) as sound:
        try:
            while len(samples := sound.read(_BLOCK, always_2d=True)):
                yield Block(position, samples[:, columns])
                position += len(samples)
        except soundfile.LibsndfileError:
            damaged = True
        seconds = position / sound.samplerate
    if not position:
        raise InputError("its sound is damaged from the start; copy or export it again")
    if damaged or position < (promised or 0):
        log.warning("Warning: %s is damaged or cut short; %g s were read.", path, seconds)
