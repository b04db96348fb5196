"""`livetaper`, with engines that take longer to restore than a lease lasts."""

import time

from livetaper.cli.main import main
from livetaper.cluster.placement import LEASE_SECONDS
from livetaper.stream import stream

resume_run = stream.resume_run


def resume_slowly(*arguments):
    deadline = time.monotonic() + LEASE_SECONDS + 2
    while time.monotonic() < deadline:  # busy, so that it competes for the interpreter
        pass
    return resume_run(*arguments)


stream.resume_run = resume_slowly
main()
