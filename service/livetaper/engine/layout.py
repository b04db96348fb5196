"""The axes that a rate, some channels and settings give. Working them out allocates nothing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.engine.montage import Montage, derived_channels
from livetaper.errors import SettingsError
from livetaper.settings import Settings

_DEFAULT_WINDOW_SECONDS = 2.0
_DEFAULT_WINDOW_MOST_SAMPLES = 4096


@dataclass(frozen=True)
class Layout:
    sample_rate: float
    inputs: tuple[str, ...]
    """The channels that arrive."""
    channels: tuple[str, ...]
    """The channels that are analysed, after any choice and montage."""
    unit: str | None
    settings: Settings
    window: int
    """Samples in a window."""
    hop: int
    """Samples from one window's start to the next one's."""
    bins: range
    """The FFT bins that are kept."""

    @property
    def montage(self) -> Montage:
        return Montage(self.inputs, self.settings)

    @property
    def freqs(self) -> Floats:
        return np.arange(self.bins.start, self.bins.stop) * self.sample_rate / self.window

    @property
    def bin_width(self) -> float:
        return self.sample_rate / self.window

    @property
    def window_seconds(self) -> float:
        return self.window / self.sample_rate

    @property
    def resolution(self) -> float:
        """The tapers' full bandwidth, Hz: lines closer than this merge."""
        return 2 * self.settings.time_bandwidth * self.bin_width

    def centre(self, index: int) -> float:
        """Seconds from the first sample to the middle of a window."""
        return (index * self.hop + self.window / 2) / self.sample_rate

    @property
    def memory_bytes(self) -> int:
        """A generous estimate of the most that the engine holds at once."""
        settings = self.settings
        per_sample = 8 * (6 + 3 * settings.tapers)
        per_bin = 96 + (64 * settings.tapers if settings.estimator == "dbmt" else 0)
        waiting = settings.lag + settings.smooth_every + 8
        channels = max(len(self.inputs), len(self.channels))
        return (channels + 1) * self.window * per_sample + (
            channels * waiting * len(self.bins) * per_bin
        )


def plan_layout(
    sample_rate: float, channels: int | Sequence[str], settings: Settings, unit: str | None = None
) -> Layout:
    """Raises `SettingsError` where the settings don't suit the signal."""
    if not isinstance(sample_rate, Real) or not 0 < sample_rate < math.inf:
        raise SettingsError(f"sample_rate must be a positive number of Hz, not {sample_rate!r}")
    sample_rate = float(sample_rate)
    inputs = name_channels(channels)
    window = _window_samples(sample_rate, settings)
    analysed = derived_channels(inputs, settings)
    return Layout(
        sample_rate=sample_rate,
        inputs=inputs,
        channels=analysed,
        unit=unit,
        settings=settings,
        window=window,
        hop=max(1, round(window * (1 - settings.overlap))),
        bins=_kept_bins(sample_rate, window, settings.band),
    )


def name_channels(channels: int | Sequence[str]) -> tuple[str, ...]:
    """Names as given, or `ch1`, `ch2`, ... for a count."""
    names: tuple[str, ...] = ()
    if isinstance(channels, Integral):
        names = tuple(f"ch{number + 1}" for number in range(channels))
    elif isinstance(channels, Sequence | np.ndarray) and not isinstance(channels, str):
        names = tuple(str(name) for name in channels)
    if not names:
        raise SettingsError(f"channels must be a count or a list of names, not {channels!r}")
    return names


def _window_samples(sample_rate: float, settings: Settings) -> int:
    if settings.window is None:
        window = min(round(_DEFAULT_WINDOW_SECONDS * sample_rate), _DEFAULT_WINDOW_MOST_SAMPLES)
    else:
        window = round(settings.window * sample_rate)
    fewest = max(8, int(2 * settings.time_bandwidth) + 2)
    if window < fewest:
        raise SettingsError(
            f"window: {window} samples at {sample_rate:g} Hz are too few for these tapers; "
            f"set window to at least {fewest / sample_rate:.4g} s"
        )
    return window


def _kept_bins(sample_rate: float, window: int, band: tuple[float, float] | None) -> range:
    low, high = band or (0.0, sample_rate)
    bins_per_hertz = window / sample_rate
    slack = 1e-9  # a band's edge that falls on a bin keeps it
    first = math.ceil(min(low, sample_rate) * bins_per_hertz - slack)
    last = min(math.floor(min(high, sample_rate) * bins_per_hertz + slack), window // 2)
    if first > last:
        raise SettingsError(
            f"band: {low:g} to {high:g} Hz holds no bin; bins are {1 / bins_per_hertz:g} Hz apart "
            f"and end at {sample_rate / 2:g} Hz, so widen or lower the band"
        )
    return range(first, last + 1)
