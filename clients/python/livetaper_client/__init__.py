"""Publish samples to a livetaper service, and read what it makes of them."""

from livetaper_client.errors import ClientError, RefusedError, UnreachableError
from livetaper_client.publisher import Publisher

__all__ = ["ClientError", "Publisher", "RefusedError", "UnreachableError"]
