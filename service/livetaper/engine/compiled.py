"""How the engine's loops are compiled, with Numba.

Python calls a `kernel`, whose annotations say all that it takes. Kernels call `step`s, and
write into arrays that they are given. Every kernel is compiled before the first window, so no
setting or sample type can make a stream wait.
"""

import gc
import hashlib
import inspect
import logging
import os
import pickle
import shutil
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar, Union, cast, get_args, get_origin, get_type_hints

import numba
import numpy as np
from llvmlite.binding import get_host_cpu_name
from numba.core import event
from numba.extending import register_jitable
from platformdirs import user_cache_dir

from livetaper.engine.arrays import Exactly

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    # Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz"},
    # Kernels allocate nothing, so they need not count references. That slows compiling and loops.
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_SCALARS = {float: numba.float64, int: numba.int64, bool: numba.boolean}

_log = logging.getLogger(__name__)
_pending: list[Any] = []
_lock = threading.Lock()


def kernel(function: Function) -> Function:
    """Takes numbers, the arrays of `arrays.py`, and named tuples of those.

    `A32 | A` compiles it twice: with every first choice, and with every second.
    """
    compiled = numba.njit(function, **_OPTIONS)
    _pending.append(compiled)
    return cast(Function, compiled)


def step(function: Function) -> Function:
    """Compiled into each kernel that calls it. From Python it is the plain function."""
    register_jitable(forceinline=True, **_OPTIONS)(function)
    return function


def compile_kernels() -> None:
    """Load every imported kernel from the cache, or compile it. Only the first call takes time."""
    with _lock:
        if not _pending:
            return
        missing = [each for each in _pending if not any(_cache_folder(each.py_func).rglob("*.nbi"))]
        if missing:
            _log.warning(
                "compiling the engine for this machine, which takes about 20 s; later starts "
                "load it from %s",
                cache_root(),
            )
        with _second_process(missing[::-1]), _compiling_quickly():
            cached = [_compile(each) for each in _pending]
        _pending.clear()
        if not all(cached):
            _log.warning(
                "cannot write to %s, so every start compiles again: set NUMBA_CACHE_DIR to a "
                "folder that this user can write to",
                cache_root(),
            )


@contextmanager
def _second_process(kernels: list[Any]) -> Iterator[None]:
    """Another core fills the cache from the far end, so this process loads what it finds done."""
    names = [f"{each.py_func.__module__}:{each.py_func.__name__}" for each in kernels]
    names = [name for name in names if name.startswith("livetaper.")]
    process = None
    if len(names) > 1 and (os.cpu_count() or 1) > 1 and os.access(_made(cache_root()), os.W_OK):
        script = f"import sys; from {__name__} import compile_named; compile_named(sys.argv[1:])"
        with suppress(OSError):
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", script, *names],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
    try:
        yield
    finally:
        if process:
            process.kill()
            process.communicate()


def compile_named(names: list[str]) -> None:
    """The second process's work. Each name is `module:kernel`."""

    def follow_parent() -> None:
        os.read(0, 1)  # the pipe closes however the parent ends
        os._exit(0)

    threading.Thread(target=follow_parent, daemon=True).start()
    with _compiling_quickly():
        for module, _, name in (each.partition(":") for each in names):
            _compile(getattr(import_module(module), name))


class _OptimiseKernelsOnly(event.Listener):  # type: ignore[misc]
    """A step is optimised within its kernel, so optimising it alone first only takes time."""

    def __init__(self) -> None:
        self._config: Any = numba.config
        self._outer_levels: list[Any] = []

    def on_start(self, _: event.Event) -> None:
        self._outer_levels.append(level := self._config.OPT)
        if len(self._outer_levels) > 1:
            self._config.OPT = type(level)(0)

    def on_end(self, _: event.Event) -> None:
        if self._outer_levels:  # or else another thread was already compiling
            self._config.OPT = self._outer_levels.pop()


@contextmanager
def _compiling_quickly() -> Iterator[None]:
    """The compiler makes millions of objects, which the garbage collector would keep searching."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        with event.install_listener("numba:compile", _OptimiseKernelsOnly()):
            yield
    finally:
        if collecting:
            gc.enable()


def _compile(dispatcher: Any) -> bool:
    """Gives whether the result is in the cache."""
    signatures = _signatures(dispatcher.py_func)
    if dispatcher.signatures == signatures:  # an earlier call was interrupted after this one
        return True
    cached = _use_cache(dispatcher)
    for signature in signatures:
        try:
            _load_or_compile(dispatcher, signature)
        except OSError:  # a full disk; Numba saves last, so the kernel itself is ready
            cached = False
    dispatcher.disable_compile()
    return cached


def _load_or_compile(dispatcher: Any, signature: tuple[Any, ...]) -> None:
    try:
        dispatcher.compile(signature)
    except (EOFError, pickle.UnpicklingError):  # a power cut has left a file of the cache unwritten
        shutil.rmtree(_cache_folder(dispatcher.py_func), ignore_errors=True)
        dispatcher.compile(signature)


def _made(folder: Path) -> Path:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder


def _use_cache(dispatcher: Any) -> bool:
    folder = _made(_cache_folder(dispatcher.py_func))
    if not os.access(folder, os.W_OK):
        return False
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        dispatcher.enable_caching()
    finally:
        config.CACHE_DIR = usual
    return True


def _signatures(function: FunctionType) -> list[tuple[Any, ...]]:
    hints = get_type_hints(function, include_extras=True)
    hints.pop("return", None)
    choices = [get_args(hint) if get_origin(hint) is Union else (hint,) for hint in hints.values()]
    return [
        tuple(_numba_type(each[turn % len(each)]) for each in choices)
        for turn in range(max(map(len, choices)))
    ]


def _numba_type(hint: Any) -> Any:
    if hint in _SCALARS:
        return _SCALARS[hint]
    if hasattr(hint, "_fields"):
        fields = get_type_hints(hint, include_extras=True).values()
        return numba.types.BaseTuple.from_types([_numba_type(each) for each in fields], hint)
    array: Exactly = hint.__metadata__[0]
    element = numba.from_dtype(np.dtype(array.dtype))
    return numba.types.Array(element, array.axes, "A" if array.foreign else "C", array.foreign)


def cache_root() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_dir("livetaper", appauthor=False))


def _cache_folder(function: FunctionType) -> Path:
    """Numba notices a change in a kernel's own file only, so the rest goes in the folder's name."""
    return cache_root() / f"{function.__name__}-{_fingerprint(function)}"


@cache
def _fingerprint(kernel: FunctionType) -> str:
    """A digest of the files of a kernel and its steps, and of the constants that they name."""
    options = numba.__version__, sorted(_OPTIONS), sorted(_OPTIONS["fastmath"])
    # Numba compiles again for each of these too, and such a start must also say why it is slow.
    place = kernel.__code__.co_filename, sys.version, get_host_cpu_name()
    digest = hashlib.sha256(repr((options, place)).encode())
    functions = [kernel]
    for function in functions:  # which grows as steps are found
        digest.update(Path(function.__code__.co_filename).read_bytes())
        for value in _named_by(function):
            if not isinstance(value, FunctionType):
                digest.update(repr(_contents(value)).encode())
            elif value not in functions:
                functions.append(value)
    return digest.hexdigest()[:16]


def _named_by(function: FunctionType) -> list[Any]:
    names = function.__code__.co_names
    scopes = [function.__globals__]
    scopes += [
        vars(module)
        for module in map(function.__globals__.get, names)
        if isinstance(module, ModuleType) and module.__name__.startswith("livetaper")
    ]
    named = [inspect.unwrap(scope[name]) for scope in scopes for name in names if name in scope]
    return [*named, *function.__annotations__.values()]


def _contents(value: Any) -> Any:
    """What compiling takes from a constant or from a named tuple's class."""
    if isinstance(value, tuple):
        return [_contents(each) for each in value]
    if isinstance(value, int | float | complex | np.generic | np.ndarray):
        return np.asarray(value).dtype.str, np.asarray(value).tolist()
    return getattr(value, "_fields", "")
