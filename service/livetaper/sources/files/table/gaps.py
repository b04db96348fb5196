"""Where samples were lost, by the counter, the time stamps, or both."""

from collections.abc import Iterable
from dataclasses import replace

from livetaper.sources.files.channels import listed
from livetaper.sources.files.table.columns import Columns
from livetaper.sources.files.table.survey import Survey

_NEARBY = 256
"""Rows. Jittered time stamps place a jump only roughly."""


def weigh_counter(columns: Columns, survey: Survey, notes: list[str]) -> tuple[Columns, Survey]:
    """Set aside a counter that is garbled, if the time stamps do better without it."""
    if not columns.counter:
        return columns, survey
    name, alone = columns.names[columns.counter[0]], survey.clock_alone
    if survey.garbled:
        notes.append(f"Warning: garbled counts in column {name!r}, ignored: {survey.garbled}.")
    if alone and alone.is_even:
        shows_every_loss = alone.jitter < 0.5
        if (survey.garbled and shows_every_loss) or not survey.clock.is_even:
            notes.append(f"The gaps are from the time stamps, not from column {name!r}.")
            return replace(columns, counter=None), replace(survey, gaps={}, clock=alone)
    return columns, survey


def find_gaps(columns: Columns, survey: Survey, notes: list[str]) -> dict[int, int]:
    """Row, to the samples lost before it."""
    cycle = (columns.counter and columns.counter[1].cycle_samples) or 1
    settle = _with_stamps if survey.clock.is_even else _without_stamps
    return {row: size for row, size in sorted(settle(survey, cycle, notes).items()) if size > 0}


def _with_stamps(survey: Survey, cycle: int, notes: list[str]) -> dict[int, int]:
    """A wrapping counter is exact, but blind to whole cycles."""
    gaps, alone = dict(survey.gaps), survey.clock_alone
    # Times that were worked out from the row numbers can't show a loss.
    is_blind = alone and alone.is_exact and not alone.jumps and not survey.garbled and cycle > 1
    back, disputed = [], []
    for row, size in survey.clock.jumps.items():
        if size < 0 and (counted_at := _undone(gaps, row, size, survey.clock.jitter)) is not None:
            disputed.append(counted_at)
            if not is_blind:
                del gaps[counted_at]
            continue
        counted = gaps.get(row, 0)
        # Losing just under a whole cycle looks like a stutter.
        is_stutter = cycle > 1 and -cycle < 2 * counted < 0
        gaps[row] = (counted if is_stutter else max(counted, 0)) + round(size / cycle) * cycle
        if size < 0 and gaps[row] < 0:
            back.append(row)
    if disputed:
        notes.append(
            f"Warning: the counter jumps at data row {_rows(disputed)}, but the time doesn't. "
            f"The {'counter' if is_blind else 'time'} is followed."
        )
    if back:
        notes.append(
            f"Warning: the time steps back at data row {_rows(back)}. "
            "Rows are read in the file's order."
        )
    return gaps


def _undone(gaps: dict[int, int], row: int, size: int, jitter: float) -> int | None:
    """The counter's gap that the time stamps take back, by falling `size` behind at `row`."""
    near = (at for at in range(row - _NEARBY, row + _NEARBY) if gaps.get(at, 0) > 0)
    alike = (at for at in near if abs(gaps[at] + size) <= jitter + 0.5)
    return min(alike, key=lambda at: abs(at - row), default=None)


def _without_stamps(survey: Survey, cycle: int, notes: list[str]) -> dict[int, int]:
    """A wrapping count that falls back over new samples has gone nearly all the way round."""
    falls = [row for row, size in survey.gaps.items() if size < 0]
    new = [row for row in falls if row not in survey.repeated and survey.gaps[row] > -cycle]
    if len(new) > max(2, survey.rows / cycle / 4):  # so often that it is this counter's habit
        new = []
    if new:
        notes.append(
            f"Warning: the counter falls back at data row {_rows(new)}, which is read as the loss "
            f"of nearly its whole cycle of {cycle} samples."
        )
    if others := sorted({*falls} - {*new}):
        notes.append(
            f"Warning: the counter repeats or starts again at data row {_rows(others)}. "
            "Rows are read in the file's order, and samples may be missing there."
        )
    return survey.gaps | {row: survey.gaps[row] + cycle for row in new}


def _rows(rows: Iterable[int]) -> str:
    return listed(str(row + 1) for row in rows)
