"""From the channels that arrive to the channels that are analysed."""

from livetaper.engine.arrays import Floats
from livetaper.settings import Settings


def derived_channels(inputs: tuple[str, ...], settings: Settings) -> tuple[str, ...]:
    return inputs


class Montage:
    def __init__(self, inputs: tuple[str, ...], settings: Settings) -> None:
        self.channels = derived_channels(inputs, settings)

    def apply(self, samples: Floats) -> Floats:
        """(inputs, samples) to (channels, samples)."""
        return samples
