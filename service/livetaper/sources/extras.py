"""Packages that only some sources need."""

from importlib import import_module
from typing import Any

from livetaper.errors import LivetaperError


class MissingExtraError(LivetaperError):
    """An optional package, or the native library behind it, isn't installed."""

    @classmethod
    def naming(cls, package: str) -> "MissingExtraError":
        # Not by its extra: livetaper isn't on PyPI, where that name could be a stranger's.
        return cls(f"this source needs {package}; install it with: pip install {package}")


def import_extra(package: str, native_fix: str = "install it again") -> Any:
    try:
        return import_module(package)
    except ImportError:
        raise MissingExtraError.naming(package) from None
    except (OSError, RuntimeError):
        raise MissingExtraError(f"{package} can't load its native library; {native_fix}") from None
