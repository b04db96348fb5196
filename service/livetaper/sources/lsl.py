"""A Lab Streaming Layer stream."""

import logging
import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from livetaper.errors import InputError
from livetaper.sources.extras import import_extra
from livetaper.sources.files import lsl_channels
from livetaper.sources.files.channels import listed
from livetaper.sources.losses import LossFinder
from livetaper.sources.rate_check import RateCheck
from livetaper.sources.signal import Block, SampleClock, Signal

log = logging.getLogger(__name__)

_SEARCH_SECONDS = 1.0
_PULL_SECONDS = 0.05
_QUIET_SECONDS = 2.0
_CLOCK_SLACK_SECONDS = 60.0
# An inlet holds six minutes. A stamp of any other age isn't from LSL's clock.
_LEAST_AGE_SECONDS, _GREATEST_AGE_SECONDS = -1.0, 400.0
# A connection whose cable was pulled can stay open and silent for good.
_REDIAL_SECONDS = 10.0
_GREATEST_RATE_ERROR = 0.1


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
    unit: str | None = None,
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

    notes: list[str] = []
    try:
        chosen, unit, factors = lsl_channels.select(_describe(info), channels, unit, notes)
    except InputError as error:
        raise InputError(f"the LSL stream {name!r}: {error}") from None
    clock = SampleClock(rate)
    blocks = (
        Block(first, samples[:, list(chosen)] * factors)
        for first, samples in _follow(pylsl, inlet, info, rate, clock, bool(sample_rate))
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
    # Left to recover by itself, liblsl would take an outlet with another rate or other channels.
    inlet = pylsl.StreamInlet(numeric[0], recover=False)
    try:
        return inlet, inlet.info(5 * _SEARCH_SECONDS)
    except (pylsl.util.TimeoutError, pylsl.util.LostError):
        return None


def _describe(info: Any) -> list[lsl_channels.Channel]:
    described = []
    node = info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):
        described.append(lsl_channels.describe(node.child_value))
        node = node.next_sibling()
    return described


class _RateWatch:
    """Stops a stream whose rate is plainly wrong from the start, and warns once of any other."""

    def __init__(self, name: str, rate: float, is_stated: bool) -> None:
        self._name, self._rate, self._is_stated = name, rate, is_stated
        self._check, self._has_warned = RateCheck(rate), False

    def push(self, stamps: NDArray[np.float64]) -> None:
        if self._has_warned or not (wrong := self._check.push(stamps)):
            return
        fault = (
            f"the time stamps of the LSL stream {self._name!r} give {wrong.rate:.4g} Hz, "
            f"not {self._rate:g}"
        )
        is_plain = abs(wrong.rate / self._rate - 1) > _GREATEST_RATE_ERROR
        if is_plain and not (wrong.may_be_losses or self._check.has_agreed or self._is_stated):
            raise InputError(f"{fault}; pass the true rate as --sample-rate HZ")
        cause = "it is losing samples, or needs" if wrong.rate < self._rate else "it may need"
        log.warning("Warning: %s; %s another --sample-rate.", fault, cause)
        self._has_warned = True


def _follow(
    pylsl: Any, inlet: Any, info: Any, rate: float, clock: SampleClock, is_rate_stated: bool
) -> Iterator[Block]:
    name, finder = info.name(), LossFinder(rate, info.channel_count())
    last_stamp, last_arrival, clock_shift = -np.inf, time.time(), 0.0
    quiet, watch, dialled = False, _RateWatch(name, rate, is_rate_stated), time.monotonic()
    while True:
        try:
            rows, stamps = inlet.pull_chunk(_PULL_SECONDS, max(1024, round(rate / 4)))
        except pylsl.util.LostError:
            yield from finder.flush()
            log.warning("Waiting: the LSL stream %r has gone.", name)
            while (inlet := _reconnect(pylsl, info)) is None:
                pass
            quiet, dialled = True, time.monotonic()
            continue
        silence = time.time() - last_arrival  # a monotonic clock would miss a laptop's sleep
        if not stamps:
            if silence > _QUIET_SECONDS + 2 / rate and not quiet:
                yield from finder.flush()
                log.warning("Waiting: the LSL stream %r is sending nothing.", name)
                quiet = True
            if quiet and min(silence, time.monotonic() - dialled) > _REDIAL_SECONDS + 2 / rate:
                fresh, dialled = _reconnect(pylsl, info), time.monotonic()
                inlet = fresh if fresh and not inlet.samples_available() else inlet
            continue
        if quiet:
            log.warning("The LSL stream %r is sending again.", name)
            watch = _RateWatch(name, rate, is_rate_stated)
            jump = stamps[0] + clock_shift - last_stamp
            # Its computer has restarted, or it has moved to another.
            if np.isfinite(jump) and not 0 <= jump <= silence + _CLOCK_SLACK_SECONDS:
                clock_shift = max(
                    last_stamp + silence - stamps[-1], last_stamp + 1 / rate - stamps[0]
                )
        last_stamp, last_arrival, quiet = stamps[-1] + clock_shift, time.time(), False
        stamp_to_unix = last_arrival - _age(pylsl, inlet, stamps[-1]) - last_stamp
        watch.push(np.array(stamps))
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
    """A new inlet, or None while the stream is away."""
    if (opened := _connect(pylsl, before.name())) is None:
        return None
    inlet, info = opened
    if (info.nominal_srate(), _describe(info)) != (before.nominal_srate(), _describe(before)):
        raise InputError(
            f"the LSL stream {before.name()!r} came back with another rate or other channels; "
            "publish it again"
        )
    return inlet


def _pylsl() -> Any:
    return import_extra("pylsl", "install liblsl, or point PYLSL_LIB at it")
