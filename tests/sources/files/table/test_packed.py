import gzip
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from livetaper.errors import InputError
from livetaper.sources.files.request import Request
from livetaper.sources.files.table.packed import is_packed_table
from livetaper.sources.files.table.reader import open_table
from tests.reading import noise, table_text

SAMPLES = noise(3000)
TEXT = table_text("time,C3,C4", np.arange(3000) / 250, SAMPLES)


def gz(folder, data):
    (path := folder / "table.gz").write_bytes(gzip.compress(data))
    return path


def zipped(folder, members):
    with zipfile.ZipFile(path := folder / "table.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return path


def samples_of(signal):
    return np.concatenate(list(signal.contiguous()))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_table_inside_gz_or_zip(tmp_path, encoding):
    data = TEXT.encode(encoding)
    members = {"a/": "", "a/about.txt": "Hello", "a/eeg.CSV": data, "__MACOSX/a/._eeg.CSV": "\0"}
    for path in gz(tmp_path, data), zipped(tmp_path, members):
        assert is_packed_table(path)
        assert_array_equal(samples_of(open_table(Request(path))), SAMPLES)


def test_other_packed_files_are_no_tables(tmp_path):
    np.savez(tmp_path / "x.npz", SAMPLES)
    assert not is_packed_table(tmp_path / "x.npz")
    assert not is_packed_table(gz(tmp_path, b"0" + b" " * 6000 + SAMPLES.tobytes()))
    assert not is_packed_table(zipped(tmp_path, {"[Content_Types].xml": "<a/>", "a.txt": "1"}))


def test_zip_of_several_tables_names_them(tmp_path):
    path = zipped(tmp_path, {"a.csv": TEXT, "b.csv": TEXT})
    assert is_packed_table(path)
    with pytest.raises(InputError, match=r"'a\.csv', 'b\.csv'"):
        open_table(Request(path))


def test_wrong_checksum_is_refused(tmp_path):
    path = gz(tmp_path, TEXT.encode())
    path.write_bytes(path.read_bytes()[:-8] + bytes(8))
    with pytest.raises(InputError, match="can't be unpacked"):
        open_table(Request(path))


def test_gz_cut_short_gives_its_whole_rows_and_a_warning(tmp_path):
    path = gz(tmp_path, TEXT.encode())
    whole = path.read_bytes()
    for length in range(9000, 9012):
        path.write_bytes(whole[:length])
        signal = open_table(Request(path))
        assert signal.length > 1000
        assert_array_equal(samples_of(signal), SAMPLES[: signal.length])
        assert any("Warning: the file is cut short" in note for note in signal.notes)
