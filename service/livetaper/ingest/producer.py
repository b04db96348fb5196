"""What the config says of any other program whose ZeroMQ output the service subscribes to."""

from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError, field_validator

from livetaper import limits
from livetaper.errors import InputError
from livetaper.ingest.wire import Header, check_name
from livetaper.validation import StrictModel, describe_faults


class ProducerSource(StrictModel):
    endpoint: str
    stream: str
    unit: Annotated[str, Field(max_length=limits.NAME_CHARACTERS)] | None = None
    preset: Literal["general", "eeg", "enf"] | None = None

    @field_validator("stream")
    @classmethod
    def _check_stream(cls, name: str) -> str:
        return check_name(name)

    def header(self, **fields: Any) -> Header:
        """Held to the same limits as a header from the wire."""
        try:
            return Header(unit=self.unit, preset=self.preset, **fields)
        except ValidationError as error:
            raise InputError(f"{describe_faults(error):.300}") from None
