"""Logs of the grid frequency, as operators publish them."""
