"""A device that never waits, and its publisher. It takes an endpoint and a monotonic time.

It prints each range of windows that the service has confirmed, and stops when its input closes.
"""

import select
import sys
import time

import numpy as np

from livetaper_client import Publisher, UnreachableError

RATE, WINDOW, START = 100, 50, 1_700_000_000.0
WINDOWS_PER_SECOND = 12


def window(number):
    return np.random.default_rng(number).normal(size=(WINDOW, 2)).astype(np.float32)


def main(endpoint, switched_on):
    def due():
        return int((time.monotonic() - switched_on) * WINDOWS_PER_SECOND)

    first = sent = due()
    publisher = Publisher("bed", RATE, 2, to=endpoint, start_time=START, timeout=2)
    is_last = False
    while True:
        is_last = is_last or bool(select.select([sys.stdin], [], [], 0.1)[0])
        for number in range(sent, sent := max(due(), sent + 1)):
            for half, samples in enumerate(np.split(window(number), 2)):
                publisher.send(samples, first_sample=number * WINDOW + half * WINDOW // 2)
        try:
            publisher.flush()
        except UnreachableError:
            continue
        print(first, sent, flush=True)
        if is_last:
            return publisher.close()


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]))
