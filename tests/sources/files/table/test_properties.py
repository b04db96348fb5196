"""Seeded tables, damaged at random. Run this file with a number of seconds to fuzz for longer."""

import gzip
import random
import sys
import tempfile
import time
import warnings
from contextlib import suppress
from itertools import count
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from livetaper.errors import LivetaperError
from livetaper.sources.files.request import Request
from livetaper.sources.files.table import rows
from livetaper.sources.files.table.plain import PlainParser
from livetaper.sources.files.table.reader import open_table
from tests.reading import noise, read, saved

COLUMNS = {
    "index": lambda n: f"{n % 64}",
    "sample": lambda n: f"{n // 2}",
    "time": lambda n: f"{n / 250:.3f}",
    "timestamp": lambda n: f"{1_709_632_800_000 + 4 * n}",
    "when": lambda n: f"2024-03-05T10:{n // 600:02}:{n % 600 / 10:06.3f}+01:00",
    "clock": lambda n: f"9:{n // 600:02}:{n % 600 // 10:02}.{n % 10}".removesuffix(".0"),
    "date": lambda n: f"5 Mar 2024 10:{n // 600:02}:{n % 600 / 10:04.1f}",
    "label": lambda n: "rest" if n < 200 else "éveil",
    "remark": lambda n: "" if n % 150 else '"eyes, shut"',
    "spare": lambda n: "",
    "Pz": lambda n: "" if n % 7 == 3 else f"{n % 11}.5",
    "": lambda n: f'"{n + 1}"',
}
ODD = [
    *"\n\r\t ,;|\"'#%-.:e0\0\x1a\x1f\x85\ufeff−٣²",
    *["", "\n\n", "\n# note\n", '"a\nb"', '""', "nan", "inf", "-inf", "1e308", "1e-320", "9" * 400],
    *["1_0", "0x1", "n/a", "#DIV/0!", "Total", "31 Feb 2024", "99:99:99", "0001-01-01", "1,000"],
]
CHOICES = [{}, {"sample_rate": 250}, {"sample_rate": 10}, {"sample_rate": 250, "transpose": True}]
CHOICES += [{"sample_rate": 250, "blank_rows": each} for each in ("skip", "missing")]
CHOICES += [
    {"decimal": "comma"},
    {"time_unit": "d"},
    {"time_column": "C0"},
    {"channels": ["label"]},
]


def table(chance, length):
    """Its cells and its delimiter."""
    extras = chance.sample(list(COLUMNS), chance.randrange(4))
    samples = noise(length, chance.randint(1, 3), chance.randrange(9)).tolist()
    names = extras + [f"C{n}" for n in range(len(samples[0]))]
    body = [[*(COLUMNS[c](n) for c in extras), *map(str, samples[n])] for n in range(length)]
    delimiter = chance.choice([",", ",", ", ", ";", "\t", "|", " "])
    if delimiter in ";\t" and chance.random() < 0.5:
        body = [[cell.replace(".", ",") for cell in row] for row in body]
    turn = chance.randrange(len(names)) * chance.randrange(2)
    grid = [names] * (chance.random() < 0.8) + body
    return [row[turn:] + row[:turn] for row in grid], delimiter


def damaged(seed):
    chance = random.Random(seed)
    grid, delimiter = table(chance, chance.choice([1, 2, 3, 5, 20, 300, 300, 700]))
    for _ in range(chance.choice([0, 1, 1, 2, 30])):
        row = chance.choice(grid)
        at, odd = chance.randrange(len(row)), chance.choice(ODD)
        cell, cut = row[at], chance.randint(0, len(row[at]))
        row[at] = chance.choice([odd, odd + cell, cell + odd, cell[:cut] + odd + cell[cut + 1 :]])
    lines = [delimiter.join(row) + "\n" for row in grid]
    if chance.random() < 0.3:  # lose or repeat some lines
        lines = lines[: chance.randint(0, len(lines))] + lines[chance.randint(0, len(lines)) :]
    above = chance.choice(["", "", "", "# fs = 250\n", "%OpenBCI Raw EEG Data\n", "Title\n\n"])
    data = (above + "".join(lines)).encode(chance.choice(["utf-8"] * 5 + ["utf-16"]))
    data = gzip.compress(data, mtime=0) if chance.random() < 0.1 else data
    data = data[: chance.randint(1, len(data) + 1)] if chance.random() < 0.2 else data
    return data, chance.choice(CHOICES[:2] * 4 + CHOICES)


def outcome(path, choices):
    """Samples with what is said of them, or one line of error."""
    try:
        signal = open_table(Request(path, **choices))
        blocks = list(signal.blocks)
    except LivetaperError as error:
        return str(error), [], []
    assert 0 < signal.sample_rate < np.inf
    places = np.concatenate([first + np.arange(len(samples)) for first, samples in blocks])
    assert (np.diff(places) > 0).all()
    assert places[-1] + 1 == signal.length
    said = (signal.channels, f"{signal.sample_rate:.5g}", signal.start_time, signal.notes)
    return said, places, np.concatenate([block.samples for block in blocks])


def check(folder, seed):
    data, choices = damaged(seed)
    (path := folder / "table.csv").write_bytes(data)
    with warnings.catch_warnings(action="error"), patch.object(rows, "_BATCH_CELLS", 1000):
        in_bulk = outcome(path, choices)
        with patch.object(PlainParser, "parse", return_value=None):
            carefully = outcome(path, choices)
    assert in_bulk[0] == carefully[0]
    assert "\n" not in in_bulk[0]
    assert_array_equal(in_bulk[1], carefully[1])
    assert_array_equal(in_bulk[2], carefully[2])


@pytest.mark.parametrize("seed", range(120))
def test_any_table_gives_samples_or_one_line_and_the_same_in_bulk(tmp_path, seed):
    check(tmp_path, seed)


@pytest.mark.parametrize("column", COLUMNS)
@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ",")])
def test_plain_rows_are_parsed_in_bulk(tmp_path, column, delimiter, mark):
    samples = noise(1500, 1)
    order = -1 if column == "Pz" else 1  # an empty first number is left to the careful reading
    grid = [[column, "Cz"], *([COLUMNS[column](n), str(samples[n, 0])] for n in range(1500))]
    text = "".join(delimiter.join(row[::order]) + "\n" for row in grid)
    path = saved(tmp_path, text.replace(".", mark))
    parse, parsed = PlainParser.parse, []

    def counting(self, lines):
        values = parse(self, lines)
        parsed.append(len(lines) if values else 0)
        return values

    with patch.object(PlainParser, "parse", counting):
        assert_array_equal(read(path, sample_rate=250).samples[:, :1], samples)
    assert sum(parsed) > 2 * 1400  # in both passes


def fuzz(seconds, first=1000):
    end = time.monotonic() + seconds
    with tempfile.TemporaryDirectory() as folder, suppress(KeyboardInterrupt):
        for seed in count(first):
            try:
                check(Path(folder), seed)
            except Exception as error:
                print(f"seed {seed}: {error!r:.300}", flush=True)
            if time.monotonic() > end:
                print(f"{seed + 1 - first} tables")
                return


if __name__ == "__main__":
    fuzz(*map(int, sys.argv[1:]))
