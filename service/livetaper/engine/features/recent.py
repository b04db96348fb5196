"""How long the rings are in which features remember recent windows."""

from livetaper.engine.layout import Layout

_MOST_WINDOWS = 2400
"""A minute of windows 25 ms apart. Closer ones shorten the memory, so that its cost is bounded."""


def windows_in(seconds: float, layout: Layout) -> int:
    return min(max(1, round(seconds * layout.sample_rate / layout.hop)), _MOST_WINDOWS)
