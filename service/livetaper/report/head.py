"""Which channels the figure shows, and where: left beside right, where the names allow."""

import math
from typing import NamedTuple

from livetaper import ten_twenty
from livetaper.report.report import Report

MOST_CHANNELS = 32


class Arrangement(NamedTuple):
    channels: list[int]
    """In reading order."""
    columns: int

    @property
    def rows(self) -> int:
        return math.ceil(len(self.channels) / self.columns)


def head_channels(report: Report) -> list[int]:
    """Under `eeg`, those that are EEG. Otherwise, or if none is, all."""
    eeg = report.layout.montage.is_eeg & (report.settings.preset == "eeg")
    return [channel for channel, is_eeg in enumerate(eeg) if is_eeg or not eeg.any()]


def mirrored_pairs(report: Report) -> list[tuple[int, int]]:
    """Each is a left channel and its right one."""
    names = report.channels
    return [
        (channel, image)
        for channel, image in enumerate(ten_twenty.mirrors(names))
        if image is not None and ten_twenty.side(names[channel]) == "left"
    ]


def arrange(report: Report) -> Arrangement:
    paired = [channel for pair in mirrored_pairs(report) for channel in pair]
    channels = list(dict.fromkeys([*paired, *head_channels(report)]))[:MOST_CHANNELS]
    if paired:
        return Arrangement(channels, 2 if len(channels) <= 24 else 4)
    return Arrangement(channels, 1 if len(channels) <= 4 else 2 if len(channels) <= 12 else 4)
