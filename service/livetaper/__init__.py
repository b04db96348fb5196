"""A live spectral monitor: dynamic Bayesian multitaper analysis, made to stream.

The names in `__all__` are the public library. The sub-packages are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from livetaper.engine.analysis import Result, analyze
    from livetaper.engine.events import Alert, EnfPoint, Frame, Parameters
    from livetaper.engine.monitor import Monitor
    from livetaper.errors import InputError, LivetaperError, SettingsError
    from livetaper.settings import Settings

__all__ = [
    "Alert",
    "EnfPoint",
    "Frame",
    "InputError",
    "LivetaperError",
    "Monitor",
    "Parameters",
    "Result",
    "Settings",
    "SettingsError",
    "analyze",
]

_HOMES = ("errors", "settings", "engine.events", "engine.monitor", "engine.analysis")


def __getattr__(name: str) -> object:
    # Imported on first use, so that the command line starts without SciPy.
    if name in __all__:
        for home in _HOMES:
            module = import_module(f"{__name__}.{home}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
