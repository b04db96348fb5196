"""Errors that a user can mend. Each message is one line that names the cause and the fix."""


class LivetaperError(Exception):
    """The root of every error that livetaper raises on purpose."""


class SettingsError(LivetaperError, ValueError):
    """A setting is unknown, out of range, or doesn't suit the signal."""


class InputError(LivetaperError, ValueError):
    """Samples, a message or a file can't be used."""
