"""Real recordings, which are other people's work and not part of the project."""

import os
from pathlib import Path

import pytest

DATA = Path(os.environ.get("RECORDINGS", Path(__file__).resolve().parents[2] / "shared" / "data"))


def recording(name):
    """The path of a recording. Skips the test where it is missing."""
    path = DATA / name
    if not path.exists():
        pytest.skip(f"the recording {name} is missing; set RECORDINGS to the folder that holds it")
    return path
