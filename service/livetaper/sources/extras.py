"""Packages that only some sources need."""

from importlib import import_module
from typing import Any

from livetaper.errors import LivetaperError


class MissingExtraError(LivetaperError):
    """An optional package, or the native library behind it, isn't installed."""


def import_extra(package: str, extra: str, native_fix: str) -> Any:
    try:
        return import_module(package)
    except ImportError:
        raise MissingExtraError(
            f'this source needs {package}; install it with: pip install "livetaper[{extra}]"'
        ) from None
    except (OSError, RuntimeError):
        raise MissingExtraError(f"{package} can't load its native library; {native_fix}") from None
