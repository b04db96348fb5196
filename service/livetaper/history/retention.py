"""How long and how much history is kept."""

from pydantic import Field

from livetaper.validation import StrictModel


class Retention(StrictModel):
    """`[retention]` in the config file."""

    days: float = Field(default=7.0, gt=0, le=1e6)
    gigabytes: float = Field(default=10.0, ge=0.001, le=1e6)

    @property
    def most_bytes(self) -> int:
        return int(self.gigabytes * 1e9)

    @property
    def seconds(self) -> float:
        return self.days * 86_400
