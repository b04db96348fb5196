"""Real replies and messages against the schema that the service gives."""

import json
from typing import get_args

import jsonschema_rs
import numpy as np
import pytest

from livetaper.api.messages import dump, skipped
from livetaper.api.models.live import LiveSeries
from tests.api.test_many_streams import dial
from tests.publishing import noise
from tests.running import receive_until, stream_path

RATE = 400
RULES = [{"feature": "total_power", "above": 1e-9, "average": 2}]


@pytest.fixture(scope="module")
def schema(service):
    """Closed, so that a key which it doesn't name is a fault too."""
    schema = service.http.get("/openapi.json").json()
    for model in schema["components"]["schemas"].values():
        if "properties" in model:
            model["additionalProperties"] = False
    return schema


def check(schema, part, value):
    jsonschema_rs.Draft202012Validator(part | {"components": schema["components"]}).validate(value)


def record(service, sender, name, preset):
    """A minute with hum, a gap, a clock and a refused message."""
    service.http.put(
        stream_path(name), json={"preset": preset, "keep_samples": True, "alerts": RULES}
    ).raise_for_status()
    hum = 20 * np.sin(2 * np.pi * 50 * np.arange(RATE) / RATE)[:, None]
    header = {"sample_rate": RATE, "unit": "uV", "channels": ["C3", "C4"], "start_time": 1e9}
    for second in (*range(70), *range(80, 90)):
        block = hum + noise(RATE, 2, seed=second)
        sender.send(name, block, first_sample=second * RATE, block_time=1e9 + second, **header)
    sender.send(name, sample_rate=-1)
    service.wait_until(name, lambda x: x["counters"]["messages"] == 80 and x["counters"]["rejects"])


def test_every_reply_is_as_the_schema_says(service, sender, schema, name):
    record(service, sender, f"{name}-enf", "enf")
    record(service, sender, f"{name}-eeg", "eeg")
    service.http.put(stream_path(f"{name}-waiting"), json={})
    bodies = {"put": {"lag": 4}, "patch": {"lag": 3}, "post": {"text": "note"}}
    operations = [(path, method) for path, each in schema["paths"].items() for method in each]
    # Each change comes before the reads that would show it, and those that undo come last.
    operations.sort(key=lambda each: ["post", "get", "patch", "put", "delete"].index(each[1]))
    checked = set()
    for stream in (f"{name}-{each}" for each in ("enf", "eeg", "waiting")):
        for path, method in operations:
            address = path.format(name=stream, index=0)
            response = service.http.request(method, address, json=bodies.get(method))
            if response.status_code == 204:
                continue
            replies = schema["paths"][path][method]["responses"]
            promised = replies[str(response.status_code) if response.is_success else "default"]
            kind = response.headers["content-type"].partition(";")[0]
            part = promised["content"][kind]["schema"]
            if kind == "application/json":
                assert "$ref" in part
                check(schema, part, response.json())
            if response.is_success:
                checked.add((path, method))
    assert checked == {each for each in operations if each[1] != "delete"}


def test_every_message_is_as_the_schema_says(service, sender, schema, name):
    include = "samples,markers,parameters,list,heartbeat,position"
    with dial(service, stream=name, include=include, arrays="psd,multitaper") as websocket:
        record(service, sender, name, "enf")
        service.http.post(stream_path(name, "markers"), json={"text": "note"})
        service.http.delete(stream_path(name, "markers/0"))
        service.http.post(stream_path(name, "alerts/0/acknowledge"))
        with service.websocket(name, since=0) as single:
            messages = receive_until(single, lambda message: message["type"] == "frame")
        service.http.delete(stream_path(name))
        messages += receive_until(websocket, lambda message: message["type"] == "deleted")
    messages.append(json.loads(dump(skipped(name, dict.fromkeys(get_args(LiveSeries), (1, 2))))))
    union = schema["components"]["schemas"]["Message"]
    for message in messages:
        check(schema, union, message)
    assert {message["type"] for message in messages} == set(union["discriminator"]["mapping"])
    with pytest.raises(jsonschema_rs.ValidationError):
        check(schema, union, messages[0] | {"unknown": 1})
