"""The simulated streams that `livetaper demo` plays, each a recording that loops."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.simulation import eeg, hum, paper

HISTORY_SECONDS = 660
"""How much is played at once on starting: a little more than the dashboard first shows."""

SETTINGS: dict[str, dict[str, Any]] = {
    "simulated-eeg": {
        "preset": "eeg",
        "alerts": [
            {
                "name": "Burst suppression",
                "feature": "suppression_ratio",
                "above": 0.3,
                "seconds": 4,
                "hysteresis": 0.1,
                "channels": ["Fp1"],
            },
            {
                "name": "Asymmetry",
                "feature": "asymmetry",
                "above": 0.5,
                "seconds": 4,
                "hysteresis": 0.15,
                "channels": ["T3"],
            },
        ],
    },
    "simulated-mains-hum": {"preset": "enf", "band": (0, 350)},
    "simulated-paper": paper.SETTINGS | {"band": (0, 25)},
}

_EEG_RATE, _EEG_SECONDS = 200, 900
# The first picture runs from waking into burst suppression, with the alert raised.
_EEG_OPENS_AT = 0.65
_EEG_SEIZURE = eeg.Seizure(start=340, seconds=40, side="left")
_EEG_MARKERS = {120: "Propofol 150 mg"}  # by the second
_HUM_RATE, _HUM_SECONDS = 1000, 1200


@dataclass(frozen=True)
class Loop:
    stream: str
    sample_rate: float
    channels: tuple[str, ...]
    unit: str | None
    samples: Floats
    """(samples, channels). Row 0 is played at the moment that the demo first starts."""
    markers: tuple[tuple[int, str], ...] = ()
    """Each one's row and text."""

    def markers_between(self, start: int, stop: int) -> list[tuple[int, str]]:
        length = len(self.samples)
        return [
            (place, text)
            for row, text in self.markers
            for place in range(start + (row - start) % length, stop, length)
        ]

    def between(self, start: int, stop: int) -> Floats:
        return self.samples.take(np.arange(start, stop) % len(self.samples), axis=0)


def make_loops() -> list[Loop]:
    eeg_name, hum_name, paper_name = SETTINGS
    brain = eeg.anaesthesia(_EEG_SECONDS, _EEG_RATE, channels=eeg.HEAD, seizures=[_EEG_SEIZURE])
    opening = round(_EEG_OPENS_AT * len(brain))
    brain = np.roll(brain, -opening, axis=0)
    markers = tuple((at * _EEG_RATE - opening, text) for at, text in _EEG_MARKERS.items())
    room, _ = hum.mains_hum(_HUM_SECONDS, _HUM_RATE)
    resonances = paper.paper_simulation()
    # It has just played forwards, and now goes back down, so that the loop has no jump.
    down_and_up = np.concatenate([resonances.samples[::-1], resonances.samples])
    return [
        Loop(eeg_name, _EEG_RATE, eeg.HEAD, "uV", brain, markers),
        Loop(hum_name, _HUM_RATE, ("Microphone",), None, room[:, None]),
        Loop(paper_name, resonances.sample_rate, ("Signal",), None, down_and_up[:, None]),
    ]
