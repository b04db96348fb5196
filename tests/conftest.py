import os
import time

import pytest

# Tests run side by side, and so do the services that they start.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Or each of some hundreds of processes would compile the package's source anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


@pytest.fixture
def in_tokyo(monkeypatch):
    if not hasattr(time, "tzset"):
        pytest.skip("the time zone can't be set")
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "JST-9")
        time.tzset()
        yield
    time.tzset()


def pytest_configure():
    from hypothesis import settings

    import livetaper.stream.stream  # noqa: F401 - it imports every kernel
    from livetaper.engine import compiled
    from tests.forking import Forked
    from tests.running import RunningService

    settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
    settings.load_profile("seeded")
    # Compile once, for the workers and for services that are given another home folder.
    os.environ["NUMBA_CACHE_DIR"] = str(compiled.cache_root())
    compiled.compile_kernels()
    RunningService.fork = Forked
