"""Four real anaesthetics, beside the bedside monitor's BIS index."""

import numpy as np
import pytest

from tests.anaesthetics import screened, screening_shares
from tests.eeg_signals import ANAESTHETICS, anaesthesia_recording, run


@pytest.mark.parametrize("case", ANAESTHETICS)
def test_interference_is_flagged_and_clean_or_waking_eeg_is_spared(case):
    missed, false_alarms, kept = screening_shares(screened(case))
    assert missed <= 0.05
    assert false_alarms <= 0.05
    assert kept >= 0.85


def ratios(case, start, stop):
    samples = anaesthesia_recording(case)[0][start * 125 : stop * 125]
    return run(samples, 125).filtered_features["suppression_ratio"]


def test_low_voltage_waking_eeg_is_not_suppression():
    assert np.nanmax(ratios(7, 0, 300)) <= 0.1


def test_burst_suppression_is():
    assert np.nanmax(ratios(21, 6700, 7100)[30:]) == pytest.approx(0.34, abs=0.04)
