"""Samples and markers as EDF+ (https://www.edfplus.info/specs). It is never whole in memory.

EDF has no missing value, so a gap is written as zeros under a `BAD_gap` annotation.
"""

import math
import re
import unicodedata
from collections import deque
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from fractions import Fraction

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.engine.units import microvolts_per
from livetaper.errors import InputError
from livetaper.history.markers import Marker
from livetaper.history.trace import Trace

_DIGITAL_MAX = 32767
_CHUNK_VALUES = 2**19
_LONGEST_GAP_SECONDS = 86_400
_TIME_BYTES = 24  # for the annotation that gives each record's time
_YEAR_1985, _YEAR_2085 = 473_385_600, 3_629_145_600  # the dates that a header can hold
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


class EdfExport:
    """Making it reads the samples once, for their range and their gaps."""

    def __init__(self, trace: Trace, markers: Sequence[Marker]) -> None:
        if trace.run is None or trace.start_time is None:
            raise InputError("no samples are stored for that time; see the setting `keep_samples`")
        rate, unit = trace.run.sample_rate, trace.run.unit
        if trace.length - trace.held > _LONGEST_GAP_SECONDS * rate:
            raise InputError("over a day of it would be gaps; narrow `start` and `end`")
        self._trace, self._start = trace, math.floor(trace.start_time)
        self._offset = trace.start_time - self._start
        self._gain, self._unit = microvolts_per(unit), "uV"
        if math.isnan(self._gain):
            self._gain, self._unit = 1.0, unit or ""

        ratio = Fraction(rate).limit_denominator(10)
        self._per_record = ratio.numerator if ratio == rate else max(1, round(rate))
        self._duration = f"{self._per_record / rate:.7f}"[:8].rstrip("0").rstrip(".")
        self._records = -(-trace.length // self._per_record)
        records_per_chunk = _CHUNK_VALUES // (self._per_record * len(trace.channels))
        self._chunk_length = self._per_record * max(1, min(records_per_chunk, self._records))

        low, high, gaps = self._survey()
        self._lows = [_bound(value, -1) for value in low]
        self._highs = [_bound(value, 1) for value in np.where(high > low, high, low + abs(low) + 1)]
        notes = [(trace.position_at(marker.time), 0, marker.text) for marker in markers]
        notes = [note for note in notes if -0.5 <= note[0] <= trace.length + 0.5]
        step = float(self._duration) / self._per_record
        self._notes = [
            _annotation(self._offset + max(0, position) * step, length * step, text)
            for position, length, text in sorted([*notes, *gaps])
        ]
        sizes = list(map(len, self._notes))
        room = _TIME_BYTES + max(sizes, default=0) + -(-sum(sizes) // self._records)
        self._note_bytes = room + room % 2

    def chunks(self) -> Iterator[bytes]:
        yield self._header()
        low, high = np.array([self._lows, self._highs], float)[:, :, None]
        notes, number = deque(self._notes), 0
        for chunk in self._samples():
            shares = (np.clip(np.nan_to_num(chunk), low, high) - low) / (high - low)
            digital = np.rint((2 * shares - 1) * _DIGITAL_MAX).astype("<i2")
            parts = []
            for record in np.split(digital, digital.shape[1] // self._per_record, axis=1):
                text = _annotation(self._offset + number * float(self._duration), 0, "")
                while notes and len(text) + len(notes[0]) <= self._note_bytes:
                    text += notes.popleft()
                parts += [record.tobytes(), text.ljust(self._note_bytes, b"\0")]
                number += 1
            yield b"".join(parts)

    def _samples(self) -> Iterator[Floats]:
        left = self._records * self._per_record
        for chunk in self._trace.chunks(self._chunk_length, strict=True):
            yield self._gain * chunk[:, :left]
            left -= self._chunk_length

    def _survey(self) -> tuple[Floats, Floats, list[tuple[float, int, str]]]:
        """Each channel's range, and the gaps: those of all channels, then those of each alone."""
        labels = _labels(self._trace.channels)
        # MNE reads the ending as the channel that an annotation is about.
        texts = ["BAD_gap", *(f"BAD_gap@@{label}" for label in labels)]
        low = high = np.full(len(labels), np.nan)
        edges: list[list[int]] = [[] for _ in texts]
        before, position = np.zeros((len(texts), 1), bool), 0
        for chunk in self._samples():
            low, high = (
                np.fmin(low, np.fmin.reduce(chunk, 1)),
                np.fmax(high, np.fmax.reduce(chunk, 1)),
            )
            of_all = np.isnan(chunk).all(axis=0)
            is_missing = np.vstack([of_all, np.isnan(chunk) & ~of_all])
            for row, place in np.argwhere(np.diff(is_missing, prepend=before)).tolist():
                edges[row].append(position + place)
            before, position = is_missing[:, -1:], position + chunk.shape[1]
        gaps = [
            (float(first), stop - first, text)
            for text, own in zip(texts, edges, strict=True)
            for first, stop in zip(own[::2], [*own[1::2], position], strict=False)
        ]
        return np.nan_to_num(low), np.nan_to_num(high), gaps

    def _header(self) -> bytes:
        count = len(self._lows)
        is_dated = _YEAR_1985 <= self._start < _YEAR_2085
        start = datetime.fromtimestamp(
            self._start if is_dated else _YEAR_1985 + self._start % 86_400, UTC
        )
        date = f"{start:%d}-{_MONTHS[start.month - 1]}-{start:%Y}" if is_dated else "X"
        fields: list[tuple[int, Sequence[object]]] = [
            (8, [0]),
            (80, ["X X X X", f"Startdate {date} X X livetaper UTC"]),
            (8, [f"{start:%d.%m.%y}", f"{start:%H.%M.%S}", 256 * (count + 2)]),
            (44, ["EDF+C"]),
            (8, [self._records, self._duration]),
            (4, [count + 1]),
            (16, [*_labels(self._trace.channels), "EDF Annotations"]),
            (80, [""] * (count + 1)),
            (8, [_ascii(self._unit)] * count + [""]),
            (8, [*self._lows, -1, *self._highs, 1]),
            (8, [-_DIGITAL_MAX] * count + [-_DIGITAL_MAX - 1] + [_DIGITAL_MAX] * (count + 1)),
            (80, [""] * (count + 1)),
            (8, [self._per_record] * count + [self._note_bytes // 2]),
            (32, [""] * (count + 1)),
        ]
        return "".join(
            f"{x!s:{width}.{width}}" for width, values in fields for x in values
        ).encode()


def _annotation(onset: float, seconds: float, text: str) -> bytes:
    duration = f"\x15{seconds:.6f}" if seconds else ""
    plain = re.sub(r"[\x00-\x1f]", " ", text)
    return f"{onset:+.6f}{duration}\x14{plain}\x14\0".encode()


def _bound(value: float, side: int) -> str:
    """The nearest number of eight characters that is not on the other side of the value."""
    for digits in range(8, 0, -1):
        unit = 10.0 ** (math.floor(math.log10(abs(value) or 1)) + 1 - digits)
        rounded = side * math.ceil(side * value / unit) * unit
        if len(text := f"{rounded:.{digits}g}") <= 8:
            break
    return text


def _ascii(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text).replace("μ", "u")
    return re.sub(r"[^ -~]", "_", "".join(x for x in plain if not unicodedata.combining(x)))


def _labels(channels: Sequence[str]) -> list[str]:
    """Of 16 characters, and still distinct."""
    labels = [_ascii(name)[:16].strip() for name in channels]
    return [
        f"{label[:11]}~{number}" if labels.count(label) > 1 or label == "EDF Annotations" else label
        for number, label in enumerate(labels, 1)
    ]
