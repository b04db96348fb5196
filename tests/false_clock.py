"""A wall clock that a test can set, for a real process. The monotonic clock stays true."""

import os
from pathlib import Path

_SITECUSTOMIZE = """
import os, time

def shift():
    with open(os.path.join(os.path.dirname(__file__), "shift")) as file:
        return float(file.read())

true_time = time.time
time.time = lambda: true_time() + shift()
time.time_ns = lambda: int(time.time() * 1e9)
"""


class FalseClock:
    """Give `env` to the process, as in `RunningService(folder, env=clock.env)`."""

    def __init__(self, folder, seconds_ahead=0.0):
        self._folder = Path(folder) / "false-clock"
        self._folder.mkdir(parents=True)
        (self._folder / "sitecustomize.py").write_text(_SITECUSTOMIZE)
        paths = [str(self._folder), os.environ.get("PYTHONPATH")]
        self.env = {"PYTHONPATH": os.pathsep.join(filter(None, paths))}
        self.set(seconds_ahead)

    def set(self, seconds_ahead):
        """Of the true time. It takes effect at once."""
        draft = self._folder / "draft"
        draft.write_text(repr(float(seconds_ahead)))
        draft.replace(self._folder / "shift")
