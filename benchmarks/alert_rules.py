"""The manual's example rules on real recordings: how often each raises, and in what state.

Run as `python -m benchmarks.alert_rules`.
"""

import re
import tomllib
from collections import defaultdict
from pathlib import Path

import numpy as np

import livetaper
from benchmarks.eeg_accuracy import STAGES
from benchmarks.tables import heading, row
from tests import eeg_signals
from tests.matching.scenes import real_audio
from tests.recordings import DATA

MANUAL = Path(__file__).parents[1] / "docs" / "alerts.md"
MAINS = [*(f"00{number}" for number in range(1, 7)), "india"]


def examples():
    """Each stream's settings, from the page itself, so that what is measured is what is shown."""
    return tomllib.loads(re.search(r"```toml\n(.*?)```", MANUAL.read_text(), re.S)[1])["streams"]


def anaesthetics():
    for case in eeg_signals.ANAESTHETICS:
        samples, bis_at = eeg_signals.anaesthesia_recording(case)
        yield f"case {case}", samples, 125, lambda time, at=bis_at: f"{at(time):.0f}"


def sleep():
    samples, stage_at = eeg_signals.sleep_recording()
    yield "stage", samples, 100, lambda time: STAGES[stage_at(time)]


def mains():
    for name in MAINS:
        yield name, *real_audio(f"mains/{name}"), lambda time: f"{time:.0f} s"


def measure(settings, recordings):
    """Each recording is a name, samples, their rate, and what to say of a raising's time."""
    states, lengths, hours = defaultdict(dict), defaultdict(list), 0
    for name, samples, rate, state_at in recordings:
        unit, end = "uV" if settings["preset"] == "eeg" else None, len(samples) / rate
        alerts = livetaper.analyze(samples, rate, unit=unit, **settings).alerts
        hours += end / 3600
        for rule in {alert.name for alert in alerts}:
            times = [alert.time for alert in alerts if alert.name == rule]
            states[rule][name] = ", ".join(map(state_at, times[::2]))
            lengths[rule] += np.diff([*times, end])[::2].tolist()
    for rule in livetaper.Settings.parse(settings).alerts:
        if rule.feature != "stalled":
            own = lengths[rule.name]
            listed = "; ".join(f"{name}: {each}" for name, each in states[rule.name].items())
            typical = f"{np.median(own) / 60:.1f}" if own else ""
            row(rule.name, f"{hours:.1f}", str(len(own)), typical, listed)


if __name__ == "__main__":
    if DATA.exists():
        heading(
            "The example rules of docs/alerts.md",
            *("Rule", "Hours", "Raised", "Median minutes", "At what BIS, stage or time"),
        )
        for stream, recordings in (("theatre", anaesthetics), ("night", sleep), ("grid", mains)):
            measure(examples()[stream], recordings())
    else:
        print("The recordings are missing; set RECORDINGS to the folder that holds them.")
