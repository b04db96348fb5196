"""A bare SUB socket in the service's place. It promises receipts, and gives them when told to."""

import json
import time

import numpy as np
import zmq

from tests.running import PATIENCE


class ScriptedService:
    def __init__(self, connect=None):
        self.socket = zmq.Context.instance().socket(zmq.SUB)
        self.socket.linger = 0
        self.socket.subscribe(b"")
        self.socket.subscribe(b"\xffreceipts")
        if connect:
            self.socket.connect(connect)
        else:
            self.socket.bind("tcp://127.0.0.1:*")
        self.endpoint = self.socket.last_endpoint.decode()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def read(self):
        """A header and its samples."""
        assert self.socket.poll(PATIENCE * 1000)
        _, text, payload = self.socket.recv_multipart()
        header = json.loads(text)
        return header, np.frombuffer(payload, header.get("dtype", "float32"))

    def answer(self, header, refusal=None):
        if receipt := header.get("receipt"):
            text = f"refused {receipt} {refusal}" if refusal else f"receipt {receipt}"
            self.socket.subscribe(b"\xff" + text.encode())
            self.socket.unsubscribe(b"\xff" + text.encode())

    def read_run(self, refusal=None, seconds_each=0):
        """Answers up to the end, which for a refused publisher is its closing flush."""
        messages, seen = [], set()
        while True:
            header, samples = self.read()
            messages.append((header, samples))
            if len(samples) and header["first_sample"] not in seen:
                time.sleep(seconds_each)
            seen.add(header["first_sample"])
            self.answer(header, refusal)
            if header.get("end") or (refusal and "end" in header):
                return messages
