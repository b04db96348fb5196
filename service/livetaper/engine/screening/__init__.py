"""What is wrong with each window, and whether it can be used."""

from livetaper.engine.screening.screen import Screen, Screened

__all__ = ["Screen", "Screened"]
