"""Files written for a test, and read back whole."""

from dataclasses import asdict, replace
from types import SimpleNamespace

import numpy as np
import pytest

from livetaper.errors import LivetaperError
from livetaper.sources.files import open_file


def read(path, **choices):
    """The signal's fields, with its `samples` joined up and its `notes` as one text."""
    signal = open_file(path, **choices)
    samples = np.concatenate(list(signal.contiguous()))
    fields = asdict(replace(signal, blocks=(), notes="\n".join(signal.notes)))
    return SimpleNamespace(**fields, samples=samples)


def refusal(path, **choices):
    """The message that a file is refused with, which must be one line that names the file."""
    with pytest.raises(LivetaperError) as error:
        read(path, **choices)
    message = str(error.value)
    assert message.startswith(f"{path}: ")
    assert "\n" not in message
    return message


def noise(length, channels=2, seed=0):
    """Values that two decimals write exactly."""
    return np.random.default_rng(seed).normal(0, 40, (length, channels)).round(2)


def table_text(header, *columns, delimiter=","):
    """`header`, then a row for each value. An array of several columns stands for all of them."""
    flat = [each for given in columns for each in np.reshape(given, (len(given), -1)).T.tolist()]
    rows = (delimiter.join(map(str, row)) for row in zip(*flat, strict=True))
    return "\n".join([*header.splitlines(), *rows, ""])


def saved(folder, text, name="table.csv", encoding="utf-8"):
    path = folder / name
    path.write_bytes(text.encode(encoding))
    return path


def with_gap(samples, rows):
    holed = np.array(samples, dtype=float)
    holed[rows] = np.nan
    return holed
