"""Output files, checked before the work and written whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import BinaryIO

from livetaper.errors import LivetaperError
from livetaper.report.report import Report

# Each module has `write(report, file)`, and is imported only for its own kind of file.
_WRITERS = {".npz": "arrays", ".csv": "table", ".png": "figure"}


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


def save(report: Report, path: Path) -> None:
    writer = import_module(f"livetaper.report.{_WRITERS[path.suffix.lower()]}")
    with _draft(path) as draft:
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
