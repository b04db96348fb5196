"""The number and the time that a new run starts from."""

from typing import NamedTuple

from livetaper.ingest.wire import Header
from livetaper.stream.continuity import Action, first_sample
from livetaper.stream.numbering import Jump, Numbering
from livetaper.stream.state import RunState


class Start(NamedTuple):
    start_time: float | None
    origin: int
    began: float
    numbering: Numbering
    missed: int = 0
    """Samples left out since the last run. Negative takes back a gap that proved not to be one."""


def start_for(action: Action, header: Header, run: RunState | None, arrived: float) -> Start:
    if run is None or action is Action.NEW_CLOCK or header.sample_rate != run.info.sample_rate:
        return _by_header(header, arrived)
    origin = first_sample(header, run)
    if action is Action.UNDO_JUMP and (jump := run.numbering.jump):
        began = jump.time + (origin - jump.position) / run.info.sample_rate
        return Start(
            run.start_time, origin, began, Numbering(origin), min(0, jump.position - jump.landed)
        )
    reached, missed = run.time_at(run.position), max(0, origin - run.position)
    if action is Action.RENUMBER:
        began, numbering = reached, Numbering(origin)
    else:
        began, numbering = run.time_at(origin), run.numbering
    if origin != run.position:
        numbering.jump = Jump(run.position, reached, origin)
    if header.block_time is not None:
        began = max(header.block_time, reached)
    return Start(run.start_time, origin, began, numbering, missed)


def carrying_on(run: RunState) -> Start:
    return Start(run.start_time, run.position, run.time_at(run.position), run.numbering)


def _by_header(header: Header, arrived: float) -> Start:
    origin, began = header.first_sample or 0, arrived
    if header.block_time is not None:
        began = header.block_time
    elif header.start_time is not None:
        began = header.start_time + origin / header.sample_rate
    return Start(header.start_time, origin, began, Numbering(origin))
