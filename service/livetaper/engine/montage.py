"""From the channels that arrive to the channels that are analysed."""

from collections import Counter
from itertools import pairwise

import numpy as np

from livetaper.engine.arrays import Bools, Floats
from livetaper.errors import SettingsError
from livetaper.settings import Settings
from livetaper.validation import nearest

LARGEST_SAMPLE = 1e19
"""Beyond any 32-bit converter at any likely scale; what is larger is a fill value or garbage."""


def derived_channels(inputs: tuple[str, ...], settings: Settings) -> tuple[str, ...]:
    return Montage(inputs, settings).channels


class Montage:
    """Inputs are what arrives, leads are the inputs in use, and channels are made of leads."""

    def __init__(self, inputs: tuple[str, ...], settings: Settings) -> None:
        self.kind = settings.montage
        leads, self._rows = inputs, None
        if settings.pick:
            leads, self._rows = settings.pick, _find(settings.pick, inputs, "pick")
        if self.kind != "recorded" and len(leads) < 2:
            raise SettingsError(f"montage: {self.kind!r} needs two channels or more, not one")
        self.channels = leads
        if self.kind == "bipolar":
            pairs = list(pairwise(range(len(leads))))
            if settings.pairs:
                firsts, seconds = zip(*settings.pairs, strict=True)
                pairs = list(
                    zip(_find(firsts, leads, "pairs"), _find(seconds, leads, "pairs"), strict=True)
                )
            self.first, self.second = np.array(pairs).T
            self.channels = tuple(f"{leads[first]}-{leads[second]}" for first, second in pairs)

    def leads(self, samples: Floats) -> Floats:
        """(inputs, samples) to (leads, samples)."""
        return samples if self._rows is None else samples[self._rows]

    def apply(self, samples: Floats) -> Floats:
        """(inputs, samples) to (channels, samples), sample by sample and with no screening."""
        leads = self.leads(samples)
        if self.kind == "recorded":
            return leads
        present = np.abs(leads) < LARGEST_SAMPLE
        leads = np.where(present, leads, np.nan).astype(np.float64)
        if self.kind == "bipolar":
            return leads[self.first] - leads[self.second]
        # A running sum adds in one order whatever the block's shape, so blocks round alike.
        total = np.nancumsum(leads, axis=0)[-1]
        count = present.sum(axis=0)
        referenced: Floats = leads - total / np.where(count > 1, count, np.nan)
        return referenced


def less_average(leads: Floats, members: Bools) -> Floats:
    """Each row of (leads, any) less the mean of the rows in `members`."""
    referenced: Floats = leads - (members / members.sum()) @ leads
    return referenced


def _find(names: tuple[str, ...], among: tuple[str, ...], setting: str) -> list[int]:
    counts = Counter(among)
    for name in names:
        if not counts[name]:
            raise SettingsError(
                f"{setting}: there is no channel {name!r}; did you mean {nearest(name, among)!r}?"
            )
        if counts[name] > 1:
            raise SettingsError(
                f"{setting}: {counts[name]} channels are called {name!r}; rename them"
            )
    rows = {name: row for row, name in enumerate(among)}
    return [rows[name] for name in names]
