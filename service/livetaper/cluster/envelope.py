"""An entry of the input log: the messages that one node had for a partition at one moment."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from livetaper.history.records import split_header, with_header
from livetaper.ingest.wire import Message


class Letter(NamedTuple):
    parts: list[bytes]
    """As in `ingest/wire.py`."""
    time: float
    inlet: int
    connection: int | None
    refusal: str | None = None
    """If the node has refused it already, it only has to be counted and answered."""

    @property
    def size(self) -> int:
        return sum(map(len, self.parts)) + 256


class Answer(NamedTuple):
    """What a publisher is to be told, by the node that it is connected to."""

    node: str
    inlet: int
    connection: int | None
    stream: str | None
    receipt: str | None
    refusal: str | None


def parts_of(message: Message) -> list[bytes]:
    """For one that came in another format."""
    samples = message.samples
    header = message.header.model_copy(update={"dtype": samples.dtype.name, "scale": 1.0})
    data = samples.astype(samples.dtype.newbyteorder("<"), copy=False).tobytes()
    return [message.stream.encode(), header.model_dump_json().encode(), data]


def seal(node: str, letters: Sequence[Letter]) -> bytes:
    listed = [[list(map(len, letter.parts)), *letter[1:]] for letter in letters]
    parts = (part for letter in letters for part in letter.parts)
    return with_header({"node": node, "letters": listed}, *parts)


def unseal(data: bytes) -> Iterator[tuple[str, Letter]]:
    header, body = split_header(data)
    for sizes, *rest in header["letters"]:
        parts = []
        for size in sizes:
            parts.append(bytes(body[:size]))
            body = body[size:]
        yield header["node"], Letter(parts, *rest)
