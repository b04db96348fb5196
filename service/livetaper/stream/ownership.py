"""Which publisher has a stream's name. The newest takes it, and those it displaced are refused."""

import secrets
from dataclasses import dataclass, field

from livetaper.errors import InputError
from livetaper.ingest.wire import Header

_REMEMBERED = 8
_HOLD_SECONDS = 60.0  # that a silent publisher keeps the name from one that it displaced
_PROCESS = secrets.token_hex(4)  # connections are numbered afresh at each start


class DisplacedError(InputError):
    def __init__(self, is_first: bool, shares_run: bool) -> None:
        super().__init__("a newer publisher has taken this stream's name; give each its own name")
        self.is_first = is_first
        self.shares_run = shares_run
        """Nothing in the newer one's headers set it apart, so it joined this one's run."""


@dataclass
class Ownership:
    owner: str | None = None
    displaced: dict[str, bool] = field(default_factory=dict)
    """Earlier owners, and whether each has been heard from since. Most have only restarted."""

    def identify(self, header: Header, connection: int | None) -> str | None:
        """By the best that the message shows. None is taken for the owner."""
        if header.publisher is not None:
            return f"token {header.publisher}"
        if header.start_time is not None:
            return f"start {header.start_time!r}"
        # A header needn't repeat the `start_time` that its run has.
        if connection is None or (self.owner or "").startswith("start"):
            return None
        return f"connection {_PROCESS} {connection}"

    def refuses(self, publisher: str | None, header: Header, silence: float) -> bool:
        if publisher not in self.displaced:
            return False
        begins_again = header.publisher is None and header.first_sample == 0
        return silence < _HOLD_SECONDS and not begins_again

    def claim(self, publisher: str | None) -> None:
        if publisher is None or publisher == self.owner:
            return
        self.displaced.pop(publisher, None)
        if self.owner is not None:
            self.displaced[self.owner] = False
        self.displaced = dict(list(self.displaced.items())[-_REMEMBERED:])
        self.owner = publisher
