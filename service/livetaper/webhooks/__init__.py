"""Alerts, posted to other services."""
