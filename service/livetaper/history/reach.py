"""How far back a stream's history goes."""

from collections.abc import Mapping
from contextlib import suppress

from livetaper.history.records import SERIES, Series
from livetaper.history.store import Oldest, Store, StoreError
from livetaper.history.summaries.levels import LEVELS, SPECTRUM_LEVELS

_UNREPORTED = {"acknowledgements", *(level.series for level in LEVELS)}
_REPORTED: dict[str, Series] = {each: each for each in SERIES if each not in _UNREPORTED} | {
    "summaries": SPECTRUM_LEVELS[0].series,
    "coarse_summaries": SPECTRUM_LEVELS[-1].series,
}


def oldest_records(
    store: Store, key: int, next_index: Mapping[str, int]
) -> dict[str, Oldest | None]:
    """Under the names that a description gives."""
    oldest: dict[str, Oldest | None] = dict.fromkeys(_REPORTED)
    with suppress(StoreError):  # readiness reports a failing store
        for name, series in _REPORTED.items():
            oldest[name] = store.oldest(key, series) if next_index[series] else None
    return oldest
