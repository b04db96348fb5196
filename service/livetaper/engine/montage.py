"""From the channels that arrive to the channels that are analysed."""

from itertools import pairwise

import numpy as np

from livetaper import ten_twenty
from livetaper.engine.arrays import Floats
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
        self.name = settings.montage
        self.kind = "bipolar" if self.name in ten_twenty.MONTAGES else self.name
        self._expects_eeg = settings.preset == "eeg" or self.kind != "recorded"
        self._rows = _find(settings.pick, inputs, "pick") if settings.pick else None
        leads = inputs if self._rows is None else tuple(inputs[row] for row in self._rows)
        eeg = np.array(ten_twenty.taken_for_eeg(leads))
        self.not_eeg = tuple(lead for lead, is_eeg in zip(leads, eeg, strict=True) if not is_eeg)
        self.missing: tuple[str, ...] = ()
        """The sites that a standard montage wants and no lead gives."""
        if self.kind != "recorded" and (len(leads) if settings.pairs else eeg.sum()) < 2:
            but = f"; these aren't EEG: {', '.join(self.not_eeg)}" if self.not_eeg else ""
            raise SettingsError(f"montage: {self.name!r} needs two channels or more, not one{but}")
        self.channels, self.is_eeg = leads, eeg
        if self.kind != "bipolar":
            return
        if self.name in ten_twenty.MONTAGES:
            pairs, self.channels, self.missing = _standard_pairs(self.name, leads)
        else:
            pairs = list(pairwise(np.flatnonzero(eeg).tolist()))
            if settings.pairs:
                ends = (_find(end, leads, "pairs") for end in zip(*settings.pairs, strict=True))
                pairs = list(zip(*ends, strict=True))
            names = settings.pairs or [(leads[first], leads[second]) for first, second in pairs]
            self.channels = tuple("-".join(pair) for pair in names)
        self.first, self.second = np.array(pairs).T
        self.is_eeg = eeg[self.first] & eeg[self.second]

    @property
    def notes(self) -> list[str]:
        """Sentences that tell the user which leads were left out, and which are missing."""
        notes = []
        if self.not_eeg and self._expects_eeg:
            notes.append(
                f"Not EEG, so left out of montages and head-wide trends: {', '.join(self.not_eeg)}."
            )
        if self.missing:
            notes.append(
                f"The {self.name} montage lacks {', '.join(self.missing)}, so it has "
                f"{len(self.channels)} of its {len(ten_twenty.MONTAGES[self.name])} pairs."
            )
        return notes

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
        total = np.nancumsum(leads[self.is_eeg], axis=0)[-1]
        count = present[self.is_eeg].sum(axis=0)
        leads[self.is_eeg] -= total / np.where(count > 1, count, np.nan)
        return leads


def _standard_pairs(
    montage: str, leads: tuple[str, ...]
) -> tuple[list[tuple[int, int]], tuple[str, ...], tuple[str, ...]]:
    """The rows and names of the pairs that these leads can make, and the sites that they lack."""
    rows: dict[str, dict[str, int]] = {}  # by site, then by what it was recorded against
    for row, lead in enumerate(leads):
        site, _, other = (ten_twenty.canonical(lead) or "").partition("-")
        rows.setdefault(site, {}).setdefault(other or ten_twenty.reference(lead), row)
    wanted, pairs = ten_twenty.MONTAGES[montage], {}
    for first, second in wanted:
        # Only a reference that both leads share cancels in their difference.
        if shared := [each for each in rows.get(first, ()) if each in rows.get(second, ())]:
            pairs[f"{first}-{second}"] = rows[first][shared[0]], rows[second][shared[0]]
    if not pairs:
        raise SettingsError(
            f"montage: {montage!r} needs neighbouring 10-20 leads with one reference, such as "
            f"{' and '.join(wanted[0])}; rename the channels, or choose 'recorded'"
        )
    missing = dict.fromkeys(site for pair in wanted for site in pair if site not in rows)
    return list(pairs.values()), tuple(pairs), tuple(missing)


def _find(names: tuple[str, ...], among: tuple[str, ...], setting: str) -> list[int]:
    """Each name's row: the one so called, or else the one at that 10-20 site."""
    rows = []
    for name, found in zip(names, ten_twenty.find(names, among), strict=True):
        if not found:
            raise SettingsError(
                f"{setting}: there is no channel {name!r}; did you mean {nearest(name, among)!r}?"
            )
        if len(alike := {among[row] for row in found}) > 1:
            choice = " or ".join(map(repr, sorted(alike)))
            raise SettingsError(f"{setting}: {name!r} could be {choice}; give the whole name")
        if len(found) > 1:
            raise SettingsError(
                f"{setting}: {len(found)} channels are called {name!r}; rename them"
            )
        rows += found
    if len(set(rows)) < len(set(names)):
        raise SettingsError(f"{setting}: two names mean the same channel; spell it one way")
    return rows
