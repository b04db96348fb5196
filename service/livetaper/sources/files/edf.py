"""EDF, EDF+, BDF and BDF+.

edfio decodes them. It would load a BDF file whole, so it is handed the header and a few data
records at a time.
"""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import edfio
import numpy as np

from livetaper.errors import InputError
from livetaper.sources.files.annotations import Annotation, as_markers
from livetaper.sources.files.mixed_rates import Trace, choose_traces
from livetaper.sources.files.notes import cut_short_note, gaps_note
from livetaper.sources.files.request import Request
from livetaper.sources.files.text_encoding import decode_text
from livetaper.sources.files.units import standard_unit, unify
from livetaper.sources.signal import Block, Signal

_BLOCK_BYTES = 1 << 20
_RECORD_COUNT, _RECORD_SECONDS, _SIGNAL_COUNT = slice(236, 244), slice(244, 252), slice(252, 256)
_ONSET = re.compile(rb"[+-]\d+(\.\d*)?(?=[\x14\x15])")
# An onset, perhaps a duration, then texts.
_ANNOTATION_LIST = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d*\.?\d*))?\x14([^\0]*)")
# edfio hides annotation signals, and with them each record's time. Renamed, they show.
_ANNOTATIONS = "(annotations)"

EdfSignal = edfio.EdfSignal | edfio.BdfSignal


@dataclass(frozen=True)
class _Records:
    path: Path
    header: bytes

    def decode(self, data: bytes = b"", count: int = 0) -> edfio.Edf | edfio.Bdf:
        header = bytearray(self.header)
        header[_RECORD_COUNT] = b"%-8d" % count
        if self.header[0] == 0xFF:
            return edfio.read_bdf(bytes(header) + data, header_encoding="latin-1")
        return edfio.read_edf(bytes(header) + data, header_encoding="latin-1")

    def bytes_of(self, signals: Sequence[EdfSignal]) -> int:
        width = 3 if self.header[0] == 0xFF else 2
        return width * sum(signal.samples_per_data_record for signal in signals)


def open_edf(request: Request) -> Signal:
    try:
        records = _Records(request.path, _read_header(request.path))
        edf = records.decode()
        rates = [signal.sampling_frequency for signal in edf.signals]
        if not all(0 <= rate < math.inf for rate in rates):
            raise ValueError("a sample rate is out of range")
    except InputError:
        raise
    except (ValueError, ArithmeticError) as error:
        raise InputError(f"its EDF header is damaged ({error}); export it again") from None

    notes: list[str] = []
    chosen = _choose_signals(edf.signals, request.channels, notes)
    signals = [edf.signals[index] for index in chosen]
    unit, factors = unify([_unit(signal) for signal in signals], notes, request.unit)
    rate, per_record = signals[0].sampling_frequency, signals[0].samples_per_data_record
    count = _count_records(records, edf, notes)
    first_onset, stretches = _find_stretches(records, edf, count, rate, per_record)
    length = stretches[-1][1] + len(stretches[-1][0]) * per_record
    if len(stretches) > 1:
        notes.append(gaps_note(len(stretches) - 1, (length - count * per_record) / rate))
    markers = as_markers(_annotations(records, edf, count, first_onset, rate), length, notes)
    return Signal(
        sample_rate=float(f"{rate:.12g}"),  # 25 samples in 0.1 s are exactly 250 Hz
        channels=tuple(chosen.values()),
        blocks=_blocks(records, stretches, list(chosen), factors),
        unit=unit,
        start_time=_start_time(edf, first_onset),
        length=length,
        notes=tuple(notes),
        markers=markers,
    )


def _read_header(path: Path) -> bytes:
    """The header, with the liberties that recorders take put right."""
    with path.open("rb") as file:
        header = bytearray(file.read(256).replace(b"\0", b" "))
        count = int(header[_SIGNAL_COUNT])
        header += file.read(256 * max(count, 0)).replace(b"\0", b" ")
    if not len(header) == 256 * (count + 1) == int(header[184:192]):
        raise ValueError("it is not as long as it says")
    annotations = 0
    for start in range(256, 256 + 16 * count, 16):
        if re.fullmatch(rb"[EB]DF Annotations ", header[start : start + 16]):
            header[start : start + 16] = _ANNOTATIONS.encode().ljust(16)
            annotations += 1
    ranges = slice(256 + 104 * count, 256 + 136 * count)
    for field in (_RECORD_SECONDS, ranges):
        header[field] = header[field].replace(b",", b".")
    if annotations == count or float(header[_RECORD_SECONDS]) == 0:
        raise InputError("it holds annotations but no signal; open the recording they belong to")
    return bytes(header)


def _text(field: str) -> str:
    # The standard says ASCII, but µ and accents turn up in UTF-8 and in code pages.
    return decode_text(field.encode("latin-1") + b" ").strip()


def _unit(signal: EdfSignal) -> str | None:
    return standard_unit(_text(signal.physical_dimension))


def _is_calibrated(signal: EdfSignal) -> bool:
    # Where it isn't, edfio gives the bare integers.
    try:
        return (
            abs(signal.physical_max - signal.physical_min)
            * abs(signal.digital_max - signal.digital_min)
            > 0
        )
    except ValueError:
        return False


def _choose_signals(
    signals: Sequence[EdfSignal], wanted: Sequence[str] | None, notes: list[str]
) -> dict[int, str]:
    places = [
        place
        for place, signal in enumerate(signals)
        if signal.label != _ANNOTATIONS and signal.sampling_frequency
    ]
    if not places:
        raise InputError("it holds no samples")
    traces = [
        Trace(_text(each.label), each.sampling_frequency, _unit(each), _is_calibrated(each))
        for each in (signals[place] for place in places)
    ]
    return {places[index]: name for index, name in choose_traces(traces, wanted, notes).items()}


def _count_records(records: _Records, edf: edfio.Edf | edfio.Bdf, notes: list[str]) -> int:
    size = records.path.stat().st_size - len(records.header)
    count = size // records.bytes_of(edf.signals)
    if not count:
        raise InputError("it ends before its first data record does; copy or export it again")
    promised = records.header[_RECORD_COUNT].strip()
    if promised.isdigit() and int(promised) != count:
        held, said = count * edf.data_record_duration, int(promised) * edf.data_record_duration
        notes.append(
            cut_short_note(held, said)
            if said > held
            else f"Warning: the file is longer than its header says: it holds {held:g} s, "
            f"not {said:g} s."
        )
    return count


def _find_stretches(
    records: _Records, edf: edfio.Edf | edfio.Bdf, count: int, rate: float, per_record: int
) -> tuple[float, list[tuple[range, int]]]:
    """The first record's onset; and each unbroken run of records, with its first sample."""
    labels = [signal.label for signal in edf.signals]
    if _ANNOTATIONS not in labels:
        return 0.0, [(range(count), 0)]
    offset = len(records.header) + records.bytes_of(edf.signals[: labels.index(_ANNOTATIONS)])
    size, interrupted = records.bytes_of(edf.signals), edf.reserved[3:5] == "+D"
    starts, first_onset = [(0, 0)], 0.0
    with records.path.open("rb") as file:
        for record in range(count if interrupted else 1):
            file.seek(offset + record * size)
            onset = _ONSET.match(file.read(64))
            if not onset:
                continue
            if record == 0:
                first_onset = float(onset[0])
            sample = round((float(onset[0]) - first_onset) * rate)
            late = sample - starts[-1][1] - (record - starts[-1][0]) * per_record
            if late <= -max(per_record, 2):
                raise InputError(
                    f"data record {record + 1} starts before the one ahead of it; export it again"
                )
            if late > 0:
                starts.append((record, sample))
    ends = [record for record, _ in starts[1:]] + [count]
    return first_onset, [(range(a, b), at) for (a, at), b in zip(starts, ends, strict=True)]


def _annotations(
    records: _Records, edf: edfio.Edf | edfio.Bdf, count: int, first_onset: float, rate: float
) -> Iterator[Annotation]:
    """Read here, since edfio gives up on them all for one that isn't UTF-8."""
    signals: Sequence[EdfSignal] = edf.signals
    size = records.bytes_of(signals)
    fields = [
        (len(records.header) + records.bytes_of(signals[:place]), records.bytes_of([signal]))
        for place, signal in enumerate(signals)
        if signal.label == _ANNOTATIONS
    ]
    with records.path.open("rb", buffering=0) as file:
        for record, (offset, width) in ((r, field) for r in range(count) for field in fields):
            file.seek(offset + record * size)
            for onset, duration, texts in _ANNOTATION_LIST.findall(file.read(width)):
                for text in filter(None, texts.split(b"\x14")):
                    yield Annotation(
                        (float(onset) - first_onset) * rate,
                        _text(text.decode("latin-1")),
                        float(b"0" + duration) * rate,
                    )


def _start_time(edf: edfio.Edf | edfio.Bdf, first_onset: float) -> float | None:
    """EDF names no time zone, so this machine's is taken, unless a subfield says UTC as ours do."""
    zone = UTC if "UTC" in edf.local_recording_identification.split()[5:] else None
    try:
        with warnings.catch_warnings(action="ignore"):  # of two date fields that differ
            start = datetime.combine(edf.startdate, edf.starttime, zone)
        anonymised = start.timetuple()[:3] == (1985, 1, 1)
        return None if anonymised else start.timestamp() + first_onset
    except (ValueError, OverflowError, OSError):
        return None


def _blocks(
    records: _Records, stretches: list[tuple[range, int]], places: list[int], factors: list[float]
) -> Iterator[Block]:
    size = records.bytes_of(records.decode().signals)
    step = max(1, _BLOCK_BYTES // size)
    with records.path.open("rb") as file:
        file.seek(len(records.header))
        for stretch, position in stretches:
            for start in stretch[::step]:
                count = min(step, stretch.stop - start)
                signals = records.decode(file.read(count * size), count).signals
                samples = np.column_stack([signals[place].data for place in places]) * factors
                yield Block(position, samples)
                position += len(samples)
