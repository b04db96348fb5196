"""What every reader says, in the same words, of a file's time."""


def gaps_note(count: int, seconds: float) -> str:
    return f"Interruptions, read as gaps: {count}, {seconds:g} s in all."


def overridden_rate_note(declared: float, stated: float) -> str:
    return (
        f"Warning: the file says {declared:g} Hz, but --sample-rate makes it {stated:g} Hz. "
        "Nothing is resampled."
    )


def cut_short_note(held: float, promised: float | None = None) -> str:
    """Both are in seconds."""
    if promised is None:
        return f"Warning: the file is damaged or cut short: it holds {held:g} s."
    return f"Warning: the file is cut short: it holds {held:g} s, not {promised:g} s."
