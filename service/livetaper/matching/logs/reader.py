"""References from logs. Those with dates join into one for each region."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np
from tqdm import tqdm

from livetaper.errors import InputError
from livetaper.matching.logs.archives import DAMAGE, members
from livetaper.matching.logs.clock import EPOCH, DateOrder, LocalClock
from livetaper.matching.logs.columns import NoTableError
from livetaper.matching.logs.log import Log, LogChoices, Rows
from livetaper.matching.logs.series import Series
from livetaper.matching.track import Reference
from livetaper.sources.files.channels import find, listed
from livetaper.sources.files.request import Request

_BATCH_ROWS = 1 << 20  # sorted together, so within this many rows any order will do


def read_logs(
    requests: list[Request], choices: LogChoices, mains: int
) -> tuple[list[Reference], list[str]]:
    """The references, and notes for the user. `mains` is what deviations are counted from."""
    told = choices.date_order == "month-first" if choices.date_order else None
    order = DateOrder(told)
    reader = _Reader(choices, mains, order)
    reader.read(requests)
    # Later rows can overturn the order of day and month that the first ones suggested.
    if told is None and order.likelier not in (None, order.month_first):
        reader = _Reader(choices, mains, DateOrder(order.likelier))
        reader.read(requests)
    references = reader.references()
    if told is None and order.is_open:
        references = [replace(each, date=None) for each in references]
        reader.notes.append(
            f"{requests[0].path}: Day and month could be swapped; for a date, pass --date-order."
        )
    return references, reader.notes


class _Reader:
    def __init__(self, choices: LogChoices, mains: int, order: DateOrder) -> None:
        self._choices, self._mains, self._order = choices, mains, order
        self._dated: dict[str, Series] = defaultdict(Series)
        self._undated: list[Reference] = []
        self._zones: list[tzinfo | None] = []
        self._regions: dict[str, None] = {}
        self._passed_over: list[str] = []
        self.notes: list[str] = []

    def read(self, requests: list[Request]) -> None:
        name, sizes = "", []
        try:
            for request in requests:
                name = str(request.path)
                sizes.append(request.path.stat().st_size)
            with tqdm(
                desc="Reading",
                total=sum(sizes),
                unit="B",
                unit_scale=True,
                disable=None,
                leave=False,
            ) as bar:
                for done, request in zip(np.cumsum([0, *sizes]), requests, strict=False):
                    name = str(request.path)
                    with request.path.open("rb") as file:
                        for name, member in members(str(request.path), file):
                            try:
                                log = Log(member, request, self._choices, self._mains, self._order)
                            except NoTableError as error:
                                self._passed_over.append(f"{name}: {error}")
                                continue
                            for _ in self._take(name, log):
                                bar.update(max(done + file.tell() - bar.n, 0))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        except DAMAGE as error:
            cause = (
                getattr(error, "strerror", None) or f"it can't be read ({error}); fetch it again"
            )
            raise InputError(f"{name}: {cause}") from None
        self._check_found(name)
        self.notes += [f"{each.rpartition(';')[0]}, and is left out." for each in self._passed_over]

    def _check_found(self, name: str) -> None:
        if self._dated or self._undated:
            return
        if self._choices.region and any(self._regions):
            raise InputError(
                f"{name}: it has no region {self._choices.region!r}; "
                f"give --region from: {listed(self._regions)}"
            )
        raise InputError(next(iter(self._passed_over), f"{name}: it holds no CSV or JSON file"))

    def _take(self, name: str, log: Log) -> Iterator[None]:
        """Yields after each chunk, for the progress bar."""
        own: dict[str, Series] = defaultdict(Series)
        waiting: dict[str, list[Rows]] = defaultdict(list)
        clocks: dict[str, LocalClock] = {}
        zone, wanted = self._choices.timezone, self._choices.region

        def flush() -> None:
            for region, parts in waiting.items():
                if zone and log.is_dated and not log.zone:
                    clocks.setdefault(region, LocalClock(zone))
                rows = Rows(*map(np.concatenate, zip(*parts, strict=True)))
                (self._dated if log.is_dated else own)[region].add(rows, clocks.get(region))
            waiting.clear()

        held = total = 0
        for region, rows in log:
            self._regions[region], total = None, total + int(np.isfinite(rows.frequency).sum())
            if held > _BATCH_ROWS:
                flush()
                held = 0
            if not wanted or not region or find(wanted, [region]) is not None:
                waiting[region].append(rows)
                held += len(rows.times)
            yield
        flush()
        for found in (own, self._dated):
            for region in [region for region, series in found.items() if not series.runs]:
                del found[region]
        if not total:
            self._passed_over.append(
                f"{name}: column {log.frequency_name!r} holds no frequency near 50 or 60 Hz with "
                f"a time in column {log.time_name!r}; see --channels and --time-column"
            )
        self.notes += [f"{name}: {note}" for note in log.notes]
        if total and log.is_dated:
            self._zones.append(zone or log.zone)
            if bool(self._zones[0]) != bool(self._zones[-1]):
                raise InputError(
                    "only some of the logs give a time zone; pass the others' --timezone"
                )
        for region, series in own.items():
            zero = 0 if log.counts_from_zero else series.earliest
            self._undated.append(Reference(series.runs, series.origin - zero, None, region or name))

    def references(self) -> list[Reference]:
        if not self._dated:
            return self._undated
        zero = min(series.earliest for series in self._dated.values())
        date: datetime = EPOCH + timedelta(seconds=zero)
        if zone := self._zones[0]:
            date = date.replace(tzinfo=UTC).astimezone(zone)
        dated = self._dated.items()
        return [
            Reference(it.runs, it.origin - zero, date, name) for name, it in dated
        ] + self._undated
