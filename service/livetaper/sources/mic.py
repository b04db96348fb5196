"""A microphone or line input, through PortAudio."""

import queue
import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from livetaper.errors import InputError
from livetaper.sources.extras import import_extra
from livetaper.sources.files.channels import choose_numbered
from livetaper.sources.signal import Block, SampleClock, Signal

_BLOCK_SECONDS = 0.05
_QUEUED_BLOCKS = 1200  # a minute
_SILENT_SECONDS = 10.0
_LONGEST_LATENCY_SECONDS = 10.0


def list_devices() -> list[str]:
    """A line for each device that can record."""
    sounddevice = _sounddevice()
    default = sounddevice.default.device[0]
    return [
        f"{device['index']:>3}  {device['name']} "
        f"({sounddevice.query_hostapis(device['hostapi'])['name']}, "
        f"{device['max_input_channels']} in, {device['default_samplerate']:g} Hz"
        f"{', default' if device['index'] == default else ''})"
        for device in sounddevice.query_devices()
        if device["max_input_channels"]
    ]


def open_mic(
    device: str | None = None,
    sample_rate: float | None = None,
    channels: Sequence[str] | None = None,
) -> Signal:
    """`device` is a number or part of a name. By default, only its first input is read."""
    sounddevice = _sounddevice()
    try:
        wanted = int(device) if device and device.isdecimal() else device
        info = sounddevice.query_devices(wanted, "input")
    except (ValueError, OverflowError, sounddevice.PortAudioError) as error:
        reason = " ".join(str(error).split()) if device else "there is no default input device"
        raise InputError(f"{reason}; choose a --device from `publish mic --list`") from None
    try:
        chosen = choose_numbered(channels or ["1"], info["max_input_channels"])
    except InputError as error:
        raise InputError(f"{info['name']}: {error}") from None
    rate = sample_rate or info["default_samplerate"]
    capture = Capture(rate, list(chosen))
    # Asked for one input of several, ALSA's `plug` and sound servers give their mean.
    width = max(max(chosen) + 1, min(2, info["max_input_channels"]))
    blocks = _record(sounddevice, info, rate, width, capture)
    notes = (f"Recording from {info['name']}.",)
    return Signal(rate, tuple(chosen.values()), blocks, notes=notes, clock=capture.clock)


class Capture:
    """Numbers the blocks that PortAudio delivers, leaving room for the samples that it lost."""

    def __init__(self, sample_rate: float, inputs: list[int]) -> None:
        # Not a Queue, which Ctrl-C can leave locked, and the callback then waiting for good.
        self.blocks: queue.SimpleQueue[Block] = queue.SimpleQueue()
        self.clock = SampleClock(sample_rate)
        self._sample_rate, self._inputs = sample_rate, inputs
        self._position = 0
        self._due: float | None = None

    def callback(self, data: NDArray[np.float32], count: int, times: Any, status: Any) -> None:
        # Some drivers give no time of capture.
        began = times.inputBufferAdcTime or time.monotonic() - count / self._sample_rate
        if status.input_overflow and self._due is not None:
            self._position += max(1, round((began - self._due) * self._sample_rate))
        self._due = began + count / self._sample_rate
        age = times.currentTime - times.inputBufferAdcTime
        if not (times.inputBufferAdcTime and 0 < age < _LONGEST_LATENCY_SECONDS):
            age = count / self._sample_rate
        self.clock.note(self._position, time.time() - age)
        # An underflow is padded with zeros, which nobody recorded.
        if not status.input_underflow and self.blocks.qsize() < _QUEUED_BLOCKS:
            self.blocks.put(Block(self._position, data[:, self._inputs]))
        self._position += count


def _record(
    sounddevice: Any, info: dict[str, Any], rate: float, width: int, capture: Capture
) -> Iterator[Block]:
    try:
        with sounddevice.InputStream(
            device=info["index"],
            samplerate=rate,
            channels=width,
            dtype="float32",
            blocksize=max(1, round(rate * _BLOCK_SECONDS)),
            latency="high",
            callback=capture.callback,
        ):
            while True:
                yield capture.blocks.get(timeout=_SILENT_SECONDS)
    except queue.Empty:
        raise InputError(f"{info['name']} has stopped recording; is it unplugged?") from None
    except sounddevice.PortAudioError as error:
        raise InputError(
            f"can't record from {info['name']} at {rate:g} Hz: {error.args[0]}; "
            "try another --sample-rate or --device"
        ) from None


def _sounddevice() -> Any:
    return import_extra("sounddevice", "install PortAudio (apt install libportaudio2)")
