"""What the user has said about a file. None means: take it from the file."""

import codecs
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from livetaper.errors import InputError

SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60, "h": 3600, "d": 86_400}


@dataclass(frozen=True)
class Request:
    path: Path
    sample_rate: float | None = None
    channels: Sequence[str] | None = None
    unit: str | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    time_column: str | None = None
    time_unit: str | None = None
    blank_rows: Literal["skip", "missing"] | None = None
    transpose: bool | None = None

    def __post_init__(self) -> None:
        if self.sample_rate is not None and not 0 < self.sample_rate < math.inf:
            raise InputError(f"--sample-rate must be a positive number, not {self.sample_rate}")
        if self.encoding:
            try:
                codecs.lookup(self.encoding)
                "".encode(self.encoding)  # refuses codecs such as base64
            except (LookupError, UnicodeError):
                raise InputError(
                    f"unknown --encoding {self.encoding!r}; try one like cp1252 or utf-16"
                ) from None

    def required_rate(self) -> float:
        """The rate of a file that holds none."""
        if self.sample_rate is None:
            raise InputError("it gives no sample rate; pass --sample-rate HZ")
        return self.sample_rate

    def is_transposed(self, rows: int, columns: int, notes: list[str]) -> bool:
        """Whether each row is a channel. Read the other way, such a file fills no window."""
        if self.transpose is None and columns > max(rows, 64):
            notes.append(
                f"Warning: {rows} rows of {columns} values look transposed, so each row is read "
                "as a channel; --transpose confirms this and --no-transpose prevents it."
            )
            return True
        return bool(self.transpose)
