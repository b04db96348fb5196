"""One table, saved in every way that programs and people save it."""

import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.reading import noise, read, refusal, saved, table_text, with_gap

SAMPLES = (noise(300) * 30).round(2)
TIMES = [f"{n / 250:.3f}" for n in range(300)]
CLEAN = table_text("time,Fp1 (µV),Région arrière (µV)", TIMES, SAMPLES)
SEMICOLONS = CLEAN.replace(",", ";")
EUROPEAN = SEMICOLONS.replace(".", ",")


def inserted(text, line, at):
    lines = text.split("\n")
    return "\n".join([*lines[:at], line, *lines[at:]])


def assert_clean(signal):
    assert (signal.sample_rate, signal.unit) == (250, "uV")
    assert signal.channels == ("Fp1", "Région arrière")
    assert_array_equal(signal.samples, SAMPLES)


FORMS = {
    "clean": CLEAN,
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": SEMICOLONS,
    "decimal commas": EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', EUROPEAN).replace(";", ","),
    "thousands points": re.sub(r"(\d)(\d{3},)", r"\1.\2", EUROPEAN),
    "thousands spaces": re.sub(r"(\d)(\d{3},)", "\\1\u00a0\\2", EUROPEAN),
    "spaces after commas": CLEAN.replace(",", ", "),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "typographic minus": CLEAN.replace("-", "−"),
    "title": "Recording of 5 March, room 2\n\n" + CLEAN,
    "title padded by a spreadsheet": "Patient 12;;\n;;\n" + EUROPEAN,
    "details": "Subject,12\nDate,2024-03-05\nGain,24\n\n" + CLEAN,
    "sep line": "sep=;\n" + SEMICOLONS,
    "commented header": "# " + CLEAN,
    "blank rows": inserted(inserted(CLEAN, "", 1), "  ", 100) + "\n\n",
    "row of empty cells": inserted(CLEAN, ",,", 100) + ",,\n",
    "comment among the rows": inserted(CLEAN, "# eyes closed", 100),
    "header repeated": inserted(CLEAN, CLEAN.split("\n")[0], 100),
    "units row": inserted(CLEAN.replace(" (µV)", ""), "s,µV,µV", 1),
    "units row of dashes": inserted(CLEAN, "-,-,-", 1),
    "column of notes": CLEAN.replace("\n", ",note\n"),
}


@pytest.mark.parametrize("form", FORMS)
def test_form_gives_the_clean_result(tmp_path, form):
    assert_clean(read(saved(tmp_path, FORMS[form])))


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encoding_gives_the_clean_result(tmp_path, encoding):
    assert_clean(read(saved(tmp_path, EUROPEAN.replace("\n", "\r\n"), encoding=encoding)))


@pytest.mark.parametrize("name", ["TABLE.CSV", "nuit d'été (2).Tsv", "脳波.txt", "no-extension"])
def test_name_gives_the_clean_result(tmp_path, name):
    assert_clean(read(saved(tmp_path, CLEAN, name)))


def test_encoding_flag_settles_a_code_page(tmp_path):
    path = saved(tmp_path, table_text("time,Čelo,Týl", TIMES, SAMPLES), encoding="cp1250")
    assert read(path, encoding="cp1250").channels == ("Čelo", "Týl")


@pytest.mark.parametrize(
    "options", [{}, {"delimiter": ","}, {"fmt": "%10.2f"}, {"header": "Fp1 Fp2"}]
)
def test_what_numpy_saves(tmp_path, options):
    np.savetxt(tmp_path / "x.txt", SAMPLES, **options)
    assert_array_equal(read(tmp_path / "x.txt", sample_rate=250).samples, SAMPLES)


@pytest.mark.parametrize("header", ["", "EEG"])
@pytest.mark.parametrize("mark", [".", ","])
def test_one_column(tmp_path, header, mark):
    text = table_text(header, noise(300, 1)).replace(".", mark)
    signal = read(saved(tmp_path, text), sample_rate=100)
    assert signal.channels == (header or "ch1",)
    assert_array_equal(signal.samples, noise(300, 1))


def test_one_name_shows_that_a_comma_marks_decimals(tmp_path):
    signal = read(saved(tmp_path, "EEG\n12,5\n-7,2\n9,0\n3,5\n"), sample_rate=1)
    assert_array_equal(signal.samples[:, 0], [12.5, -7.2, 9, 3.5])


def test_two_whole_numbers_or_one_with_a_comma_is_asked(tmp_path):
    path = saved(tmp_path, "12,5\n7,25\n9,75\n3,5\n")
    assert "--decimal" in refusal(path, sample_rate=1)
    assert read(path, sample_rate=1, decimal="comma").samples[:2].tolist() == [[12.5], [7.25]]
    assert read(path, sample_rate=1, decimal="point").samples[:2].tolist() == [[12, 5], [7, 25]]


def test_comma_for_decimals_or_thousands_is_asked(tmp_path):
    path = saved(tmp_path, "a;b\n" + "1,250;7,125\n3,500;2,750\n" * 5)
    assert "--decimal" in refusal(path, sample_rate=1)
    assert read(path, sample_rate=1, decimal="point").samples[0].tolist() == [1250, 7125]


@pytest.mark.parametrize("row", [0, 7])
@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#N/A", "#DIV/0!", "#WERT!"])
@pytest.mark.parametrize("width", [1, 2])
def test_empty_cell_is_a_missing_sample(tmp_path, width, cell, row):
    cells = SAMPLES[:, :width].astype(str)
    cells[row, 0] = cell or ('""' if width == 1 else "")
    signal = read(saved(tmp_path, table_text("C3,C4"[: 3 * width - 1], cells)), sample_rate=1)
    assert_array_equal(signal.samples, with_gap(SAMPLES[:, :width], (row, 0)))


def test_blank_line_in_one_column_is_asked(tmp_path):
    path = saved(tmp_path, "1.5\n2.5\n\n4.5\n5.5\n")
    assert "--blank-rows" in refusal(path, sample_rate=1)
    skipped = read(path, sample_rate=1, blank_rows="skip").samples
    assert_array_equal(skipped[:, 0], [1.5, 2.5, 4.5, 5.5])
    missing = read(path, sample_rate=1, blank_rows="missing").samples
    assert_array_equal(missing[:, 0], [1.5, 2.5, np.nan, 4.5, 5.5])


@pytest.mark.parametrize("at", [1, 50])
@pytest.mark.parametrize("line", ["about 0.2,1.5,2.5", "0.2,1.5x,2.5", "0.2,1.5,2.5,3.5"])
def test_bad_row_is_named_not_skipped(tmp_path, line, at):
    assert f"line {at + 1}" in refusal(saved(tmp_path, inserted(CLEAN, line, at)))


def test_short_row_between_spaces_is_refused_not_shifted(tmp_path):
    text = inserted(table_text("", SAMPLES, delimiter=" "), "1.5", 50)
    assert "line 51 has 1 cells, not 2" in refusal(saved(tmp_path, text), sample_rate=1)


@pytest.mark.parametrize("end", ["Total,1.5,2.5\n", "1.200,61"])
def test_footer_or_half_a_row_is_left_out_with_a_warning(tmp_path, end):
    signal = read(saved(tmp_path, CLEAN + end))
    assert_clean(signal)
    assert "Warning: the end of the file is left out" in signal.notes


@pytest.mark.parametrize("width", [1, 2])
def test_channels_in_rows_are_turned_with_a_warning(tmp_path, width):
    signal = read(saved(tmp_path, table_text("", SAMPLES.T[:width])), sample_rate=250)
    assert_array_equal(signal.samples, SAMPLES[:, :width])
    assert "transposed" in signal.notes


@pytest.mark.parametrize("text", ["time,Fp1\n", "Dear colleague,\nhere is the data.\n", "\n\n"])
def test_no_numbers(tmp_path, text):
    assert "no rows of numbers" in refusal(saved(tmp_path, text), sample_rate=1)


@pytest.mark.parametrize(
    "note", ['"eyes\nshut"', '"a, ""b""\n\n12\nc"', '"stray', '5" screen', '"']
)
@pytest.mark.parametrize("is_first", [False, True])
def test_quoted_cell_may_hold_line_breaks_and_swallows_no_rows(tmp_path, note, is_first):
    notes = ["ok"] * 300
    notes[63] = notes[150] = notes[151] = note
    names, columns = "time,C3,C4,note", [TIMES, SAMPLES, notes]
    if is_first and "\n" in note:
        names, columns = "note,time,C3,C4", [notes, TIMES, SAMPLES]
    text = table_text(names, *columns)
    assert_array_equal(read(saved(tmp_path, text)).samples, SAMPLES)
    line = text.count("\n") + 1
    assert f"line {line} " in refusal(saved(tmp_path, text + "a,b,c,d\n" + text[-60:]))


@pytest.mark.parametrize("padding", ["", "\0" * 50], ids=["bare", "zeros"])
def test_table_cut_anywhere_in_a_row_is_warned_of(tmp_path, padding):
    text = table_text("time,C3,C4", TIMES, np.char.mod("%.2f", SAMPLES))
    for cut in range(2, len(text.splitlines()[-1]) + 1):
        signal = read(saved(tmp_path, text[:-cut] + padding))
        assert_array_equal(signal.samples, SAMPLES[:-1])
        assert re.search("Warning: .* cut short", signal.notes)
