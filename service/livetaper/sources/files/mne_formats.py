"""Which of MNE's readers a file needs, and what its failures mean to a user."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from livetaper.errors import InputError, LivetaperError
from livetaper.sources.extras import MissingExtraError, import_extra

_FORMATS = {
    **dict.fromkeys((".vhdr", ".ahdr", ".vmrk"), "BrainVision"),
    **dict.fromkeys((".fif", ".fif.gz"), "FIF"),
    **dict.fromkeys((".con", ".sqd"), "KIT"),
    **dict.fromkeys((".ns3", ".ns5"), "Blackrock"),
    **dict.fromkeys((".set", ".fdt"), "EEGLAB"),
    **{".cdt": "Curry", ".cnt": "Neuroscan", ".data": "Nicolet", ".ds": "CTF", ".gdf": "GDF"},
    **{".eeg": "Nihon Kohden", ".lay": "Persyst", ".mefd": "MEF", ".mff": "EGI", ".nedf": "NEDF"},
    **{".nxe": "eXimia", ".snirf": "SNIRF"},
}
# These store the time on the wall, which MNE labels as UTC.
LOCAL_TIME = {"BrainVision", "CTF", "Curry", "GDF", "Nicolet", "Nihon Kohden", "Persyst"}
# By a file's suffix, that of the header to open in its place.
_HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}
_EGI_START = re.compile(rb"\0\0\0[\x02-\x07]\x07.\0[\x01-\x0c]", re.DOTALL)  # version, year, month
_HELPERS = re.compile(r"\b(antio|curryreader|defusedxml|h5py|mffpy|pandas|pymatreader|pymef)\b")


def mne_format(path: Path, start: bytes) -> str | None:
    """The name of the format, if it is one for MNE. `start` is the file's first bytes."""
    name = path.name.lower()
    if name.endswith(".raw") and _EGI_START.match(start):
        return "EGI"
    if name.endswith(".cnt") and start.startswith((b"RIFF", b"RF64")):
        return "ANT"
    if name.endswith(".data") and not path.with_suffix(".head").exists():
        return None  # a common name for a table
    name = header_of(path).name.lower()
    return next((kind for suffix, kind in _FORMATS.items() if name.endswith(suffix)), None)


def header_of(path: Path) -> Path:
    suffix = _HEADERS.get(path.suffix.lower())
    return path.with_suffix(suffix) if suffix and path.with_suffix(suffix).exists() else path


def read_raw(path: Path, kind: str, notes: list[str]) -> Any:
    io = import_extra("mne").io
    options: dict[str, Any] = {"preload": False, "verbose": "warning"}
    if kind == "Nicolet":
        options["ch_type"] = "eeg"
    if kind == "Nihon Kohden":
        with path.open("rb") as file:
            if not re.match(rb"[A-Z]{2,3}-\d", file.read(8)):
                raise InputError(
                    "it has no BrainVision .vhdr beside it, and isn't Nihon Kohden's; put its "
                    "header there, or export a Nicolet or Neuroscan .eeg as EDF"
                )
    own = {"ANT": "ant", "Blackrock": "nsx", "EGI": "egi", "Neuroscan": "cnt", "Nicolet": "nicolet"}
    read = getattr(io, f"read_raw_{own[kind]}" if kind in own else "read_raw")
    with plain_errors(kind):
        try:
            return read(path, **options)
        except RuntimeError as error:
            if kind != "Neuroscan" or "data_format" not in str(error):
                raise
        bits = _neuroscan_bits(path)
        notes.append(f"Its header doesn't give the samples' size; they look like {bits} bits.")
        return read(path, data_format=f"int{bits}", recompute_n_samples=True, **options)


def _neuroscan_bits(path: Path) -> int:
    """No amplifier fills 32 bits, so the upper halves of such samples hardly vary."""
    channels = int(np.fromfile(path, "<u2", 1, offset=370)[0])
    first = 900 + 75 * channels
    count = min((path.stat().st_size - first) // 8, 1 << 16)  # short of the events at the end
    lower, upper = np.fromfile(path, "<i2", 2 * count, offset=first).reshape(-1, 2).std(axis=0)
    return 32 if lower > 16 * upper else 16


@contextmanager
def plain_errors(kind: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # each of MNE's readers fails in a way of its own
        raise _explained(error, kind) from None


def _explained(error: Exception, kind: str) -> LivetaperError:
    reason = " ".join(str(error).split())
    if kind == "EEGLAB" and "HDF reader" in reason:
        return MissingExtraError.naming("pymatreader")
    if isinstance(error, ImportError | RuntimeError) and (package := _HELPERS.search(reason)):
        return MissingExtraError.naming(package[1])
    if isinstance(error, FileNotFoundError):
        lacking = Path(error.filename).name if error.filename else f"{reason:.200}"
        return InputError(f"a part of this {kind} recording is missing ({lacking}); copy them all")
    if re.search(r"number of trials|epochs", reason):
        return InputError("it holds epochs; export the continuous recording")
    return InputError(
        f"MNE can't read it as {kind}: it is damaged, cut short or of another kind; "
        "copy it again, or export it as EDF"
    )
