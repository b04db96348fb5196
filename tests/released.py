"""The released commit, taken from git, for tests of what it stored and of its clients."""

import io
import subprocess
import tarfile
from pathlib import Path

import pytest

RELEASED = "6d5da8e"
ROOT = Path(__file__).parents[1]


def released_tree(folder):
    """Skips the test where there is no git history."""
    command = ["git", "-C", ROOT, "archive", RELEASED, "service", "clients"]
    archive = subprocess.run(command, capture_output=True)
    if archive.returncode:
        pytest.skip(f"the commit {RELEASED} is missing; use a full clone")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def importing(tree):
    """The environment in which a process runs that tree's code."""
    return {"PYTHONPATH": f"{tree}/service:{tree}/clients/python"}
