"""Has the engine compiled before a command takes any input."""

import gc
import os
import signal
from importlib import import_module

import click


def compile_for(module: str, status_if_stopped: int) -> None:
    """Every kernel that `module` imports. Call it before making anything that needs tidying away.

    The compiler calls back into Python, where a `KeyboardInterrupt` would be lost, so a stop ends
    the process at once. The cache is written a whole file at a time, and keeps what was done.
    """

    def stop(*_: object) -> None:
        click.echo("\nStopped", err=True)
        os._exit(status_if_stopped)

    usual = {each: signal.signal(each, stop) for each in (signal.SIGINT, signal.SIGTERM)}
    gc.disable()  # what is imported stays, so collecting among it only slows the start
    import_module(module)
    gc.freeze()
    gc.enable()
    from livetaper.engine.compiled import compile_kernels

    compile_kernels()
    for each, handler in usual.items():
        signal.signal(each, handler)
