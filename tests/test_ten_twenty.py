import mne
import numpy as np
import pytest

from livetaper import ten_twenty
from livetaper.simulation.eeg import HEAD


@pytest.mark.parametrize(
    ("name", "site", "side"),
    [
        ("EEG C3-Ref", "C3", "left"),
        ("EEG FP2-LE", "Fp2", "right"),
        ("t8", "T4", "right"),
        ("Fcz.", "FCz", "midline"),
        ("C3:M2", "C3", "left"),
        ("EEG_TP10", "TP10", "right"),
        ("T7-P7", "T3-T5", "left"),
        ("EEG Fp1-Ref-EEG F7-Ref", "Fp1-F7", "left"),
        ("Fz-F4", "Fz-F4", "right"),
        ("O1-O2", "O1-O2", "midline"),
        ("EOG F7-M2", None, None),
        ("ch3", None, None),
        ("", None, None),
    ],
)
def test_a_name_gives_its_site_and_side(name, site, side):
    assert (ten_twenty.canonical(name), ten_twenty.side(name)) == (site, side)


def test_sides_and_mirrors_agree_with_mnes_positions():
    places = mne.channels.make_standard_montage("biosemi64").get_positions()["ch_pos"]
    names = list(places)
    for name, image in zip(names, ten_twenty.mirrors(names), strict=True):
        across = round(places[name][0], 4)
        assert ten_twenty.side(name) == ["left", "midline", "right"][int(np.sign(across)) + 1]
        assert (image is None) == (across == 0)
        if image is not None:
            np.testing.assert_allclose(places[names[image]], places[name] * [-1, 1, 1], atol=1e-6)


def test_pairs_mirror_in_either_order_and_never_themselves():
    names = ["F7-F3", "Fp1-Fp2", "F4-F8", "C3-A2", "C4-A1", "O1", "ECG"]
    assert ten_twenty.mirrors(names) == [2, None, 0, 4, 3, None, None]


@pytest.mark.parametrize(
    ("eeg", "others"),
    [
        (HEAD, ["EKG", "EEG Effort-Ref", "X1", "IBI"]),
        (["ch1", "left", "EXG Channel 0", "temporal"], ["ECG II", "Resp", "LOC-A2", "Right AUX"]),
        (["ch1", "ch2"], ["Counter", "Battery", "AF3 quality", "Accel X", "STI 014", "TRIGGER"]),
    ],
)
def test_other_signals_are_told_from_eeg(eeg, others):
    assert ten_twenty.are_eeg([*eeg, *others]) == [True] * len(eeg) + [False] * len(others)
