"""What a message means for the present run: its place, its kind, and the table of the two."""

from collections.abc import Callable
from enum import Enum, auto

from livetaper.ingest.wire import Header
from livetaper.stream.state import RunState

_LONGEST_GAP_WINDOWS = 60
_SHORTEST_BREAK_SECONDS = 60.0


class Place(Enum):
    """Where a message's first sample falls."""

    ELSEWHERE = auto()
    """No run is open, or the message isn't numbered as the run is."""
    NEXT = auto()
    AHEAD = auto()
    FAR_AHEAD = auto()
    """Too far to predict through."""
    SEEN = auto()
    BEHIND = auto()
    """Its numbers have been used, but for other samples: the counter wrapped, or went wild."""
    RETURNED = auto()
    """Where the numbers would be without their last jump, which was thus a wild value."""


class Action(Enum):
    ANALYSE = auto()
    FILL_GAP = auto()
    DROP_REPEAT = auto()
    NEW_RUN = auto()
    """On the present run's clock."""
    NEW_CLOCK = auto()
    """A new run, timed by the message alone."""
    RENUMBER = auto()
    """A new run, whose time goes on though its numbers don't."""
    UNDO_JUMP = auto()
    """A new run, on the clock from before the jump."""
    END = auto()


STARTS_A_RUN = (Action.NEW_RUN, Action.NEW_CLOCK, Action.RENUMBER, Action.UNDO_JUMP)

# fmt: off
_ACTIONS = {
    #                 The run's layout    Another layout    Only an end
    Place.ELSEWHERE: (Action.NEW_CLOCK,   Action.NEW_CLOCK, Action.END),
    Place.NEXT:      (Action.ANALYSE,     Action.NEW_RUN,   Action.END),
    Place.AHEAD:     (Action.FILL_GAP,    Action.NEW_RUN,   Action.FILL_GAP),
    Place.FAR_AHEAD: (Action.NEW_RUN,     Action.NEW_RUN,   Action.END),
    Place.SEEN:      (Action.DROP_REPEAT, Action.NEW_RUN,   Action.END),
    Place.BEHIND:    (Action.RENUMBER,    Action.RENUMBER,  Action.END),
    Place.RETURNED:  (Action.UNDO_JUMP,   Action.UNDO_JUMP, Action.END),
}
# fmt: on


def action_for(place: Place, has_layout: bool, only_ends: bool) -> Action:
    return _ACTIONS[place][2 if only_ends else 0 if has_layout else 1]


def place_of(
    header: Header, run: RunState, silence: float, was_seen: Callable[[bool], bool]
) -> Place:
    """`was_seen` is told whether, for want of evidence, the block may pass for a resend."""
    if not _shares_clock(header, run, silence):
        return Place.ELSEWHERE
    first, jump = first_sample(header, run), run.numbering.jump
    if first == run.position:
        return Place.NEXT
    has_returned = jump is not None and first == jump.undone(run.position)
    if first < run.position and was_seen(not has_returned):
        return Place.SEEN
    if has_returned:
        return Place.RETURNED
    if first > run.position:
        return Place.FAR_AHEAD if first - run.position > _longest_gap(run) else Place.AHEAD
    return Place.ELSEWHERE if run.start_time is None else Place.BEHIND


def first_sample(header: Header, run: RunState) -> int:
    return run.position if header.first_sample is None else header.first_sample


def _shares_clock(header: Header, run: RunState, silence: float) -> bool:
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


def _longest_gap(run: RunState) -> int:
    return _LONGEST_GAP_WINDOWS * run.info.window
