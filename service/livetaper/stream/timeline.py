"""Whether a block carries a run on, judged by its place in time."""

from livetaper.ingest.wire import Header
from livetaper.stream.run import RunState

_LONGEST_GAP_WINDOWS = 60
_SHORTEST_BREAK_SECONDS = 60.0


def first_sample(header: Header, run: RunState) -> int:
    return run.position if header.first_sample is None else header.first_sample


def shares_clock(header: Header, run: RunState, silence: float) -> bool:
    """Whether the block's samples are numbered as the run's are."""
    if header.start_time is not None:
        return header.start_time == run.start_time
    if header.first_sample is None:
        # With no numbers and no times, only the silence shows that samples were missed.
        longest = _longest_gap(run) / run.info.sample_rate
        return run.start_time is not None or silence <= max(longest, _SHORTEST_BREAK_SECONDS)
    has_restarted = header.first_sample == 0 < run.position
    # A restarted publisher's first blocks may be lost, and it must not be ignored for hours.
    is_far_back = run.start_time is None and run.position - header.first_sample > _longest_gap(run)
    return not (has_restarted or is_far_back)


def is_out_of_reach(header: Header, run: RunState) -> bool:
    """Whether the gap before the block is too long to predict through."""
    return first_sample(header, run) - run.position > _longest_gap(run)


def _longest_gap(run: RunState) -> int:
    return _LONGEST_GAP_WINDOWS * run.info.window
