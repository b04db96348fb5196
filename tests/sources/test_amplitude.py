import numpy as np
import pytest
from numpy.testing import assert_array_equal

from livetaper.sources.amplitude import checked_as_eeg
from livetaper.sources.signal import Block, Signal


@pytest.mark.parametrize("seconds", [5, 30])
@pytest.mark.parametrize(
    ("unit", "warning"),
    [
        ("uV", None),
        ("mV", "of 20 mV RMS is unlikely for EEG"),
        (None, "20 RMS, suggests --unit uV"),
    ],
)
def test_alpha_is_judged_without_its_offset_and_hum(unit, warning, seconds):
    turns = 2 * np.pi * np.arange(250 * seconds)[:, None] / 250
    samples = 20 * np.sqrt(2) * np.sin(10 * turns) + 50_000 + 5000 * np.sin(50 * turns)
    samples[:500] = 0
    blocks = [Block(first, samples[first : first + 70]) for first in range(0, len(samples), 70)]
    said = []
    signal = checked_as_eeg(Signal(250, ("Cz",), blocks, unit), said.append)
    assert_array_equal(np.concatenate(list(signal.contiguous())), samples)
    assert [warning in each for each in said] == [True] if warning else not said
