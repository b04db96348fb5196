"""WAV, FLAC, OGG, MP3 and whatever else libsndfile reads. Full scale is 1."""

from collections.abc import Iterator
from pathlib import Path

import soundfile

from livetaper.errors import InputError
from livetaper.sources.files.channels import choose_numbered
from livetaper.sources.files.request import Request
from livetaper.sources.signal import Block, Signal

_BLOCK = 16_384


def open_audio(request: Request) -> Signal:
    try:
        with request.path.open("rb") as file:
            info = soundfile.info(file)
    except soundfile.LibsndfileError as error:
        raise InputError(f"it is not readable audio: {error.error_string}") from None
    chosen = choose_numbered(request.channels, info.channels)
    return Signal(
        sample_rate=float(info.samplerate),
        channels=tuple(chosen.values()),
        blocks=_blocks(request.path, list(chosen)),
        length=info.frames,
    )


def _blocks(path: Path, columns: list[int]) -> Iterator[Block]:
    position = 0
    with soundfile.SoundFile(path) as sound:
        while len(samples := sound.read(_BLOCK, always_2d=True)):
            yield Block(position, samples[:, columns])
            position += len(samples)
