from itertools import islice

import numpy as np

from livetaper_client import Client, Frame, Publisher
from tests.publishing import assert_analysed, deaf_port, noise
from tests.running import PATIENCE, RunningService

RATE, KINDS = 400, ("filtered", "smoothed")
CONFIG = """[streams.hum]
preset = "enf"
alerts = [{feature = "enf", above = 49, seconds = 1}]
"""


def place_of(message):
    if isinstance(message, Frame):
        return "frame", message.kind, message.index
    if message["type"] in ("enf", "alert"):
        return message["type"], message.get("kind"), message["index"]
    return None


def test_a_late_start_a_kill_and_a_stop_leave_no_hole_and_no_repeat(tmp_path):
    times = np.arange(150 * RATE) / RATE
    hum = np.sin(2 * np.pi * 50 * times)[:, None] + 0.01 * noise(len(times))
    blocks = iter(np.array_split(hum, 300))
    service = RunningService(tmp_path, config=CONFIG)
    with deaf_port() as port:
        service.endpoint = f"tcp://127.0.0.1:{port}"
    publisher = Publisher("hum", RATE, to=service.endpoint, lossless=True, timeout=PATIENCE)

    def send(count):
        for block in islice(blocks, count):
            publisher.send(block)

    send(50)
    with service, Client(service.url) as client, client.messages("hum", since=0) as subscription:
        arriving, places = filter(None, map(place_of, subscription)), []
        for interrupt in (service.kill, service.stop):
            publisher.flush()
            places += islice(arriving, 10)
            send(75)  # on their way as it goes down
            interrupt()
            send(50)
            service.start()
        publisher.close()

        assert_analysed(service, "hum", hum, RATE, preset="enf")
        stored = {
            ("alert", None): service.history("hum", "alerts"),
            **{("frame", kind): service.history("hum", kind=kind, arrays="psd") for kind in KINDS},
            **{("enf", kind): service.history("hum", "enf", kind=kind) for kind in KINDS},
        }
        wanted = [(*series, item["index"]) for series in stored for item in stored[series]]
        places += islice(arriving, len(wanted) - len(places))
    assert all(stored.values())
    assert sorted(places, key=lambda place: list(stored).index(place[:2])) == wanted
