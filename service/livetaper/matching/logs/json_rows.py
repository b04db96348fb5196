"""The readings in a JSON document, as the lines of a table."""

import json
from collections.abc import Iterator
from itertools import islice
from typing import Any

from livetaper.errors import InputError

_NAME_KEYS = ("target", "name", "region", "area", "label", "id")
_MOST_COLUMNS = 64
Row = dict[str, Any]


def json_lines(text: str) -> Iterator[str]:
    rows = _rows(_parsed(text), "")
    if not (batch := list(islice(rows, 50_000))):
        raise InputError("its JSON holds no list of readings; give times with frequencies")
    # Readings far outnumber whatever describes them.
    names = list(batch[len(batch) // 2])[:_MOST_COLUMNS]
    batch.insert(0, {name: name for name in names})
    while batch:
        yield "".join("\t".join(_cell(row.get(name)) for name in names) + "\n" for row in batch)
        batch = list(islice(rows, 50_000))


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        try:
            return [json.loads(line) for line in text.splitlines() if line.strip()]
        except json.JSONDecodeError:
            raise InputError(f"line {error.lineno} is not valid JSON; fetch it again") from None


def _rows(node: Any, series: str) -> Iterator[Row]:
    """From lists of pairs, lists of records, lists side by side, or values keyed by time."""
    if isinstance(node, list):
        for item in node:
            if _is_flat(item) and isinstance(item, list):
                yield {"series": series} | {f"ch{n}": cell for n, cell in enumerate(item, 1)}
            elif _is_flat(item) and not _is_keyed_by_time(item):
                yield {"series": series} | item
            else:
                yield from _rows(item, series)
    elif isinstance(node, dict):
        series = next((node[key] for key in _NAME_KEYS if isinstance(node.get(key), str)), series)
        lists = {
            key: each for key, each in node.items() if isinstance(each, list) and _is_flat(each)
        }
        longest = max(map(len, lists.values()), default=0)
        columns = {key: each for key, each in lists.items() if len(each) == longest}
        if len(columns) > 1:
            for cells in zip(*columns.values(), strict=True):
                yield {"series": series} | dict(zip(columns, cells, strict=True))
        elif _is_flat(node) and _is_keyed_by_time(node):
            yield from ({"time": key, "frequency": value} for key, value in node.items())
        else:
            for child in node.values():
                yield from _rows(child, series)


def _is_flat(node: Any) -> bool:
    if not isinstance(node, list | dict):
        return False
    values = node.values() if isinstance(node, dict) else node
    return not any(isinstance(each, list | dict) for each in values)


def _is_keyed_by_time(node: Row) -> bool:
    return all(key[:1].isdigit() for key in node)


def _cell(value: Any) -> str:
    return "" if value is None else " ".join(str(value).split())
