import numpy as np
import pytest

from tests.eeg_signals import brainlike, during, flagged, noise, run, tone, unused

pytestmark = pytest.mark.filterwarnings("error")

DEAD = {
    "collapsed": 0.01 * noise(20),
    "railed": 187_500 + 0.02 * noise(20),
    "open": tone(50.2, 500, 20) + noise(20),
    "faint hum alone": tone(60, 5, 20) + 0.01 * noise(20),
}
MIDDLE = list(range(10, 20))


def interrupted_by(stretch):
    samples = brainlike(60)
    samples[during(20, 40)] = stretch
    return samples


@pytest.mark.parametrize("kind", DEAD)
@pytest.mark.parametrize(("unit", "scale"), [("uV", 1), ("V", 1e-6)])
def test_a_dead_lead_is_flat_and_has_no_features(kind, unit, scale):
    result = run(scale * interrupted_by(DEAD[kind]), unit=unit, estimator="log-dbmt")
    assert flagged(result, "flat") == unused(result) == MIDDLE
    for features in (result.filtered_features, result.smoothed_features):
        assert (features["quality"][MIDDLE] == 0).all()
        assert np.isnan([features[name][MIDDLE] for name in features if name != "quality"]).all()
        assert features["quality"][-1] == 1


@pytest.mark.parametrize(
    "stretch",
    [0.3 * noise(20), noise(20) + tone(50, 30, 20), brainlike(20) / 3 + tone(50, 5000, 20)],
    ids=["amplifier noise", "suppression with some hum", "low voltage under strong hum"],
)
def test_a_quiet_patient_is_not_a_dead_lead(stretch):
    result = run(interrupted_by(stretch))
    assert flagged(result, "flat") == unused(result) == []


def test_volts_labelled_as_microvolts_keep_their_spectra():
    wrong, right = (run(brainlike(20) / 1e6, unit=u, estimator="log-dbmt") for u in ("uV", "V"))
    assert len(flagged(wrong, "flat")) == 10
    np.testing.assert_array_equal(wrong.smoothed, right.smoothed)


def test_a_dead_lead_stays_out_of_the_average_and_spoils_its_pair():
    leads = np.column_stack([brainlike(20, 1), brainlike(20, 2), DEAD["railed"]])
    average, without = run(leads, montage="average"), run(leads[:, :2], montage="average")
    np.testing.assert_allclose(average.filtered[:, :2], without.filtered)
    assert len(flagged(average, "flat", 2)) == 10
    bipolar = run(leads, montage="bipolar")
    assert [len(flagged(bipolar, "flat", pair)) for pair in (0, 1)] == [0, 10]
