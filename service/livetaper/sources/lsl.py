"""A Lab Streaming Layer stream."""

import logging
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from livetaper.errors import InputError
from livetaper.sources.auxiliary import is_auxiliary
from livetaper.sources.extras import import_extra
from livetaper.sources.files.channels import choose, distinct, listed
from livetaper.sources.files.units import convertible, main_unit, standard_unit, unify
from livetaper.sources.losses import LossFinder
from livetaper.sources.signal import Block, SampleClock, Signal

log = logging.getLogger(__name__)

_SEARCH_SECONDS = 1.0
_PULL_SECONDS = 0.05
_QUIET_SECONDS = 2.0
_CLOCK_SLACK_SECONDS = 60.0
# An inlet holds six minutes. A stamp of any other age isn't from LSL's clock.
_LEAST_AGE_SECONDS, _GREATEST_AGE_SECONDS = -1.0, 400.0
# MNE-LSL writes a voltage's power of ten in place of its name.
_EXPONENTS = {"-3": "mV", "-6": "uV", "-9": "nV"}


class _Channel(NamedTuple):
    label: str
    unit: str | None
    type: str


def list_streams() -> list[str]:
    """A line for each stream that can be seen."""
    return [
        f"lsl:{info.name()} ({info.type() or 'no type'}, {info.channel_count()} channels, "
        f"{info.nominal_srate():g} Hz, on {info.hostname()})"
        for info in _pylsl().resolve_streams(2 * _SEARCH_SECONDS)
    ]


def open_lsl(
    name: str,
    sample_rate: float | None = None,
    channels: Sequence[str] | None = None,
    timeout: float = 20.0,
) -> Signal:
    """Waits up to `timeout` seconds for the stream to appear, and for ever for it to come back."""
    pylsl = _pylsl()
    deadline = time.monotonic() + timeout
    while (opened := _connect(pylsl, name)) is None:
        if time.monotonic() > deadline:
            seen = listed(sorted(info.name() for info in pylsl.resolve_streams(_SEARCH_SECONDS)))
            raise InputError(f"found no LSL stream named {name!r}; in sight: {seen or 'none'}")
    inlet, info = opened
    rate = sample_rate or info.nominal_srate()
    if not rate:
        raise InputError(f"the LSL stream {name!r} has no regular rate; pass --sample-rate HZ")

    described = _describe(info)
    names = distinct(channel.label for channel in described)
    usual = _signals(described)
    try:
        chosen = choose(channels, names, usual, named=any(each.label for each in described))
    except InputError as error:
        raise InputError(f"the LSL stream {name!r}: {error}") from None
    notes = []
    if not channels and (left_out := [n for i, n in enumerate(names) if i not in usual]):
        notes.append(f"Left out: {listed(left_out)}; --channels can name them.")
    unit, factors = unify([described[index].unit for index in chosen], notes)
    clock = SampleClock(rate)
    blocks = (
        Block(first, samples[:, list(chosen)] * factors)
        for first, samples in _follow(pylsl, inlet, info, rate, clock)
    )
    return Signal(rate, tuple(chosen.values()), blocks, unit, notes=tuple(notes), clock=clock)


def _connect(pylsl: Any, name: str) -> tuple[Any, Any] | None:
    """An inlet and the stream's full description."""
    # Names are compared here, since liblsl's own search would paste this one into an XPath query.
    found = [info for info in pylsl.resolve_streams(_SEARCH_SECONDS) if info.name() == name]
    numeric = [info for info in found if info.channel_format() != pylsl.cf_string]
    if found and not numeric:
        raise InputError(f"the LSL stream {name!r} holds text, not samples")
    if len(numeric) > 1:
        hosts = listed(info.hostname() for info in numeric)
        raise InputError(f"several LSL streams are named {name!r} (on {hosts}); rename one")
    if not numeric:
        return None
    inlet = pylsl.StreamInlet(numeric[0])
    try:
        return inlet, inlet.info(5 * _SEARCH_SECONDS)
    except (pylsl.util.TimeoutError, pylsl.util.LostError):
        return None


def _describe(info: Any) -> list[_Channel]:
    described = []
    node = info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):
        unit = node.child_value("unit")
        label = node.child_value("label") or node.child_value("name")
        described.append(
            _Channel(label, standard_unit(_EXPONENTS.get(unit, unit)), node.child_value("type"))
        )
        node = node.next_sibling()
    return described


def _signals(channels: list[_Channel]) -> list[int]:
    """Amplifiers send triggers, counters and accelerometers in the same stream."""
    candidates = [
        index
        for index, channel in enumerate(channels)
        if not (is_auxiliary(channel.label) or is_auxiliary(channel.type))
    ] or list(range(len(channels)))
    unit = main_unit([channels[index].unit for index in candidates])
    return [index for index in candidates if convertible(channels[index].unit, unit)]


def _follow(pylsl: Any, inlet: Any, info: Any, rate: float, clock: SampleClock) -> Iterator[Block]:
    name, finder = info.name(), LossFinder(rate, info.channel_count())
    last_stamp, last_arrival, clock_shift = -np.inf, time.time(), 0.0
    quiet = False
    while True:
        try:
            rows, stamps = inlet.pull_chunk(_PULL_SECONDS, max(1024, round(rate / 4)))
        except pylsl.util.LostError:
            yield from finder.flush()
            log.warning("Waiting: the LSL stream %r has gone.", name)
            inlet, quiet = _reconnect(pylsl, info), True
            continue
        silence = time.time() - last_arrival  # a monotonic clock would miss a laptop's sleep
        if not stamps:
            if silence > _QUIET_SECONDS + 2 / rate and not quiet:
                yield from finder.flush()
                log.warning("Waiting: the LSL stream %r is sending nothing.", name)
                quiet = True
            continue
        if quiet:
            log.warning("The LSL stream %r is sending again.", name)
            jump = stamps[0] + clock_shift - last_stamp
            # Its computer has restarted, or it has moved to another.
            if np.isfinite(jump) and not 0 <= jump <= silence + _CLOCK_SLACK_SECONDS:
                clock_shift = max(
                    last_stamp + silence - stamps[-1], last_stamp + 1 / rate - stamps[0]
                )
        last_stamp, last_arrival, quiet = stamps[-1] + clock_shift, time.time(), False
        stamp_to_unix = last_arrival - _age(pylsl, inlet, stamps[-1]) - last_stamp
        blocks = finder.push(np.array(rows, np.float64), np.array(stamps) + clock_shift)
        if newest := finder.newest:
            clock.note(newest[0], newest[1] + stamp_to_unix)
        yield from blocks


def _age(pylsl: Any, inlet: Any, stamp: float) -> float:
    """Seconds since a sample that has just arrived was taken. 0 where LSL can't tell."""
    try:
        age: float = pylsl.local_clock() - inlet.time_correction(timeout=0.0) - stamp
    except (pylsl.util.TimeoutError, pylsl.util.LostError):  # the clocks aren't compared yet
        return 0.0
    return age if _LEAST_AGE_SECONDS < age < _GREATEST_AGE_SECONDS else 0.0


def _reconnect(pylsl: Any, before: Any) -> Any:
    """liblsl does this by itself only for a stream that has a source id."""
    while (opened := _connect(pylsl, before.name())) is None:
        pass
    inlet, info = opened
    if (info.nominal_srate(), _describe(info)) != (before.nominal_srate(), _describe(before)):
        raise InputError(
            f"the LSL stream {before.name()!r} came back with another rate or other channels; "
            "publish it again"
        )
    return inlet


def _pylsl() -> Any:
    return import_extra("pylsl", "install liblsl, or point PYLSL_LIB at it")
