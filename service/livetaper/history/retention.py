"""How long and how much history is kept."""

from collections.abc import Iterable
from itertools import accumulate, islice

from pydantic import Field

from livetaper.history.records import Series
from livetaper.history.summaries.levels import LEVELS
from livetaper.validation import StrictModel


class Retention(StrictModel):
    """`[retention]` in the config file."""

    days: float = Field(default=7.0, gt=0, le=1e6)
    gigabytes: float = Field(default=10.0, ge=0.001, le=1e6)

    @property
    def most_bytes(self) -> int:
        return int(self.gigabytes * 1e9)

    @property
    def seconds(self) -> float:
        return self.days * 86_400


BY_WORTH: tuple[Series, ...] = (
    "filtered",
    "smoothed",
    "enf_filtered",
    "samples",
    "enf_smoothed",
    *(level.series for level in sorted(LEVELS, key=lambda level: level.seconds)),
    "alerts",
    "acknowledgements",
    "markers",
)
"""Over the size limit, the stream that holds the most loses its records in this order."""

SPARED_RECORDS = 150
_SPARED_SHARE = 0.05


def spared_count(newest_sizes: Iterable[int], stream_bytes: int) -> int:
    """How many of a series' newest records stay, for clients that reconnect.

    All the series' shares come to less than the whole, so some record can always go.
    """
    totals = accumulate(islice(newest_sizes, SPARED_RECORDS))
    return sum(total <= _SPARED_SHARE * stream_bytes for total in totals)
