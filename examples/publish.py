"""Publish a simulated alpha rhythm from your own code: python publish.py [ENDPOINT] [SECONDS]"""

import sys
import time

import numpy as np

from livetaper_client import Publisher

endpoint = sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5555"
seconds = int(sys.argv[2]) if len(sys.argv) > 2 else 60
rate, rng = 250, np.random.default_rng()

with Publisher("example", rate, ["O1", "O2"], to=endpoint, unit="uV", preset="eeg") as publisher:
    for second in range(seconds):
        times = second + np.arange(rate) / rate
        alpha = 20 * np.sin(2 * np.pi * 10 * times)
        publisher.send(alpha[:, None] + rng.normal(0, 5, (rate, 2)))  # (samples, channels)
        time.sleep(1)  # where your device would keep you waiting
