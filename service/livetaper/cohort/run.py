"""Runs the files that aren't finished, and ends with a table of them all."""

import csv
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

from livetaper.cohort.job import Job, Outcome
from livetaper.cohort.ledger import SUMMARY, Ledger, describe
from livetaper.cohort.pools import on_dask, on_this_machine
from livetaper.report.output import OutputError
from livetaper.report.spreadsheet import as_text

_TALLY = ("seconds", "channels", "flagged", "alerts")


def run_cohort(
    files: Sequence[Path],
    folder: Path,
    formats: Sequence[str],
    reading: dict[str, Any],
    settings: dict[str, Any],
    workers: int | None,
    scheduler: str | None,
) -> bool:
    """Whether every file has its result."""
    folder = folder.absolute()
    ledger = Ledger(folder)
    try:
        jobs = []
        for file in dict.fromkeys(each.parent.resolve() / each.name for each in files):
            name = ledger.name_for(file)
            outputs = tuple(folder / f"{name}.{suffix}" for suffix in dict.fromkeys(formats))
            jobs.append(Job(file, outputs, reading, settings))
        skipped = {job.file: outcome for job in jobs if (outcome := ledger.finished(job))}
        due = [job for job in jobs if job.file not in skipped]
        outcomes = skipped | _run(due, ledger, workers, scheduler)
        rows = [_row(job, outcomes[job.file], job.file in skipped) for job in jobs]
        _write(rows, folder / SUMMARY)
    except OSError as error:
        raise OutputError(f"can't write in {folder} ({error.strerror}); make room") from None
    _show(rows, folder / SUMMARY)
    return not any(row["error"] for row in rows)


def _run(
    jobs: list[Job], ledger: Ledger, workers: int | None, scheduler: str | None
) -> dict[Path, Outcome]:
    outcomes: dict[Path, Outcome] = {}
    work = {job.file: describe(job) for job in jobs}
    for job in jobs:
        ledger.note(job, work[job.file])
    pool = on_dask(jobs, scheduler) if scheduler and jobs else on_this_machine(jobs, workers)
    with closing(pool), tqdm(total=len(jobs), unit="file", disable=None, leave=False) as bar:
        for job, outcome in pool:
            ledger.note(job, work[job.file], outcome)
            outcomes[job.file] = outcome
            bar.update()
            if bar.disable:  # a log still shows how far it has got
                click.echo(f"{len(outcomes)}/{len(jobs)} {_printable(job.file.name)}", err=True)
    return outcomes


def _row(job: Job, outcome: Outcome, is_skipped: bool) -> dict[str, str]:
    return {
        "file": click.format_filename(job.file),
        "status": "failed" if outcome.error else "skipped" if is_skipped else "done",
        "output": "" if outcome.error else " ".join(each.name for each in job.outputs),
        **{name: f"{outcome.tally[name]:.8g}" if outcome.tally else "" for name in _TALLY},
        "warnings": " ".join(outcome.warnings),
        "error": outcome.error,
    }


def _write(rows: list[dict[str, str]], path: Path) -> None:
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(rows[0])
        writer.writerows(map(as_text, row.values()) for row in rows)


def _show(rows: list[dict[str, str]], path: Path) -> None:
    names = [_printable(Path(row["file"]).name) for row in rows]
    width = max(map(len, names))
    for name, row in zip(names, rows, strict=True):
        said = row["error"] or f"{row['output']} {row['warnings']}".strip()
        click.echo(f"{name:<{width}}  {row['status']:<7}  {_printable(said)}")
    counts = Counter(row["status"] for row in rows)
    totals = ", ".join(f"{counts[status]} {status}" for status in ("done", "skipped", "failed"))
    click.echo(f"{totals}; see {click.format_filename(path)}")


def _printable(text: str) -> str:
    return text if text.isprintable() else ascii(text)
