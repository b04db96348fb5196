"""A summary as a record: a JSON header, then its counts, features and spectra, deflated.

Spectra keep 8 significant bits and features 11, which is 0.4% and 0.05%. The ENF track keeps 24.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from livetaper.history import planes
from livetaper.history.records import ENF_SERIES, KINDS, Record, split_header, with_header
from livetaper.history.summaries.summary import (
    COUNT,
    MIN,
    TALLIES,
    Summaries,
    Values,
    by_name,
    of_frames,
    of_points,
)

_ALL = slice(None)
_SPECTRUM_BITS_DROPPED, _FEATURE_BITS_DROPPED = 16, 13
_NO_FEATURE = np.array([0, np.nan, np.nan, np.nan])[:, None, None]


def summaries_in(
    records: Sequence[Record], rows: slice | list[int] = _ALL, bins: slice = _ALL
) -> Summaries:
    """A stretch for each record, be they frames, ENF points or summaries, of one series and run."""
    if records[0].series in KINDS:
        return of_frames(records, rows, bins)
    if records[0].series in ENF_SERIES.values():
        return of_points(records, rows)
    return _read(records, rows, bins)


def write_summary(sources: Sequence[Record]) -> bytes:
    flags, tallies, mean_psd, max_psd, names, features = summaries_in(sources).merged()
    header = {
        "sources": [sources[0].index, sources[-1].index + 1],
        "flags": flags,
        "features": names,
        "bins": mean_psd.shape[-1],
    }
    counts = np.concatenate([tallies[0], features[0, COUNT]]).astype("<u4")
    # With each one's minimum, mean and maximum side by side, their high bytes come in runs.
    values = _rounded(
        features[0, MIN:].transpose(1, 2, 0), _FEATURE_BITS_DROPPED * bool(header["bins"])
    )
    spectra = _rounded(np.concatenate([mean_psd, max_psd]), _SPECTRUM_BITS_DROPPED)
    steps = planes.differences((spectra >> _SPECTRUM_BITS_DROPPED).astype("<u2"))
    parts = [plane for each in (counts, values, steps) for plane in planes.split_planes(each)]
    return with_header(header, planes.deflate(parts))


def sources_of(record: Record) -> range:
    """The indexes that it covers in the series that it was built from."""
    return range(*split_header(record.data)[0]["sources"])


def _rounded(values: Values, dropped: int) -> NDArray[np.uint32]:
    """The bits of the nearest float32 whose last few are zeros."""
    bits = values.astype("<f4").view("<u4")
    rounded: NDArray[np.uint32] = (bits + (1 << dropped >> 1)) >> dropped << dropped
    return rounded


def _read(records: Sequence[Record], rows: slice | list[int], bins: slice) -> Summaries:
    flags, names, counts, values, steps = zip(*(_unpack(x, rows) for x in records), strict=True)
    codes = planes.running_sums(planes.join_planes(np.stack(steps, axis=1), "<u2"))[..., bins]
    psd = (codes.astype("<u4") << _SPECTRUM_BITS_DROPPED).view("<f4")
    tallies, features = [], []
    for words, own_names, count, value in zip(flags, names, counts, values, strict=True):
        split = len(TALLIES) + len(words)
        tallies.append(([*TALLIES, *words], count[:split]))
        features.append((own_names, np.concatenate([count[None, split:], value])))
    tally_names, all_tallies = by_name(tallies, 0)
    words = tally_names[len(TALLIES) :]
    return Summaries(words, all_tallies, psd[:, 0], psd[:, 1], *by_name(features, _NO_FEATURE))


def _unpack(record: Record, rows: slice | list[int]) -> tuple[Any, ...]:
    header, body = split_header(record.data)
    data, channels = planes.inflate(body), len(record.run.channels)
    features = len(header["features"])
    counted = len(TALLIES) + len(header["flags"]) + features
    first, second = 4 * counted * channels, 4 * (counted + 3 * features) * channels
    counts = data[:first].reshape(4, counted, channels)[:, :, rows]
    values = data[first:second].reshape(4, features, channels, 3)[:, :, rows]
    return (
        header["flags"],
        header["features"],
        planes.join_planes(counts, "<u4").astype(np.float32),
        planes.join_planes(values, "<f4").transpose(2, 0, 1),
        data[second:].reshape(2, 2, channels, header["bins"])[:, :, rows],
    )
