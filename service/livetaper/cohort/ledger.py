"""Which input each name in the output folder belongs to, and whether its result is finished."""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

from livetaper.cohort.job import Job, Outcome
from livetaper.report.output import OutputError

SUMMARY = "summary.csv"
_SUFFIXES = (".npz", ".csv", ".png")


class Ledger:
    """A small file for each name, made exclusively, so that not even two commands share one."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._entries = folder, folder / ".livetaper"
        try:
            self._entries.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise OutputError(
                f"can't write in {folder} ({error.strerror}); choose another --out-dir"
            ) from None

    def name_for(self, file: Path) -> str:
        """Its stem, or where that is taken, its stem and a digest of its path."""
        stem = file.stem.encode(errors="replace")[:200].decode(errors="ignore")
        own = f"{stem}-{hashlib.sha256(os.fsencode(file)).hexdigest()[:10]}"
        if self._read(own).get("file") != str(file) and self._claim(stem, file):
            return stem
        if self._claim(own, file):
            return own
        raise OutputError(f"the name {own} is taken in {self._folder}; move that result away")

    def finished(self, job: Job) -> Outcome | None:
        """The outcome, if neither the file nor the flags have changed since."""
        entry = self._read(job.outputs[0].stem)
        made = entry.get("outputs", ())
        if all(each.name in made and each.exists() for each in job.outputs):
            with suppress(KeyError, TypeError):
                return Outcome(**entry["outcome"]) if entry["work"] == describe(job) else None
        return None

    def note(self, job: Job, work: str | None, outcome: Outcome | None = None) -> None:
        """`work` is as described before it began. With no outcome, it is not finished."""
        entry: dict[str, Any] = {"file": str(job.file), "work": work}
        if outcome and not outcome.error:
            entry |= {"outputs": [each.name for each in job.outputs], "outcome": asdict(outcome)}
        path = self._path(job.outputs[0].stem)
        draft = path.with_name(f"{path.name}.{os.getpid()}")
        draft.write_text(json.dumps(entry))
        draft.replace(path)

    def _claim(self, name: str, file: Path) -> bool:
        if self._path(name).exists():
            return self._read(name).get("file") == str(file)
        is_foreign = any((self._folder / (name + suffix)).exists() for suffix in _SUFFIXES)
        if is_foreign or f"{name.casefold()}.csv" == SUMMARY:
            return False
        with suppress(FileExistsError), self._path(name).open("x") as entry:
            json.dump({"file": str(file)}, entry)
            return True
        return False

    def _read(self, name: str) -> dict[str, Any]:
        with suppress(OSError, ValueError, TypeError):
            return dict(json.loads(self._path(name).read_text()))
        return {}

    def _path(self, name: str) -> Path:
        return self._entries / f"{name.casefold()}.json"  # some disks don't tell cases apart


def describe(job: Job) -> str | None:
    """All that its result depends on. Samples may lie in a file beside it, as BrainVision's do."""
    with suppress(OSError):
        beside = [job.file.with_suffix(suffix) for suffix in (".eeg", ".fdt", ".dat")]
        stats = [each.stat() for each in (job.file, *filter(Path.exists, beside))]
        files = [(each.st_size, each.st_mtime_ns) for each in stats]
        work = [version("livetaper"), files, job.reading, job.settings]
        return json.dumps(work, sort_keys=True, default=str)
    return None
