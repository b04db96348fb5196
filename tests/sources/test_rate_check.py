import numpy as np
import pytest

from livetaper.sources.rate_check import RateCheck

NUMBERS = np.arange(15_000)


def verdicts(stamps, declared=250):
    check = RateCheck(declared)
    return list(filter(None, map(check.push, np.array_split(stamps, len(stamps) // 25))))


@pytest.mark.parametrize("rate", [125, 256, 500])
def test_a_wrong_rate_is_measured_through_jitter(rate):
    found = verdicts(NUMBERS / rate + np.random.default_rng(0).normal(0, 0.002, len(NUMBERS)))[0]
    assert found.rate == pytest.approx(rate, rel=0.002)
    assert not found.may_be_losses


@pytest.mark.parametrize(
    "stamps",
    [
        NUMBERS / 250.1,
        NUMBERS // 50 / 5,
        NUMBERS / 250 + 30 * (NUMBERS > 4000),
        np.maximum(NUMBERS / 250, 5),
    ],
    ids=["drift", "stamped in chunks", "a loss", "a backlog"],
)
def test_what_is_no_wrong_rate(stamps):
    assert verdicts(stamps) == []


def test_steady_losses_are_not_taken_for_a_lower_rate():
    assert verdicts(NUMBERS[NUMBERS % 50 < 40] / 250)[0].may_be_losses
