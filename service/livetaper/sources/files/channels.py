"""Which of a file's channels are read, and what they are called."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from livetaper.errors import InputError

_MOST_LISTED = 12


def listed(names: Iterable[str]) -> str:
    """Names for a one-line message."""
    names = list(names)
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more


def distinct(labels: Iterable[str]) -> list[str]:
    """Tidy labels, number the blank ones, and tell repeated ones apart."""
    names: dict[str, None] = {}
    for number, label in enumerate(labels, 1):
        printable = "".join(each if each.isprintable() else " " for each in label)
        name = stem = " ".join(unicodedata.normalize("NFC", printable).split()) or f"ch{number}"
        repeat = 1
        while name in names:
            repeat += 1
            name = f"{stem} ({repeat})"
        names[name] = None
    return list(names)


def find(name: str, names: Sequence[str]) -> int | None:
    """The position of a name; failing that, of the only one that differs in case or spacing."""
    if name in names:
        return names.index(name)
    alike = [index for index, each in enumerate(names) if _folded(each) == _folded(name)]
    return alike[0] if len(alike) == 1 else None


def choose(
    wanted: Sequence[str] | None,
    names: Sequence[str],
    usual: Sequence[int] | None = None,
    *,
    named: bool = True,
) -> dict[int, str]:
    """Positions in `names`, each with its name, in the order to read them.

    `usual` are those read unless the user says otherwise. A wanted number counts among them from
    1. Where the file has no names of its own, a new name for each of them renames them.
    """
    usual = range(len(names)) if usual is None else usual
    if not wanted:
        return {index: names[index] for index in usual}
    found = [find(name, names) for name in wanted]
    for place, name in enumerate(wanted):
        if found[place] is None and name.isdecimal() and 1 <= int(name) <= len(usual):
            found[place] = usual[int(name) - 1]
    all_new = set(found) == {None} and not any(re.fullmatch(r"(ch)?\d+", n) for n in wanted)
    if not named and all_new and len(wanted) == len(usual):
        return dict(zip(usual, distinct(wanted), strict=True))
    chosen: dict[int, str] = {}
    for name, index in zip(wanted, found, strict=True):
        if index is None:
            raise InputError(f"it has no channel {name!r}; give --channels from: {listed(names)}")
        if index in chosen:
            raise InputError(f"--channels names {names[index]!r} twice; name it once")
        chosen[index] = names[index]
    return chosen


def choose_numbered(wanted: Sequence[str] | None, count: int) -> dict[int, str]:
    """`choose`, for a file whose channels have no names."""
    return choose(wanted, distinct([""] * count), named=False)


def _folded(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())
