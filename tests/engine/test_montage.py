import numpy as np
import pytest

from livetaper import Monitor, Settings, SettingsError
from livetaper.engine.montage import Montage
from tests.eeg_signals import RATE, brainlike, during, flagged, noise, run, tone, unused

pytestmark = pytest.mark.filterwarnings("error")
NAMES = ["Fp1", "F7", "T3", "T5", "O1", "Cz"]


@pytest.fixture
def leads():
    return np.column_stack([brainlike(40, seed) + 1000 * seed for seed in range(len(NAMES))])


def test_pick_chooses_and_orders(leads):
    result = run(leads, channels=NAMES, pick=["O1", "Fp1"])
    assert result.channels == ("O1", "Fp1")
    np.testing.assert_allclose(result.filtered, run(leads[:, [4, 0]]).filtered)


def test_bipolar_chains_the_picked_channels(leads):
    result = run(leads, channels=NAMES, pick=["Fp1", "T3", "O1"], montage="bipolar")
    assert result.channels == ("Fp1-T3", "T3-O1")
    np.testing.assert_allclose(result.filtered, run(leads[:, [0, 2]] - leads[:, [2, 4]]).filtered)


def test_a_bad_lead_spoils_only_its_own_pairs(leads):
    leads[during(10, 12), 1] = 0
    pairs = [("Fp1", "F7"), ("F7", "T3"), ("O1", "Cz")]
    result = run(leads, channels=NAMES, montage="bipolar", pairs=pairs)
    assert result.channels == ("Fp1-F7", "F7-T3", "O1-Cz")
    assert [flagged(result, "flat", channel) for channel in range(3)] == [[5], [5], []]


@pytest.mark.parametrize("montage", ["average", "bipolar"])
def test_hum_that_all_leads_share_cancels(leads, montage):
    result = run(leads + tone(50, 300, 40)[:, None], montage=montage)
    assert flagged(result, "mains") == []
    np.testing.assert_allclose(result.filtered, run(leads, montage=montage).filtered, rtol=1e-6)


def test_average_subtracts_the_mean(leads):
    expected = run(leads - leads.mean(axis=1, keepdims=True))
    np.testing.assert_allclose(run(leads, montage="average").filtered, expected.filtered)


@pytest.mark.parametrize(
    "fault",
    [np.nan, np.inf, 0.0, 300 * noise(2, 50), tone(1, 2000, 2)],
    ids=["missing", "infinite", "flat", "muscle", "movement"],
)
def test_a_bad_lead_stays_out_of_the_average(leads, fault):
    leads[during(30, 32), 5] = fault
    result, without = run(leads, montage="average"), run(leads[:, :5], montage="average")
    assert [bool(words) for words in result.flags[15]] == [False] * 5 + [True]
    np.testing.assert_allclose(result.filtered[15, :5], without.filtered[15])


def test_an_electrode_that_is_always_loose_stays_out_of_the_average(leads):
    leads[:, 5] *= 100
    result, without = run(leads, montage="average"), run(leads[:, :5], montage="average")
    np.testing.assert_allclose(result.filtered[:, :5], without.filtered)


def test_one_good_lead_has_no_average(leads):
    leads[during(10, 12), 1] = np.nan
    assert unused(run(leads[:, :2], montage="average")) == [5]


def test_identical_leads_give_a_flat_pair(leads):
    assert len(flagged(run(leads[:, [0, 0]], montage="bipolar"), "flat")) == 20


def test_sample_by_sample_the_average_skips_what_is_missing():
    samples = np.array([[1.0, 1, 1], [3, 3, np.nan], [8, np.inf, np.nan]])
    derived = Montage(("a", "b", "c"), Settings(montage="average")).apply(samples)
    np.testing.assert_array_equal(derived.T, [[-3, -1, 4], [-1, 1, np.nan], [np.nan] * 3])
    assert samples[2, 1] == np.inf


@pytest.mark.parametrize(
    ("channels", "settings", "message"),
    [
        (NAMES, {"pick": ["fp1"]}, "pick: there is no channel 'fp1'; did you mean 'Fp1'"),
        (["a", "a"], {"pick": ["a"]}, "2 channels are called 'a'"),
        (NAMES, {"montage": "bipolar", "pairs": [("O1", "O2")]}, "pairs: there is no channel 'O2'"),
        (NAMES, {"montage": "average", "pick": ["Cz"]}, "two channels or more"),
    ],
)
def test_a_choice_that_does_not_suit_the_channels_is_refused(channels, settings, message):
    with pytest.raises(SettingsError, match=message):
        Monitor(RATE, channels, **settings)
