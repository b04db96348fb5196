"""Whether a signal's size is likely for EEG in the unit that it is said to have."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.engine.units import microvolts_per
from livetaper.sources.signal import Block, Signal

_PLAUSIBLE_EEG_MICROVOLTS = (0.3, 2000.0)
"""RMS within the band. Wide enough for suppressed and for intracranial EEG."""
_TYPICAL_EEG_MICROVOLTS = 25.0
_EEG_BAND = (1.0, 45.0)
_JUDGED_SECONDS = 10


def unit_warning(unit: str | None, rms: float) -> Iterator[str]:
    def misfit(candidate: str) -> float:
        return abs(math.log(rms * microvolts_per(candidate) / _TYPICAL_EEG_MICROVOLTS))

    likely = min(("V", "mV", "uV", "nV"), key=misfit)
    low, high = _PLAUSIBLE_EEG_MICROVOLTS
    if math.isnan(microvolts_per(unit)):
        yield (
            "Warning: the unit isn't a known voltage, so there is no suppression ratio or aEEG. "
            f"The amplitude, {rms:.3g} RMS, suggests --unit {likely}."
        )
    elif not low <= rms * microvolts_per(unit) <= high:
        fix = "Check the unit." if likely == unit else f"If the unit is wrong, try --unit {likely}."
        yield f"Warning: an amplitude of {rms:.3g} {unit} RMS is unlikely for EEG. {fix}"


def checked_as_eeg(source: Signal, say: Callable[[str], object]) -> Signal:
    """The same signal, judged by its first seconds that aren't flat or missing, as they pass."""
    second = max(2, round(source.sample_rate))

    def blocks() -> Iterator[Block]:
        remaining = iter(source.blocks)
        powers: list[float] = []
        pending = np.empty((0, len(source.channels)))
        for block in remaining:
            pending = np.concatenate([pending, block.samples])
            while len(pending) >= second and len(powers) < _JUDGED_SECONDS:
                powers += _typical_power(pending[:second], source.sample_rate)
                pending = pending[second:]
            yield block
            if len(powers) == _JUDGED_SECONDS:
                break
        if powers:
            for warning in unit_warning(source.unit, math.sqrt(np.median(powers))):
                say(warning)
        yield from remaining

    return replace(source, blocks=blocks())


def _typical_power(samples: Floats, rate: float) -> list[float]:
    """The median channel's power in the band, so that offset and hum don't count; or nothing."""
    taper = np.hanning(len(samples) + 2)[1:-1, None]
    freqs = np.fft.rfftfreq(len(samples), 1 / rate)
    with np.errstate(all="ignore"):
        lively = samples[:, np.ptp(samples, axis=0) > 0]
        spectra = np.abs(np.fft.rfft((lively - lively.mean(axis=0)) * taper, axis=0)) ** 2
        in_band = spectra[(freqs > _EEG_BAND[0]) & (freqs < _EEG_BAND[1])]
        powers = 2 * in_band.sum(axis=0) / (len(samples) * np.sum(taper**2))
    powers = powers[np.isfinite(powers) & (powers > 0)]
    return [float(np.median(powers))] if len(powers) else []
