"""Rules watched over filtered frames and ENF points."""

from livetaper.engine.alerts.watcher import AlertState, AlertWatcher

__all__ = ["AlertState", "AlertWatcher"]
