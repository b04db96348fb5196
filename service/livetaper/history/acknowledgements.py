"""An acknowledgement is a record of its own, at the wall clock's time, that names an alert."""

import orjson

from livetaper.history.reader import History, Span


def write_acknowledgement(alert: int) -> bytes:
    return orjson.dumps({"alert": alert})


def read_acknowledgements(history: History) -> dict[int, float]:
    """When each was acknowledged, by the alert's index."""
    records = history.read("acknowledgements", Span())
    return {orjson.loads(record.data)["alert"]: record.time for record in records}
