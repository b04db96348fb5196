"""Named streams: their runs, counters and the engine that each one drives."""
