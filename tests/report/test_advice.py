import numpy as np
import pytest

from livetaper.report.advice import findings
from tests.reporting import report_of, tone


def advice(samples, rate=100, **options):
    return "\n".join(findings(report_of(samples, rate, **options)))


@pytest.mark.parametrize(
    ("scale", "unit", "likely"),
    [(1e-6, "uV", "V"), (1e-3, "uV", "mV"), (1, "V", "uV"), (1, "mV", "uV"), (1e-6, None, "V")],
)
def test_wrong_or_missing_unit_is_warned_of(scale, unit, likely):
    said = advice(scale * tone(10, 100, 10), unit=unit, preset="eeg")
    assert "Warning: " in said
    assert f"--unit {likely}." in said


@pytest.mark.parametrize(("scale", "unit"), [(1, "uV"), (1e-6, "V"), (0.1, "uV"), (10, "uV")])
def test_plausible_eeg_gets_no_warning(scale, unit):
    assert "Warning" not in advice(scale * tone(10, 100, 10), unit=unit, preset="eeg")


def test_dead_channel_is_named_and_flags_are_counted():
    said = advice(tone(10, 100, 10, channels=2) * [1, 0])
    assert "Flagged windows: flat 50%." in said
    assert "no usable window in ch2." in said


def test_no_hum_is_said():
    assert "No mains hum found in ch1." in advice(np.zeros((4000, 1)), 400, preset="enf")
