"""State as plain data: dicts, lists, strings, numbers, None and arrays.

Whatever changes as samples arrive lives in a dataclass, and settings live outside it. A stored
snapshot is read only by the engine that made it, so those dataclasses are free to change.
"""

from dataclasses import fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

State = TypeVar("State")


def to_plain(value: Any) -> Any:
    """A deep copy in which dataclasses and named tuples have become dicts."""
    if is_dataclass(value):
        return {field.name: to_plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return to_plain(value._asdict())
    if isinstance(value, dict):
        return {key: to_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    if isinstance(value, np.ndarray):
        return value.copy(order="K")
    return value.item() if isinstance(value, np.generic) else value


def from_plain(kind: type[State], plain: Any) -> State:
    """Undo `to_plain`. Fields may also be `X | None`, `list[X]` and `dict[str, X]`."""
    state: State = _rebuild(kind, plain)
    return state


def _rebuild(kind: Any, plain: Any) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if plain is None:
        return None
    if isinstance(plain, np.ndarray):
        return plain.copy(order="K")
    if origin in (Union, UnionType):
        return _rebuild(next(option for option in arguments if option is not NoneType), plain)
    if origin is list:
        return [_rebuild(arguments[0], item) for item in plain]
    if origin is dict:
        return {key: _rebuild(arguments[1], item) for key, item in plain.items()}
    if isinstance(kind, type) and (is_dataclass(kind) or hasattr(kind, "_fields")):
        hints = get_type_hints(kind)
        return kind(**{name: _rebuild(hints[name], item) for name, item in plain.items()})
    return plain
