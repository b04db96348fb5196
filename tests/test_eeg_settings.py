import pytest

from livetaper import Settings, SettingsError


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"bands": {"sigma": (16, 11)}}, "sigma's lowest frequency first"),
        ({"bands": {"total": (1, 2)}}, "already a feature"),
        ({"bands": {"=cmd()": (1, 2)}}, "name of letters"),
        ({"bands": {"ripple": (80, 250)}}, "ripple lies outside `band`"),
        ({"bands": {f"b{n}": (1, 2) for n in range(65)}}, "at most 64"),
        ({"pick": ["Cz", "Cz"]}, "only once"),
        ({"pairs": [("a", "b")]}, "only to montage 'bipolar'"),
        ({"montage": "bipolar", "pairs": [("a", "a")]}, "two different"),
        ({"suppression_threshold": 0}, "suppression_threshold"),
        ({"suppression_duration": float("nan")}, "suppression_duration"),
    ],
)
def test_bad_settings_are_refused_by_name(given, message):
    with pytest.raises(SettingsError, match=message):
        Settings.parse({"preset": "eeg"} | given)


def test_resolved_settings_survive_json():
    rules = [{"feature": "stalled", "seconds": 5}, {"feature": "alpha_power", "below": 1}]
    settings = Settings(
        preset="eeg", band=(1, 25), montage="bipolar", pairs=[("a", "b")], alerts=rules
    )
    assert Settings.model_validate_json(settings.model_dump_json()) == settings


def test_streams_do_not_share_their_bands():
    Settings(preset="eeg").bands.clear()
    assert "alpha" in Settings(preset="eeg").bands
