"""Print a stream's alpha power until its run ends: python subscribe.py [URL] [STREAM]"""

import sys

from livetaper_client import Client

url = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8000"
stream = sys.argv[2] if len(sys.argv) > 2 else "example"

with Client(url) as client, client.subscribe(stream, "filtered", until_end=True) as frames:
    print(f"Listening to {stream}", flush=True)
    for frame in frames:
        for channel, power in zip(frame.channels, frame.features["alpha_power"], strict=True):
            print(f"window {frame.index}  {channel}  alpha {power:.1f} uV^2", flush=True)
