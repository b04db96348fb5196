"""The least that a service could do: a ZeroMQ message in, a frame's worth of bytes out.

It answers each message that ends a window, and analyses and stores nothing.
"""

import asyncio
import json
import struct
from collections import defaultdict

import zmq
import zmq.asyncio
from websockets.asyncio.server import broadcast, serve

WINDOW, BINS = 512, 90


async def relay():
    clients = defaultdict(set)

    async def subscribe(websocket):
        subscribers = clients[websocket.request.path.split("/")[3]]
        subscribers.add(websocket)
        await websocket.wait_closed()
        subscribers.remove(websocket)

    inlet = zmq.asyncio.Context().socket(zmq.SUB)
    inlet.subscribe(b"")
    inlet.bind("tcp://127.0.0.1:*")
    async with serve(subscribe, "127.0.0.1", 0, compression=None) as server:
        port = server.sockets[0].getsockname()[1]
        print(f"ws://127.0.0.1:{port}", inlet.last_endpoint.decode(), flush=True)
        while True:
            name, text, data = await inlet.recv_multipart()
            header = json.loads(text)
            channels = len(header["channels"])
            end = header["first_sample"] + len(data) // (4 * channels)
            if end % WINDOW == 0:
                frame = json.dumps({"kind": "filtered", "index": end // WINDOW - 1}).encode()
                spectra = bytes(3 * channels * BINS * 4)
                broadcast(clients[name.decode()], struct.pack("<I", len(frame)) + frame + spectra)


if __name__ == "__main__":
    asyncio.run(relay())
