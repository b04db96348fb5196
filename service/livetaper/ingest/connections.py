"""Serial numbers for a socket's connections, which ZeroMQ knows only by file descriptor."""

import itertools

_serials = itertools.count(1)


class Connections:
    """A closed connection's messages may still wait to be read when its descriptor is reused."""

    def __init__(self) -> None:
        self._open: dict[int, int] = {}
        self._closed: dict[int, int | None] = {}

    def __len__(self) -> int:
        return len(self._open)

    def note_opened(self, descriptor: int) -> None:
        self._open[descriptor] = next(_serials)
        if descriptor in self._closed:
            self._closed[descriptor] = None

    def note_closed(self, descriptor: int) -> None:
        self._closed.setdefault(descriptor, self._open.pop(descriptor, None))

    def note_all_read(self) -> None:
        self._closed.clear()

    def serial_of(self, descriptor: int | None) -> int | None:
        """None while a message with this descriptor could be from either of two connections."""
        if descriptor is None:
            return None
        return self._closed.get(descriptor, self._open.get(descriptor))
