"""The service with its samples and summaries switched off, as a baseline for their cost."""

import runpy

from livetaper.history.summaries.builder import SummaryBuilder
from livetaper.stream.keeper import Keeper

if __name__ == "__main__":
    SummaryBuilder.offer = Keeper.add_samples = lambda *_: None
    runpy.run_module("livetaper", run_name="__main__")
