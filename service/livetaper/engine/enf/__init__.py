"""Mains frequency (ENF) from audio."""
