"""A frame as NumPy arrays, from the service's JSON or binary form."""

import json
import struct
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Kind = Literal["filtered", "smoothed"]
Json = dict[str, Any]

_PLAIN_FIELDS = ("stream", "run", "kind", "index", "time", "flags")
_SPECTRA = ("psd", "lower", "upper", "multitaper")


@dataclass(frozen=True, eq=False)
class Frame:
    """One window's spectrum, in unit²/Hz.

    Spectra are (channels, bins), and NaN where there is no estimate. One that wasn't asked for has
    no bins.
    """

    stream: str
    run: int
    kind: Kind
    index: int
    time: float
    """The window's centre, in Unix seconds."""
    channels: tuple[str, ...]
    freqs: NDArray[np.float64]
    psd: NDArray[np.float32]
    lower: NDArray[np.float32]
    upper: NDArray[np.float32]
    multitaper: NDArray[np.float32]
    flags: list[list[str]]
    """Per channel, what is wrong with the window."""
    features: dict[str, NDArray[np.float64]]
    """A value per channel; NaN where there is none."""


class Axes:
    """The channels and frequencies of a description or a page, shared by all its frames."""

    def __init__(self, described: Json) -> None:
        self._channels = tuple(described["channels"])
        self._freqs = np.array(described["freqs"], np.float64)
        self._freqs.flags.writeable = False

    def frame(self, message: Json) -> Frame:
        absent = np.empty((len(self._channels), 0), np.float32)
        fields = {name: message[name] for name in _PLAIN_FIELDS}
        fields |= {name: np.array(message.get(name, absent), np.float32) for name in _SPECTRA}
        return Frame(
            **fields,
            channels=self._channels,
            freqs=self._freqs,
            features={name: np.array(row, np.float64) for name, row in message["features"].items()},
        )


def decode(data: str | bytes) -> Json:
    """A websocket message. A binary frame's arrays come back under their JSON names."""
    if isinstance(data, str):
        return dict(json.loads(data))
    end = 4 + struct.unpack_from("<I", data)[0]
    message: Json = json.loads(data[4:end])
    spectra = np.frombuffer(data[end:], "<f4").reshape(len(message["arrays"]), *message["shape"])
    return message | dict(zip(message["arrays"], spectra, strict=True))
