"""What `analyze` saves."""

from dataclasses import dataclass

from livetaper.engine.analysis import Result
from livetaper.engine.layout import Layout


@dataclass(frozen=True)
class Report:
    result: Result
    layout: Layout
    source: str
    """The name of the file analysed."""
    start_time: float | None
    """Unix seconds at the first sample, where the file says."""
