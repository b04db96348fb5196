import mne
import numpy as np
import pytest

from livetaper import Monitor, Settings, SettingsError
from livetaper.engine.montage import Montage
from livetaper.simulation.eeg import HEAD
from tests.eeg_signals import RATE, brainlike, during, flagged, noise, run, tone, unused
from tests.recordings import recording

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
        (NAMES, {"pick": ["Fpl"]}, "pick: there is no channel 'Fpl'; did you mean 'Fp1'"),
        (["C3-A1", "C3-A2"], {"pick": ["C3"]}, "'C3' could be 'C3-A1' or 'C3-A2'"),
        (["C3-A1"], {"pick": ["C3-A2"]}, "there is no channel 'C3-A2'"),
        (NAMES, {"pick": ["T3", "T7"]}, "two names mean the same channel"),
        (["Cz", "ECG"], {"montage": "average"}, "these aren't EEG: ECG"),
        (["Fp1-F7", "F7-T3"], {"montage": "double-banana"}, "with one reference"),
        (["Fp1-A1", "Fp2-A2"], {"montage": "transverse"}, "with one reference"),
        (["a", "a"], {"pick": ["a"]}, "2 channels are called 'a'"),
        (NAMES, {"montage": "bipolar", "pairs": [("O1", "O2")]}, "pairs: there is no channel 'O2'"),
        (NAMES, {"montage": "average", "pick": ["Cz"]}, "two channels or more"),
    ],
)
def test_a_choice_that_does_not_suit_the_channels_is_refused(channels, settings, message):
    with pytest.raises(SettingsError, match=message):
        Monitor(RATE, channels, **settings)


def test_a_site_finds_its_lead_however_that_is_spelled():
    names = ("EEG C3-Ref", "EEG T7-Ref", "EEG P8-Ref")
    assert Monitor(RATE, names, pick=["T6", "c3"]).channels == (names[2], names[0])
    assert Monitor(RATE, names, montage="bipolar", pairs=[("C3", "T3")]).channels == ("C3-T3",)


@pytest.mark.parametrize(
    ("montage", "pairs"),
    [
        (
            "double-banana",
            "Fp1-F7 F7-T3 T3-T5 T5-O1 Fp1-F3 F3-C3 C3-P3 P3-O1 Fz-Cz Cz-Pz "
            "Fp2-F4 F4-C4 C4-P4 P4-O2 Fp2-F8 F8-T4 T4-T6 T6-O2",
        ),
        (
            "transverse",
            "F7-Fp1 Fp1-Fp2 Fp2-F8 F7-F3 F3-Fz Fz-F4 F4-F8 T3-C3 C3-Cz Cz-C4 C4-T4 "
            "T5-P3 P3-Pz Pz-P4 P4-T6 T5-O1 O1-O2 O2-T6",
        ),
    ],
    ids=["double-banana", "transverse"],
)
def test_the_standard_montages_agree_with_mne(montage, pairs):
    raw = mne.io.read_raw_edf(recording("eeg/icu_seizure_1.edf"), preload=True, verbose="error")
    result = run(raw.get_data().T, 200, unit="V", channels=raw.ch_names, montage=montage)
    assert result.channels == tuple(pairs.split())
    anodes, cathodes = zip(*(pair.split("-") for pair in pairs.split()), strict=True)
    peer = mne.set_bipolar_reference(raw, list(anodes), list(cathodes), verbose="error")
    expected = run(peer.get_data(pairs.split()).T, 200, unit="V")
    np.testing.assert_allclose(result.filtered, expected.filtered, rtol=1e-4)


def test_a_standard_montage_uses_the_leads_that_exist_and_names_the_rest():
    names = (*(f"EEG {site}-Ref" for site in HEAD if site not in ("T3", "Pz")), "ECG")
    montage = Montage(names, Settings(montage="double-banana"))
    assert not {"F7-T3", "T3-T5", "Cz-Pz"} & set(montage.channels)
    assert montage.notes == [
        "Not EEG, so left out of montages and head-wide trends: ECG.",
        "The double-banana montage lacks T3, Pz, so it has 15 of its 18 pairs.",
    ]


@pytest.mark.parametrize("montage", ["average", "bipolar"])
def test_a_newborns_ecg_and_breathing_belt_stay_out_of_the_montage(montage):
    raw = mne.io.read_raw_edf(recording("eeg/neonatal.edf"), verbose="error")
    samples, names = raw.get_data(stop=60 * 256).T, raw.ch_names
    result = run(samples, 256, unit="V", channels=names, montage=montage)
    alone = run(samples[:, :19], 256, unit="V", channels=names[:19], montage=montage)
    np.testing.assert_allclose(result.filtered[:, : len(alone.channels)], alone.filtered, 1e-5)
    assert Montage(tuple(names), Settings()).not_eeg == ("ECG EKG-Ref", "EEG Effort-Ref")
    if montage == "average":
        as_recorded = run(samples[:, 19:], 256, unit="V")
        np.testing.assert_allclose(result.filtered[:, 19], as_recorded.filtered[:, 0], 1e-5)
        assert np.isnan(result.filtered_features["suppression_ratio"][:, 19:]).all()
