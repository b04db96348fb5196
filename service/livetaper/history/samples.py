"""A block of samples as a record. Each channel is rounded to 15,200 steps across its range.

After the header come each channel's low and step, then the codes as `rice.py` writes them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from livetaper.engine.arrays import Floats, IntMatrix, Matrix
from livetaper.engine.compiled import kernel
from livetaper.history import rice
from livetaper.history.records import Record, RunInfo, split_header, with_header

BLOCK_SECONDS = 2.0
"""The longest that a record holds, unless one sample is longer."""

_STEPS = 15_200  # half a step is within 1/30,000 of the range
_MISSING = _STEPS + 1


class SampleBlock(NamedTuple):
    first_sample: int
    """As the publisher numbered it."""
    channels: list[str]
    samples: Floats
    """(channels, samples). NaN is missing."""


def write_samples(
    run: RunInfo, inputs: list[str], first_sample: int, block: NDArray[np.floating]
) -> bytes:
    """`block` is (samples, inputs). What isn't finite is stored as missing."""
    header: dict[str, object] = {"first": first_sample, "count": len(block)}
    if inputs != run.channels:
        header["inputs"] = inputs
    scales, codes = np.empty((2, len(inputs))), np.empty((len(inputs), len(block)), np.int64)
    _quantise(np.array(block.T, np.float64, order="C"), scales, codes)
    return with_header(header, scales.astype("<f8").tobytes(), rice.encode(codes))


@kernel
def _quantise(samples: Matrix, scales: Matrix, codes: IntMatrix) -> None:
    """code = round((x - low) / step). `scales` gets each channel's low and step."""
    for channel in range(len(samples)):
        values, row = samples[channel], codes[channel]
        low, high = math.inf, -math.inf
        for value in values:
            if math.isfinite(value):
                low, high = min(low, value), max(high, value)
        step = max(high / _STEPS - low / _STEPS, 0.0)
        scales[0, channel], scales[1, channel] = low if low <= high else 0.0, step
        for place in range(len(values)):
            steps = min((values[place] - low) / step + 0.5, _MISSING) if step else 0.0
            row[place] = np.int32(steps if math.isfinite(values[place]) else _MISSING)


def read_samples(record: Record, wanted: tuple[str, ...] = ()) -> SampleBlock:
    """Those of the `wanted` channels that it has, in that order. All, if none is named."""
    header, body = split_header(record.data)
    inputs: list[str] = header.get("inputs", record.run.channels)
    channels = [name for name in wanted if name in inputs] if wanted else inputs
    rows = [inputs.index(name) for name in channels] if wanted else slice(None)
    scales = np.frombuffer(body, "<f8", 2 * len(inputs))
    codes = rice.decode(body[scales.nbytes :], (len(inputs), header["count"]), rows)
    low, step = scales.reshape(2, -1, 1)[:, rows]
    samples = np.where(codes == _MISSING, np.nan, low + step * codes)
    return SampleBlock(header["first"], channels, samples)
