"""The resolutions at which summaries are kept. Each is built from the one before it."""

from typing import NamedTuple

from livetaper.history.records import Series


class Level(NamedTuple):
    series: Series
    seconds: int
    """Its buckets start at multiples of this, in Unix time."""
    source: Series


SPECTRUM_LEVELS = (
    Level("summary_12", 12, "smoothed"),
    Level("summary_60", 60, "summary_12"),
    Level("summary_300", 300, "summary_60"),
    Level("summary_1800", 1800, "summary_300"),
)
TRACK_LEVELS = (
    Level("enf_summary_12", 12, "enf_smoothed"),
    Level("enf_summary_60", 60, "enf_summary_12"),
    Level("enf_summary_300", 300, "enf_summary_60"),
    Level("enf_summary_1800", 1800, "enf_summary_300"),
)
LEVELS = SPECTRUM_LEVELS + TRACK_LEVELS
