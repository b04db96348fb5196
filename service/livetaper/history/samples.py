"""A block of samples as a record. Each channel is rounded to 15,200 steps across its range."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from livetaper.engine.arrays import Floats
from livetaper.history import planes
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
    values = np.array(block.T, np.float64, order="C")
    is_missing = ~np.isfinite(values)
    if is_missing.any():
        values[is_missing] = np.nan
        low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    else:  # several times quicker
        low, high = values.min(axis=1), values.max(axis=1)
    step = high / _STEPS - low / _STEPS
    with np.errstate(over="ignore"):
        values -= low[:, None]
        values /= np.where(step > 0, step, 1)[:, None]
    codes = np.rint(np.fmin(values, _MISSING, out=values), out=values).astype("<u2")
    header: dict[str, object] = {"first": first_sample}
    if inputs != run.channels:
        header["inputs"] = inputs
    scales = np.array([low, step], "<f8").tobytes()
    low_bytes, high_bytes = planes.split_planes(planes.differences(codes))
    # The low bytes are noise, which no code shortens.
    return with_header(
        header | {"count": len(block)}, scales, low_bytes, planes.deflate([high_bytes])
    )


def read_samples(record: Record, wanted: tuple[str, ...] = ()) -> SampleBlock:
    """Those of the `wanted` channels that it has, in that order. All, if none is named."""
    header, body = split_header(record.data)
    inputs: list[str] = header.get("inputs", record.run.channels)
    channels = [name for name in wanted if name in inputs] if wanted else inputs
    rows = [inputs.index(name) for name in channels] if wanted else slice(None)
    scales = np.frombuffer(body, "<f8", 2 * len(inputs))
    low_bytes = np.frombuffer(body, np.uint8, len(inputs) * header["count"], scales.nbytes)
    high_bytes = planes.inflate(body[scales.nbytes + low_bytes.nbytes :])
    both = np.array([low_bytes, high_bytes]).reshape(2, len(inputs), -1)[:, rows]
    codes = planes.running_sums(planes.join_planes(both, "<u2"))
    low, step = scales.reshape(2, -1, 1)[:, rows]
    samples = np.where(codes == _MISSING, np.nan, low + step * codes)
    return SampleBlock(header["first"], channels, np.ascontiguousarray(samples))
