"""Output files, checked before the work and written whole or not at all."""

import errno
import os
import secrets
import shutil
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import IO, BinaryIO

from livetaper.engine.layout import Layout
from livetaper.errors import LivetaperError
from livetaper.report.report import SPECTRA, Origin, Report

# Each module has `write(report, file)`, and is imported only for its own kind of file.
_WRITERS = {".npz": "arrays", ".csv": "table", ".png": "figure"}
_WRITING = threading.Lock()  # Dask runs files in threads, and Matplotlib's style is global


class OutputError(LivetaperError):
    """The result can't be written where it was asked for."""


def check_output(path: Path, source: Path) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise OutputError(f"--out {path} must end in one of {', '.join(_WRITERS)}")
    with _draft(path):
        if path.exists() and not path.is_file():
            raise OutputError(f"--out {path} is a folder or a device; name a file")
        if path.exists() and source.exists() and path.samefile(source):
            raise OutputError(f"--out {path} is the recording itself; choose another name")
        if path.exists() and not os.access(path, os.W_OK):
            raise OutputError(f"--out {path} is read-only; choose another name")


@contextmanager
def open_report(
    layout: Layout, origin: Origin, outputs: Sequence[Path], length: int | None
) -> Iterator[Report]:
    """An empty report, spooled beside the first output: the usual temporary folder may be RAM."""
    folder = Path(os.path.realpath(outputs[0])).parent
    has_arrays = any(path.suffix.lower() == ".npz" for path in outputs)
    spectra = SPECTRA if has_arrays else ("smoothed",)
    values = (length or 0) // layout.hop * len(layout.channels) * len(layout.bins) * len(spectra)
    needed = 8 * values * (2 if has_arrays else 1)
    less = "narrow --band, choose fewer --channels, or put --out on another disk"
    if needed > shutil.disk_usage(folder).free:
        raise OutputError(f"the result needs {needed / 1e9:.3g} GB free in {folder}; {less}")
    try:
        with ExitStack() as files:

            def scratch() -> IO[bytes]:
                return files.enter_context(tempfile.TemporaryFile(dir=folder))

            yield Report(layout, origin, spectra, scratch)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise OutputError(f"the result doesn't fit in {folder}; {less}") from None


def save(report: Report, path: Path) -> None:
    writer = import_module(f"livetaper.report.{_WRITERS[path.suffix.lower()]}")
    with _WRITING, _draft(path) as draft:
        writer.write(report, draft)
        draft.close()
        os.replace(draft.name, os.path.realpath(path))


@contextmanager
def _draft(path: Path) -> Iterator[BinaryIO]:
    """A new file beside `path`, which is removed unless it has been renamed."""
    name = Path(os.path.realpath(path)).with_name(f".livetaper-{secrets.token_hex(4)}.part")
    try:
        with name.open("xb") as draft:
            try:
                yield draft
            finally:
                try:
                    draft.close()
                finally:
                    name.unlink(missing_ok=True)
    except FileNotFoundError:
        raise OutputError(
            f"--out {path}: the folder {name.parent} doesn't exist; make it"
        ) from None
    except OSError as error:
        raise OutputError(f"can't write {path} ({error.strerror}); choose another --out") from None
