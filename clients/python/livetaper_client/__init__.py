"""Publish samples to a livetaper service, and read what it makes of them."""

from livetaper_client.client import Client
from livetaper_client.errors import ClientError, RefusedError, UnreachableError
from livetaper_client.frame import Frame
from livetaper_client.publisher import Publisher
from livetaper_client.review import Summary, Trace
from livetaper_client.subscription import Subscription

__all__ = [
    "Client",
    "ClientError",
    "Frame",
    "Publisher",
    "RefusedError",
    "Subscription",
    "Summary",
    "Trace",
    "UnreachableError",
]
