"""What MNE passes over in a BrainVision recording: its pauses, and the length that it declares."""

import re
from contextlib import suppress
from datetime import datetime
from itertools import pairwise
from pathlib import Path

from livetaper.errors import InputError

_NEW_SEGMENT = re.compile(r"^Mk\d+=New Segment,[^,\n]*,(\d+),[^,\n]*,[^,\n]*,(\d{20})", re.M)
_SAMPLE_BYTES = {"INT_16": 2, "UINT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}


def find_pauses(header: Path, rate: float, length: int, notes: list[str]) -> dict[int, int]:
    """By the stored sample that ends each pause, the samples that it lasted."""
    named = header.parent / _setting(header, "MarkerFile")
    beside = header.with_suffix(".amrk" if header.suffix == ".ahdr" else ".vmrk")
    marker_file = next((each for each in (named, beside) if each.is_file()), None)
    segments = []
    for position, stamp in _NEW_SEGMENT.findall(_text(marker_file) if marker_file else ""):
        with suppress(ValueError, OverflowError, OSError):  # an anonymised date is all zeros
            time = datetime.strptime(stamp, "%Y%m%d%H%M%S%f").timestamp()
            segments.append((int(position) - 1, time))
    pauses = {}
    for (start, began), (stop, resumed) in pairwise(segments):
        lost = round((resumed - began) * rate) - (stop - start)
        if lost > 0 and 0 < stop < length:
            pauses[stop] = lost
        elif lost < -rate:
            notes.append(
                f"Warning: the clock goes back at the segment {stop / rate:g} s into the samples, "
                "so any pause there is closed up."
            )
    return pauses


def check_size(header: Path, data: Path, length: int) -> tuple[bool, int | None]:
    """Whether the samples are cut short, and how many the header promises, if it says."""
    points = _setting(header, "DataPoints")
    promised = int(points) if points.isdecimal() and int(points) > length else None
    width = _SAMPLE_BYTES.get(_setting(header, "BinaryFormat"), 0)
    row_bytes = width * int(_setting(header, "NumberOfChannels"))
    is_binary = _setting(header, "DataFormat") == "BINARY"
    is_short = bool(promised or (is_binary and row_bytes and data.stat().st_size % row_bytes))
    if is_short and _setting(header, "DataOrientation") == "VECTORIZED":
        raise InputError("it is cut short, and stores one channel after another; copy it again")
    return is_short, promised


def _setting(header: Path, name: str) -> str:
    found = re.search(rf"^{name} *=(.*)", _text(header), re.M | re.I)
    return found[1].strip() if found else ""


def _text(path: Path) -> str:
    try:
        return path.read_text("utf-8")
    except UnicodeDecodeError:
        return path.read_text("latin-1")
