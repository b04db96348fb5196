import numpy as np

from livetaper.simulation.eeg import CHANNELS, HEAD, Seizure, anaesthesia
from tests.eeg_signals import run


def test_it_passes_through_waking_anaesthesia_and_burst_suppression():
    result = run(anaesthesia(600))
    front, back = CHANNELS.index("Fp1"), CHANNELS.index("O1")

    def median(name, start, stop):
        stretch = (start < result.times) & (result.times < stop)
        return np.nanmedian(result.smoothed_features[name][stretch], axis=0)

    awake, under = median("alpha_power", 0, 70), median("alpha_power", 180, 290)
    assert awake[back] > 4 * awake[front]
    assert under[front] > 4 * under[back]
    assert median("spectral_edge", 0, 70)[front] > 5 + median("spectral_edge", 180, 290)[front]
    assert median("suppression_ratio", 180, 290).max() == 0
    assert median("suppression_ratio", 400, 420).min() > 0.5
    assert (result.smoothed_features["quality"] > 0).all()


def test_it_loops_without_a_seam_and_follows_its_seed():
    samples = anaesthesia(60, sample_rate=200, seed=3)
    assert samples.shape == (12_000, len(CHANNELS))
    steps = np.diff(samples[:1000], axis=0).std(axis=0)
    assert (np.abs(samples[0] - samples[-1]) < 4 * steps).all()
    np.testing.assert_array_equal(samples, anaesthesia(60, sample_rate=200, seed=3))
    assert not np.allclose(samples, anaesthesia(60, sample_rate=200, seed=4))


def test_a_seizure_shows_on_its_own_side_at_its_own_time():
    seizures = [Seizure(20, 20), Seizure(60, 20, "right")]
    calm, seized = (
        run(anaesthesia(100, 125, channels=HEAD, seizures=each), 125, channels=HEAD)
        for each in ([], seizures)
    )
    gain = seized.filtered_features["total_power"] / calm.filtered_features["total_power"]
    for site, other, start in [("T3", "T4", 20), ("T4", "T3", 60)]:
        during = (start < calm.times) & (calm.times < start + 20)
        assert np.median(gain[during, HEAD.index(site)]) > 5
        assert np.median(gain[~during, HEAD.index(site)]) == 1
        assert np.median(gain[during, HEAD.index(other)]) < 2
