import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import livetaper
from livetaper.engine.events import Frame
from livetaper.engine.layout import plan_layout
from livetaper.engine.pipeline import Pipeline
from livetaper.simulation.eeg import anaesthesia
from tests.eeg_signals import RATE, during, noise, run

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("cut", [21.3, 41.1, 57.9, 66.6])
def test_screening_and_features_go_on_from_a_snapshot(cut):
    samples = anaesthesia(100)
    samples[during(38, 50), 0] += 100 * noise(12)
    samples[during(56, 58), 1] = 0
    layout = plan_layout(RATE, 6, livetaper.Settings(preset="eeg"), "uV")
    whole, resumed = Pipeline(layout), Pipeline(layout)
    whole.push(samples[during(0, cut)])
    resumed.restore(whole.snapshot())
    expected, frames = (
        [each for each in pipeline.push(samples[during(cut, 100)]) if isinstance(each, Frame)]
        for pipeline in (whole, resumed)
    )
    assert [frame.flags for frame in frames] == [frame.flags for frame in expected]
    np.testing.assert_equal(
        [each.features for each in frames], [each.features for each in expected]
    )
    assert frames[-1].features["suppression_ratio"].max() > 0.05


@settings(max_examples=120)
@given(
    rate=st.sampled_from([1, 12.8, 64, 100, 120, 1000]),
    length=st.sampled_from([8, 9, 21, 64, 257]),
    preset=st.sampled_from(["general", "eeg"]),
    montage=st.sampled_from(["recorded", "average", "bipolar"]),
    scale=st.sampled_from([1e-160, 1e-30, 1, 1e17]),
    spoilers=st.lists(
        st.tuples(st.floats(0, 1), st.sampled_from([1, 2, 10, 100]), st.floats()), max_size=8
    ),
)
def test_no_input_gives_an_infinite_feature_or_a_warning(
    rate, length, preset, montage, scale, spoilers
):
    samples = scale * np.random.default_rng(0).standard_normal((8 * length, 3))
    for place, count, value in spoilers:
        start = int(place * len(samples))
        samples[start : start + count, 0] = value
    result = livetaper.analyze(
        samples,
        rate,
        unit="V",
        preset=preset,
        montage=montage,
        window=length / rate,
        band=None,
        estimator="multitaper",
    )
    for name, values in result.filtered_features.items():
        assert not np.isinf(values).any(), name
        assert not (values < 0).any(), name


def test_a_channel_reads_the_same_alone_as_among_many():
    samples = np.column_stack([anaesthesia(100, seed=seed) for seed in range(3)])
    samples[during(41, 44), 8] = np.nan
    together = run(samples).filtered_features
    for channel in (0, 8, 17):
        for name, alone in run(samples[:, channel]).filtered_features.items():
            np.testing.assert_allclose(together[name][:, channel], alone[:, 0], 1e-3, err_msg=name)
