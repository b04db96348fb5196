"""What every estimator takes and gives."""

from typing import Any, NamedTuple, Protocol

from livetaper.engine.arrays import Floats, Matrix, Matrix32
from livetaper.engine.tapers import Observation


class Estimate(NamedTuple):
    """Arrays are (channels, bins), and NaN for a channel that has had no usable window."""

    psd: Matrix
    lower: Matrix
    upper: Matrix
    power: Matrix
    """A power-preserving density: `psd` itself, except for DBMT, whose `psd` is denoised."""
    log_variance: Matrix32
    """The variance of log `power`."""


class Estimator(Protocol):
    state: Any

    def filter(self, observation: Observation) -> Estimate:
        """Take the next window, and give its causal estimate."""

    def smooth(self, count: int) -> list[Estimate]:
        """Give, and forget, the `count` oldest waiting windows, in the light of all the others."""

    def refit(self) -> dict[str, Any]:
        """Run an M-step, and say how it went."""

    def model(self) -> dict[str, Floats]:
        """The parameters now in use."""
