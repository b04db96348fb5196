from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from livetaper import Monitor, Settings, SettingsError, analyze
from livetaper.engine.alerts import AlertState, AlertWatcher, wording
from livetaper.engine.events import EnfPoint, Frame
from livetaper.engine.snapshot import from_plain, to_plain
from livetaper.settings import AlertRule
from tests.eeg_signals import RATE, during, noise, run, tone
from tests.recordings import recording

NAN = np.nan
START = 1_766_286_000.1


def watching(names=("a",), **rule):
    watcher = AlertWatcher()
    watcher.configure([AlertRule(**{"feature": "x"} | rule)], names, START)
    return watcher


def frame(second, value, kind="filtered"):
    values = np.atleast_1d(value).astype(float)
    features = {"x": values, "x_lower": values - 2, "x_upper": values + 2}
    return Frame(kind, 0, START + second, None, None, None, None, [], features)


def feed(watcher, values, start=0):
    """One value a second. Gives (second, state) for each alert."""
    return [
        (second, alert.state)
        for second, value in enumerate(values, start)
        for alert in watcher.observe(frame(second, value))
    ]


@pytest.mark.parametrize(
    ("rule", "values", "expected"),
    [
        ({"above": 5}, [5, 6, 7, 5], [(1, "raised"), (3, "cleared")]),
        ({"below": 5}, [5, 4, 6], [(1, "raised"), (2, "cleared")]),
        ({"below": 1, "above": 5}, [3, 0, 9, 3], [(1, "raised"), (3, "cleared")]),
        ({"above": 5, "seconds": 2}, [6, 6, 0, 6, 6, 6, 6], [(5, "raised")]),
        ({"above": 5, "hysteresis": 2}, [6, 4, 6, 3, 4], [(0, "raised"), (3, "cleared")]),
        ({"below": 5, "hysteresis": 2}, [4, 6, 7], [(0, "raised"), (2, "cleared")]),
        ({"above": 5, "whole_interval": True}, [6, 8, 6, 4], [(1, "raised"), (3, "cleared")]),
        ({"below": 5, "whole_interval": True}, [4, 2], [(1, "raised")]),
        # Missing data doesn't raise, clear, count toward the seconds or restart them.
        ({"below": 5}, [NAN, 4, NAN, NAN], [(1, "raised")]),
        ({"above": 5, "seconds": 2}, [6, 6, NAN, NAN, NAN, 6], [(5, "raised")]),
        ({"above": 5, "seconds": 3}, [6, NAN, NAN, NAN, 6, 6], []),
    ],
)
def test_rules(rule, values, expected):
    assert feed(watching(**rule), values) == expected


def test_an_alert_says_what_happened():
    watcher = watching(("a", "b"), name="high", above=5)
    (alert,) = watcher.observe(frame(3, [1, 6.5]))
    assert (alert.name, alert.feature, alert.channel, alert.value) == ("high", "x", "b", 6.5)
    assert (alert.time, alert.message) == (START + 3, "x is 6.5, above 5")
    assert watcher.active() == [alert]


def test_channels_are_watched_apart_even_under_one_name():
    watcher = watching(("a", "a", "b"), above=5, channels=["a"])
    assert feed(watcher, [[6, 0, 6], [6, 0, 6], [6, 6, 6]]) == [(0, "raised"), (2, "raised")]


@pytest.mark.parametrize(
    ("preset", "named", "expected"),
    [
        ("eeg", [], ["EEG C3-Ref", "EEG T3-Ref"]),
        ("general", [], ["EEG C3-Ref", "EEG T3-Ref", "ECG"]),
        ("eeg", ["T7", "ECG"], ["EEG T3-Ref", "ECG"]),
    ],
)
def test_a_rule_watches_the_eeg_or_the_sites_that_it_names(preset, named, expected):
    rule = {"feature": "total_power", "above": 0.01, "channels": named}
    samples = np.column_stack([noise(4, seed) for seed in range(3)])
    names = ["EEG C3-Ref", "EEG T3-Ref", "ECG"]
    result = run(10 * samples, channels=names, preset=preset, alerts=[rule])
    assert [alert.channel for alert in result.alerts] == expected


def test_a_rule_needs_a_channel_that_has_its_feature():
    names, rule = ["C3", "Cz", "C4", "ECG"], {"feature": "asymmetry", "above": 0.5}
    Monitor(RATE, names, preset="eeg", alerts=[rule])
    with pytest.raises(SettingsError, match="has a mirror"):
        Monitor(RATE, names, preset="eeg", alerts=[rule | {"channels": ["Cz"]}])
    rule = {"feature": "aeeg_low", "below": 5, "channels": ["ECG"]}
    with pytest.raises(SettingsError, match="none of its channels is EEG"):
        Monitor(RATE, names, preset="eeg", unit="uV", alerts=[rule])


def test_smoothed_frames_are_not_watched():
    assert watching(above=5).observe(frame(0, 9, "smoothed")) == []


def test_enf_rules_watch_points_and_losing_the_hum_clears_nothing():
    watcher = watching(feature="enf", below=49.9, above=50.1, whole_interval=True)
    states = []
    for second, hertz in enumerate(np.array([[50], [49.895], [49.8], [NAN], [50]])):
        point = EnfPoint("filtered", 0, second, hertz, hertz - 0.01, hertz + 0.01, None, None, None)
        states.append([alert.state for alert in watcher.observe(point)])
        assert watcher.observe(frame(second, 0)) == []
    assert states == [[], [], ["raised"], [], ["cleared"]]


def test_a_stall_is_raised_once_and_only_a_sample_clears_it():
    watcher = watching(feature="stalled", seconds=10)
    states = [
        [alert.state for alert in watcher.silence(quiet, START)] for quiet in (9, 10, 50, 1, 0, 0)
    ]
    assert states == [[], ["raised"], [], [], ["cleared"], []]


def test_late_samples_do_not_clear_a_stall_before_it_was_raised():
    watcher = watching(feature="stalled", seconds=10)
    (raised,), (cleared,) = watcher.silence(10, START + 10), watcher.silence(0, START)
    assert cleared.time == raised.time


def test_a_new_run_clears_nothing_and_the_pause_counts_for_nothing():
    rule = AlertRule(feature="x", above=5, seconds=3)
    watcher = AlertWatcher()
    watcher.configure([rule], ("a", "b"), START)
    assert feed(watcher, [[6, 0], [6, 0], [6, 6], [6, 6]]) == [(3, "raised")]
    assert watcher.configure([rule], ("b",), START + 100) == []
    assert feed(watcher, [6, 6, 6], start=100) == [(102, "raised")]
    assert [alert.channel for alert in watcher.active()] == ["a", "b"]


@pytest.mark.parametrize("rules", [[], [AlertRule(feature="x", above=7)]])
def test_changing_or_removing_a_rule_clears_its_alerts(rules):
    watcher = watching(above=5)
    feed(watcher, [6])
    assert [alert.state for alert in watcher.configure(rules, ("a",), START)] == ["cleared"]
    assert watcher.active() == []


@pytest.mark.parametrize("cut", range(1, 7))
def test_it_goes_on_from_a_snapshot(cut):
    values, rule = [6, 6, 6, 4, NAN, 0, 6], {"above": 5, "seconds": 2, "hysteresis": 2}
    first, second = watching(**rule), watching(**rule)
    before = feed(first, values[:cut])
    second.state = from_plain(AlertState, to_plain(first.state))
    assert second.active() == first.active()
    assert before + feed(second, values[cut:], cut) == [(2, "raised"), (5, "cleared")]


def test_a_band_alert_outlasts_a_gap_that_raises_poor_quality():
    samples = noise(60)
    samples[during(10, 40)] += tone(80, 5, 30)
    samples[during(20, 26)] = np.nan
    rules = [
        {"name": "whine", "feature": "motor_power", "above": 5, "seconds": 4},
        {"name": "poor", "feature": "quality", "below": 0.3, "seconds": 2, "hysteresis": 0.4},
    ]
    result = run(samples, preset="general", bands={"motor": (75, 85)}, alerts=rules)
    assert [(alert.time, alert.name, alert.state) for alert in result.alerts] == [
        (15, "whine", "raised"),
        (23, "poor", "raised"),
        (33, "poor", "cleared"),
        (41, "whine", "cleared"),
    ]


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"feature": "alpha_powr", "above": 1}, "did you mean 'alpha_power'"),
        ({"feature": "enf", "above": 50}, "no feature 'enf'"),
        ({"feature": "alpha_power"}, "give a level"),
        ({"feature": "alpha_power", "above": NAN}, "alerts.0.above"),
        ({"feature": "alpha_power", "abov": 1}, "did you mean 'above'"),
        ({"feature": "alpha_power", "above": 1, "below": 2}, "could never clear"),
        ({"feature": "alpha_power", "above": 1, "hysteresis": 2}, "never negative"),
        ({"feature": "alpha_power", "below": -3}, "never negative"),
        ({"feature": "suppression_ratio", "above": 30}, "runs from 0 to 1"),
        ({"feature": "quality", "below": 0.8, "hysteresis": 0.3}, "runs from 0 to 1"),
        ({"feature": "peak_frequency", "above": 1, "whole_interval": True}, "has no interval"),
        ({"feature": "stalled"}, "give `seconds`"),
        ({"feature": "stalled", "seconds": 5, "above": 1}, "takes only"),
        ({"feature": "quality", "below": 0.5, "channels": ["Cx"]}, "did you mean 'Cz'"),
        ({"feature": "asymmetry", "above": 0.5}, "has a mirror"),
        ({"feature": "suppression_ratio", "above": 0.3}, "needs the unit"),
        ({"feature": "gamma_power_lower", "above": 1}, "gamma lies outside"),
    ],
)
def test_a_rule_that_could_not_work_is_refused(rule, message):
    with pytest.raises(SettingsError, match=message):
        Monitor(RATE, ["Cz"], preset="eeg", band=(0.5, 25), alerts=[rule])


def test_rules_need_names_of_their_own():
    with pytest.raises(SettingsError, match="of its own"):
        Settings.parse({"alerts": [{"feature": "quality", "below": level} for level in (0.2, 0.5)]})


def test_an_average_is_the_plain_mean_of_what_is_there():
    values = np.random.default_rng(0).gamma(2, 2.5, 600)
    values[::7] = NAN
    means = np.array([np.nanmean(values[end - 19 : end + 1]) for end in range(19, 600)])
    watched = [(at, mean > 5) for at, mean in enumerate(means, 19) if np.isfinite(values[at])]
    changes = [
        (at, "raised" if now else "cleared")
        for (_, before), (at, now) in pairwise([(0, False), *watched])
        if now != before
    ]
    assert len(changes) > 10
    assert feed(watching(above=5, average=20, hysteresis=1e-9), values) == changes


def test_an_average_of_mostly_nothing_raises_nothing():
    assert feed(watching(above=5, average=6), [0] * 6 + [NAN] * 5 + [9, 9, 9]) == [(13, "raised")]


def test_a_baseline_is_each_channels_own_median_until_it_is_reset():
    watcher = watching(("a", "b"), below=0.5, baseline=5)
    assert feed(watcher, [[10, NAN], [1, NAN], [90, NAN], [10, NAN], [11, 2]]) == []
    assert feed(watcher, [[6, 2], [6, 2], [4, 2], [4, 0.9]], 5) == [(7, "raised"), (8, "raised")]
    assert watcher.active()[0].message == "x is 40% of its baseline, below 50%"
    assert len(watcher.reset_baselines(START + 9)) == 2
    assert feed(watcher, [[4, 1]] * 6 + [[1.9, 1]], 9) == [(15, "raised")]


@pytest.mark.parametrize("cut", [3, 9, 14])
def test_means_and_baselines_are_recalled_from_the_past(cut):
    values = [4, 6, 5, 5, 7, 3, 5, 5, 1, 1, 1, 1, 1, 9, 9, 9, 9]
    rule = {"below": 0.5, "baseline": 6, "average": 4, "hysteresis": 0.05}
    first, second = watching(**rule), watching(**rule)
    before = feed(first, values[:cut])
    second.state = from_plain(AlertState, to_plain(first.state))
    frames = [frame(*each) for each in enumerate(values[:cut])]
    second.recall(
        lambda _, start, end: [(x.time, x.features) for x in frames if start <= x.time <= end],
        START + cut,
    )
    assert before + feed(second, values[cut:], cut) == [(10, "raised"), (13, "cleared")]


@pytest.mark.parametrize(
    ("rule", "value", "message"),
    [
        ({"feature": "delta_power", "above": 100}, 200, "delta_power is 23.0 dB, above 20.0 dB"),
        ({"feature": "quality", "below": 0.4}, 0.25, "quality is 25%, below 40%"),
        (
            {"feature": "spectral_edge", "above": 25},
            27.26,
            "spectral_edge is 27.3 Hz, above 25.0 Hz",
        ),
        ({"feature": "enf", "above": 50.2}, 50.2104, "enf is 50.210 Hz, above 50.200 Hz"),
    ],
)
def test_messages_use_the_dashboards_units(rule, value, message):
    assert wording.raising(AlertRule(**rule), value) == message


def test_a_two_minute_mean_finds_bouts_of_deep_sleep_without_flapping():
    samples = np.loadtxt(recording("eeg/sleep_100hz.csv"))
    rule = {"feature": "delta_power", "above": 150}
    rules = [rule | {"name": "plain"}, rule | {"name": "mean", "average": 120}]
    result = analyze(samples, 100, preset="eeg", unit="uV", alerts=rules)
    raised = Counter(alert.name for alert in result.alerts if alert.state == "raised")
    assert raised["plain"] > 100
    assert 5 <= raised["mean"] <= 9
