"""What a summary must say, worked out with NumPy from the frames themselves."""

import warnings

import numpy as np
import pytest


def assert_summarises(summary, frames, statistic, whole=True):
    """`frames` are one for each window, with `psd` and `multitaper`, in the summary's layout."""
    edges = np.append(summary.times, summary.times[-1] + summary.seconds) - summary.seconds / 2
    places = np.searchsorted(edges, [frame.time for frame in frames], "right") - 1
    if whole:
        assert summary.windows.sum(axis=0).tolist() == [len(frames)] * len(summary.channels)
    usable = np.array([np.isfinite(frame.multitaper[:, 0]) for frame in frames])
    psd = np.where(usable[..., None], [frame.psd for frame in frames], np.nan)
    flagged = ~usable | np.array([list(map(bool, frame.flags)) for frame in frames])
    features = {x: np.array([each.features[x] for each in frames]) for x in frames[0].features}
    assert summary.features.keys() >= features.keys()
    reducers = {"min": np.nanmin, "mean": np.nanmean, "max": np.nanmax}

    def by_column(values, reduce):
        blank = np.full(values.shape[1:], np.nan)
        groups = (values[places == column] for column in range(len(summary.times)))
        with warnings.catch_warnings(action="ignore"):  # of columns that are all NaN
            return np.array([reduce(group, axis=0) if len(group) else blank for group in groups])

    np.testing.assert_allclose(summary.psd, by_column(psd, reducers[statistic]), rtol=0.01)
    assert summary.flagged == pytest.approx(by_column(flagged, np.mean), nan_ok=True)
    for name, values in features.items():
        slack = 1e-3 * np.nan_to_num(abs(values)).max() * (np.nan_to_num(values).min() < 0)
        for part, reduce in reducers.items():
            given = getattr(summary.features[name], part)
            np.testing.assert_allclose(given, by_column(values, reduce), 2e-3, slack, err_msg=name)
