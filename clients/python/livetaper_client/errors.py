"""Errors that a user can mend. Each message is one line that names the cause."""


class ClientError(Exception):
    """The root of every error that the client raises on purpose."""


class UnreachableError(ClientError):
    """The service isn't there, or has stopped answering. Trying again may work."""


class RefusedError(ClientError):
    """The service said no. Trying again won't help."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status
        """The HTTP status, where there is one."""
