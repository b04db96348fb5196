"""Publish to livetaper and subscribe to it."""
