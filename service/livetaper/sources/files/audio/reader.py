"""WAV, FLAC, OGG, MP3 and whatever else libsndfile reads."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import soundfile

from livetaper.errors import InputError
from livetaper.sources.files.audio.layout import (
    UNKNOWN_SIZE,
    Layout,
    Part,
    au_layout,
    caf_layout,
    chunked_layout,
    flac_layout,
    nist_layout,
    ogg_layout,
)
from livetaper.sources.files.audio.mp3 import mp3_layout
from livetaper.sources.files.channels import choose_numbered
from livetaper.sources.files.excerpt import Excerpt
from livetaper.sources.files.notes import cut_short_note
from livetaper.sources.files.request import Request
from livetaper.sources.signal import Block, Signal

log = logging.getLogger(__name__)

_BLOCK = 16_384
_UNKNOWN_LENGTH = 1 << 62
_LARGEST_TAG_BYTES = 4096
_LAYOUTS = {
    rb"RIF[FX]....WAVE|FORM....AIF": chunked_layout,
    rb"\.snd": au_layout,
    rb"caff": caf_layout,
    rb"fLaC": flac_layout,
    rb"NIST_": nist_layout,
    rb"OggS": ogg_layout,
}
# For other formats, libsndfile's log says where a header's size isn't the file's.
_WRONG_SIZE = re.compile(r"^\s*(?:data|riff|riff size)\s*: (\d+) \(should be (\d+)\)", re.I | re.M)


class _Stream(soundfile.SoundFile):  # type: ignore[misc]
    """Read straight through. soundfile seeks after each read, which garbles MP3."""

    def seekable(self) -> bool:
        return False


class _Sound(NamedTuple):
    part: Part
    rate: int
    width: int
    frames: int


def open_audio(request: Request) -> Signal | None:
    """None where libsndfile doesn't know the format or the codec."""
    try:
        layout = _find_layout(request.path)
    except soundfile.LibsndfileError:
        return None
    sounds = []
    for part in layout.parts:
        try:
            with _opened(request.path, part) as sound:
                sounds.append(_Sound(part, sound.samplerate, sound.channels, sound.frames))
        except soundfile.LibsndfileError:
            layout.is_damaged = True
    if not (sounds := [each for each in sounds if each.frames]):
        return None
    _, rate, width, _ = sounds[0]
    alike = list(takewhile(lambda each: (each.rate, each.width) == (rate, width), sounds))
    frames = sum(each.frames for each in alike)
    length = frames if frames < _UNKNOWN_LENGTH else None
    notes = []
    if len(alike) < len(sounds):
        notes.append(
            "Warning: the file joins recordings with different rates or channels, and is read "
            "only up to the change; give each a file of its own."
        )
    if layout.has_unread_end:
        notes.append(
            f"Warning: the file is longer than its header says, and only {frames / rate:g} s are "
            "read; repair it, or convert it to WAV."
        )
    if layout.is_stale:
        notes.append(
            "Warning: the file is longer than its header says, as when a recorder stops updating "
            f"that. All {frames / rate:g} s are read."
        )
    elif layout.is_damaged and length:
        notes.append(cut_short_note(length / rate))
    elif len(alike) > 1:
        notes.append(f"The file joins {len(alike)} recordings, which are read end to end.")
    chosen = choose_numbered(request.channels, width)
    return Signal(
        sample_rate=float(rate),
        channels=tuple(chosen.values()),
        blocks=_blocks(request.path, alike, list(chosen), layout.is_damaged and not length),
        length=length,
        notes=tuple(notes),
        is_audio=True,
    )


def _find_layout(path: Path) -> Layout:
    whole = Part(0, path.stat().st_size)
    with path.open("rb") as file:
        start = file.read(12)
        for mark, find in _LAYOUTS.items():
            if re.match(mark, start, re.DOTALL):
                return find(file, whole.stop)
        # Opened whole, a joined MP3 has its decoder print warnings of its own.
        if path.suffix.lower() == ".mp3" and start.startswith((b"ID3", b"\xff")):
            kind, report = "MP3", ""
        else:
            with _opened(path, whole) as sound:
                kind, report = sound.format, sound.extra_info
        if kind == "MP3" and (layout := mp3_layout(file, whole.stop)).parts:
            return layout
    sizes = [(int(said), int(held)) for said, held in _WRONG_SIZE.findall(report)]
    return Layout(
        [whole],
        is_damaged=any(held < said < UNKNOWN_SIZE for said, held in sizes),
        has_unread_end=any(held > said + _LARGEST_TAG_BYTES for said, held in sizes),
    )


@contextmanager
def _opened(path: Path, part: Part) -> Iterator[_Stream]:
    with path.open("rb") as file:
        # soundfile takes anything named .raw for headerless.
        by_name = part == Part(0, path.stat().st_size) and path.suffix.lower() != ".raw"
        with _Stream(path if by_name else Excerpt(file, *part)) as sound:
            yield sound


def _blocks(path: Path, sounds: list[_Sound], columns: list[int], damaged: bool) -> Iterator[Block]:
    position = 0
    for part, _, _, promised in sounds:
        start = position
        with _opened(path, part) as sound:
            try:
                while len(samples := sound.read(_BLOCK, always_2d=True)):
                    yield Block(position, samples[:, columns])
                    position += len(samples)
            except soundfile.LibsndfileError:
                damaged = True
        damaged |= position - start < promised < _UNKNOWN_LENGTH
    if not position:
        raise InputError("its sound is damaged from the start; copy or export it again")
    if damaged:
        seconds = position / sounds[0].rate
        log.warning("Warning: %s is damaged or cut short; %g s were read.", path, seconds)
