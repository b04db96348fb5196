"""Counts an MP3's frames. Only the optional Xing frame that leads a recording gives its length."""

import re
from functools import lru_cache
from typing import BinaryIO, NamedTuple

from livetaper.sources.files.audio.layout import Layout, Part, read_at, search

_MPEG1_KILOBITS = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0)
_MPEG2_KILOBITS = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0)
_RATES = {3: (44_100, 48_000, 32_000), 2: (22_050, 24_000, 16_000), 0: (11_025, 12_000, 8000)}
_LAYER_3 = re.compile(rb"\xff(?=[\xe2\xe3\xf2\xf3\xfa\xfb])")
_TAGS = (b"ID3", b"TAG", b"APETAGEX", b"LYRICS")


class _Frame(NamedTuple):
    size: int
    xing_offset: int
    rate_and_width: tuple[int, int]


def mp3_layout(file: BinaryIO, size: int) -> Layout:
    layout, position = Layout(), 0
    while (start := _find_frame(file, position)) is not None:
        skipped = read_at(file, position, min(start - position, 8))
        layout.is_damaged |= bool(position and skipped.strip(b"\0")) and not skipped.startswith(
            _TAGS
        )
        position = _add_part(file, start, size, layout)
    # Among the bytes of another codec, a few pass for frames by chance.
    return layout if sum(stop - start for start, stop, _ in layout.parts) > size / 100 else Layout()


def _add_part(file: BinaryIO, start: int, size: int, layout: Layout) -> int:
    """Follows one recording's frames, and gives where they end."""
    opening = read_at(file, start, 48)
    first = _frame(opening[:4])
    assert first
    promised = _promised_frames(opening, first)
    sound = position = start + (0 if promised is None else first.size)
    count = 0
    while not (promised and count == promised):
        data = read_at(file, position, 48)
        frame = _frame(data[:4])
        if not frame or frame.rate_and_width != first.rate_and_width:
            break
        if _promised_frames(data, frame) is not None:
            break
        if position + frame.size > size:
            layout.is_damaged = True
            break
        position, count = position + frame.size, count + 1
    # Some encoders count the Xing frame too.
    layout.is_damaged |= count < (promised or 0) - 1
    if count and count == promised:
        layout.parts.append(Part(start, position))
    elif count:
        layout.parts.append(Part(sound, position, _xing_frame(opening, count)))
    return max(position, start + 1)


def _find_frame(file: BinaryIO, position: int) -> int | None:
    """The next frame that another follows, outside any ID3 tag, whose picture could mimic one."""
    if read_at(file, position, 3) == b"TAG":
        position += 128
    while len(tag := read_at(file, position, 10)) == 10 and tag.startswith(b"ID3"):
        position += 10 + sum(byte << 7 * place for place, byte in enumerate(tag[:5:-1]))
    for start in search(file, _LAYER_3, position):
        frame = _frame(read_at(file, start, 4))
        following = frame and _frame(read_at(file, start + frame.size, 4))
        if frame and following and frame.rate_and_width == following.rate_and_width:
            return start
    return None


@lru_cache(maxsize=1024)
def _frame(header: bytes) -> _Frame | None:
    if len(header) < 4 or not _LAYER_3.match(header) or header[2] >> 2 & 3 == 3:
        return None
    version, is_mono = header[1] >> 3 & 3, header[3] >> 6 == 3
    rate = _RATES[version][header[2] >> 2 & 3]
    if version == 3:
        bits, side_bytes = 1_152_000 * _MPEG1_KILOBITS[header[2] >> 4], 17 if is_mono else 32
    else:
        bits, side_bytes = 576_000 * _MPEG2_KILOBITS[header[2] >> 4], 9 if is_mono else 17
    size = bits // 8 // rate + (header[2] >> 1 & 1)
    return _Frame(size, 4 + side_bytes, (rate, 2 - is_mono)) if bits else None


def _promised_frames(data: bytes, frame: _Frame) -> int | None:
    """None for a frame of sound, and 0 for a Xing frame that gives no count."""
    tag = data[frame.xing_offset :]
    if not tag.startswith((b"Xing", b"Info")):
        return None
    return int.from_bytes(tag[8:12]) if int.from_bytes(tag[4:8]) & 1 else 0


def _xing_frame(like: bytes, count: int) -> bytes:
    # No checksum, and a bit rate whose frames have room for the tag.
    header = bytes([0xFF, like[1] | 1, 0x90 | like[2] & 0x0C, like[3]])
    frame = _frame(header)
    assert frame
    tag = b"Xing" + (1).to_bytes(4) + count.to_bytes(4)
    return (header.ljust(frame.xing_offset, b"\0") + tag).ljust(frame.size, b"\0")
