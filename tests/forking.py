"""Runs a `livetaper` command in a fork of a process that has already loaded the engine.

The tests start some hundreds of services, and loading libraries is most of a start. All that is
outside the engine is still imported anew by each.
"""

import multiprocessing
import os
import subprocess
from contextlib import suppress

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.preloaded"])


class Forked:
    """As much of `subprocess.Popen` as the tests use."""

    def __init__(self, arguments, log, env):
        self._process = _CONTEXT.Process(target=_run, args=(arguments, log, env), daemon=True)
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("livetaper", timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)


def _run(arguments, log, env):
    os.environ.clear()
    os.environ.update(env)
    file = os.open(log, os.O_WRONLY | os.O_APPEND)
    for output in (1, 2):
        os.dup2(file, output)

    from livetaper.cli.main import main

    main(arguments, "livetaper")
