"""What the service refuses to go past. Each limit is far above real use."""

from pydantic import Field

from livetaper.errors import LivetaperError
from livetaper.validation import StrictModel

MIB = 2**20

NAME_CHARACTERS = 200
MARKER_CHARACTERS = 1000
HEADER_BYTES = 256 * 1024  # 4096 channels with names of 60 bytes
MESSAGE_BYTES = 32 * MIB
CHANNELS = 4096
SAMPLE_RATE = 10_000_000
WINDOW_SAMPLES = 2**20  # 5 s at 192 kHz, rounded up
BODY_BYTES = 256 * 1024
REQUEST_SECONDS = 10  # for a request to arrive whole, and for a TLS handshake
PAGE_ITEMS = 10_000
PAGE_BYTES = 32 * MIB
TRACE_VALUES = 2**23
CLIENT_QUEUE_BYTES = 32 * MIB


class LimitError(LivetaperError):
    """The service has no room for another stream or client."""


class Capacity(StrictModel):
    """The limits that depend on the machine: `[limits]` in the config file."""

    streams: int = Field(default=2000, ge=1)
    clients: int = Field(default=1000, ge=1)
    stream_memory_mib: int = Field(default=2048, ge=1)
    total_memory_mib: int = Field(default=16_384, ge=1)
    step_seconds: float = Field(default=2.0, gt=0)
