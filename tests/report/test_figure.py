import io
from itertools import combinations

import numpy as np
import pytest
from matplotlib.image import imread

from livetaper.report import figure
from livetaper.simulation.eeg import Seizure, add_seizure
from tests.reporting import report_of, tone


def panels(report):
    """The figure's axes by title. The colour bar has none."""
    return {axes.get_title("left") or axes.get_title(): axes for axes in figure.draw(report).axes}


def picture(axes):
    """A spectrogram's decibels, and the time and frequency at the middle of each pixel."""
    decibels = axes.images[0].get_array().filled(np.nan)
    left, right, low, high = axes.images[0].get_extent()
    rows, columns = decibels.shape
    times = np.linspace(left, right, 2 * columns + 1)[1::2]
    return decibels, times, np.linspace(low, high, 2 * rows + 1)[1::2]


def lines(axes):
    return {line.get_label(): line.get_ydata() for line in axes.lines}


def test_eeg_has_a_spectrogram_in_its_unit_and_the_trends():
    samples = tone(10, 100, 60)
    samples[2000:3000] = np.nan
    drawn = panels(report_of(samples, 100, preset="eeg", estimator="multitaper"))
    decibels, times, freqs = picture(drawn["ch1"])
    assert np.array_equal(np.isnan(decibels).all(axis=0), (times > 20) & (times < 30))
    spectrum = np.nanmean(10 ** (decibels / 10), axis=1)
    assert np.average(freqs, weights=spectrum**2) == pytest.approx(10, abs=0.1)
    assert spectrum[freqs > 20].mean() == pytest.approx(5**2 / 50, rel=0.1)
    assert drawn["ch1"].get_ylabel() == "Frequency (Hz)"
    assert drawn[""].get_ylabel() == "PSD (dB re 1 µV²/Hz)"
    alpha = np.nanmedian(lines(drawn["Band power"])["alpha"])
    assert alpha == pytest.approx(10 * np.log10(20**2 / 2), abs=0.3)
    assert np.nanmedian(lines(drawn["Spectral frequencies"])["median"]) == pytest.approx(
        10, abs=0.3
    )
    assert drawn["Suppression and quality"].get_xlabel() == "Time (s)"


def test_long_recording_is_thinned_without_losing_a_brief_event():
    samples = tone(10, 100, 400)
    samples[24_000:24_020] *= 100
    settings = {"window": 0.2, "estimator": "multitaper", "bands": {"low": (5, 20)}}
    drawn = panels(report_of(samples, 100, **settings))
    decibels, times, _ = picture(drawn["ch1"])
    assert len(times) < 2000
    assert times[decibels.max(axis=0).argmax()] == pytest.approx(4, abs=0.01)
    assert drawn["Band power, median over 1 s"].get_xlabel() == "Time (min)"


def test_enf_has_the_track():
    drawn = panels(report_of(tone(60.02, 400, 40), 400, preset="enf"))
    track = lines(drawn["Mains frequency"])["smoothed, with 95% interval"]
    assert np.nanmedian(track) == pytest.approx(60.02, abs=0.002)
    assert list(drawn["ch1"].get_yticks()) == [0, 60, 120, 180]


@pytest.mark.parametrize("preset", ["eeg", "enf"])
def test_silence_and_awkward_names_still_make_a_png(preset):
    names = [r"$\nosuch{$", "脳波"]
    file = io.BytesIO()
    figure.write(report_of(np.zeros((2000, 2)), 400, None, names, preset=preset), file)
    file.seek(0)
    assert imread(file).shape[1] == 7.2 * 300


def test_many_channels_are_cut_and_the_caption_says_so():
    drawn = figure.draw(report_of(tone(10, 50, 2, channels=33), 50, estimator="multitaper"))
    assert sum(bool(axes.images) for axes in drawn.axes) == 32
    assert "first 32 of 33 channels" in drawn.get_suptitle()


def test_left_is_beside_right_and_other_signals_are_named_and_left_out():
    names = ["T4", "Cz", "ECG", "C3", "T3", "C4"]
    samples = tone(10, 100, 30, channels=6) * [2, 1, 50, 2, 0.1, 2]
    report = report_of(samples, 100, channels=names, preset="eeg", estimator="multitaper")
    drawn = panels(report)
    cells = {
        name: drawn[name].get_subplotspec().get_geometry()[1:3] for name in names if name in drawn
    }
    assert cells == {"C3": (2, 0), "C4": (2, 1), "T3": (2, 2), "T4": (2, 3), "Cz": (2, 4)}
    assert "Not EEG, and not shown: ECG" in drawn["Cz"].figure.get_suptitle()
    assert "Band power, median over 5 channels" in drawn
    assert lines(drawn["Asymmetry"])["highest pair"].min() > 0.95


@pytest.mark.parametrize(("peak_to_peak", "height"), [(5, 0.5), (10, 1), (100, 2)])
def test_aeeg_is_linear_to_10_microvolts_and_logarithmic_above(peak_to_peak, height):
    samples = peak_to_peak / 2 * np.sin(2 * np.pi * np.arange(3000) / 10 + 1)
    axes = panels(report_of(samples[:, None], 100, preset="eeg", estimator="multitaper"))["aEEG"]
    assert lines(axes)["margins"][-1] == pytest.approx(height, abs=0.01)
    ticks = {label.get_text(): label.get_position()[1] for label in axes.get_yticklabels()}
    assert ticks[str(peak_to_peak)] == height


def test_a_brief_seizures_harmonics_do_not_saturate():
    samples = tone(10, 100, 900) / 4
    add_seizure(samples, 100, ["T3"], Seizure(400, 20))
    axes = panels(report_of(samples, 100, preset="eeg", estimator="multitaper"))["ch1"]
    assert picture(axes)[0].max() <= axes.images[0].norm.vmax


def test_markers_are_placed_and_their_text_stays_text():
    markers = ((10.0, "propofol\n50 mg"), (10.5, r"$\nosuch{$"), (59.0, "end\0\ud800"))
    report = report_of(tone(10, 100, 60), 100, markers=markers, estimator="multitaper")
    drawn = panels(report)
    named = [(text.xy[0], text.get_text()) for text in drawn["Markers"].texts[:3]]
    assert named == [(10, "propofol 50 mg"), (10.5, r"$\nosuch{$"), (59, "end")]
    assert [line[0, 0] for line in drawn["ch1"].collections[-1].get_segments()] == [10, 10.5, 59]
    figure.write(report, io.BytesIO())


def test_crowded_markers_never_overlap_and_the_title_counts_those_named():
    markers = tuple((time / 10, f"stimulus {time}") for time in range(600))
    report = report_of(tone(10, 100, 60), 100, markers=markers, estimator="multitaper")
    [(title, strip)] = [each for each in panels(report).items() if "Markers" in each[0]]
    strip.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in strip.texts if "stimulus" in text.get_text()]
    assert title == f"Markers, {len(boxes)} of 600 named"
    assert len(boxes) > 20
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
