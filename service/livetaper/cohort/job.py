"""One file's work, which any process or thread that sees the same folders can do."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from livetaper.engine.compiled import compile_kernels
from livetaper.errors import LivetaperError
from livetaper.report.analysis import analyse_file


@dataclass(frozen=True)
class Job:
    file: Path
    outputs: tuple[Path, ...]
    reading: dict[str, Any]
    settings: dict[str, Any]


@dataclass
class Outcome:
    error: str = ""
    tally: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def do_job(job: Job) -> Outcome:
    """It never raises."""
    outcome = Outcome()

    def say(*lines: str) -> None:
        outcome.warnings += [line for line in lines if line.startswith("Warning:")]

    try:
        compile_kernels()  # first, or its notice would pass for a warning about this file
        with _logged_to(outcome.warnings):
            tally = analyse_file(job.file, job.outputs, job.reading, job.settings, say, False)
        outcome.tally = tally._asdict()
    except LivetaperError as error:
        outcome.error = str(error).removeprefix(f"{job.file}: ")
    except Exception as error:
        outcome.error = f"{error!r:.300}"
    return outcome


@contextmanager
def _logged_to(lines: list[str]) -> Iterator[None]:
    """Readers log what they find only part of the way through a file."""
    thread = threading.get_ident()

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.thread == thread:
                lines.append(record.getMessage())

    log, collector = logging.getLogger("livetaper"), Collector(logging.WARNING)
    log.addHandler(collector)
    try:
        yield
    finally:
        log.removeHandler(collector)
