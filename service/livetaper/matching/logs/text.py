"""A log's bytes as chunks of whole lines of a table, in UTF-8."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from itertools import chain, zip_longest
from typing import IO

from livetaper.errors import InputError
from livetaper.matching.logs.json_rows import json_lines
from livetaper.sources.files.request import Request
from livetaper.sources.files.text_encoding import detect_encoding

_CHUNK_BYTES = 1 << 21
_MOST_HELD = 1 << 28  # JSON and transposed tables are read whole
_JSON = re.compile(r'\s*(\{\s*"|\[\s*[\[{])')
_TIDY = str.maketrans({"−": "-", "’": "'", "\ufeff": None})


def chunks(file: IO[bytes], request: Request) -> Iterator[bytes]:
    texts = _decoded(file, request.encoding)
    opening = next(texts, "")
    texts = chain([opening], texts)
    is_wide = 0 < opening.strip().count("\n") < min(10, len(opening) // 1000)
    if _JSON.match(opening):
        texts = json_lines(_whole(texts))
    elif request.transpose or (request.transpose is None and is_wide):
        texts = _transposed(_whole(texts))
    rest = b""
    for text in chain(texts, ["\n"]):
        tidy = text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_TIDY)
        lines, newline, rest = (rest + tidy.encode(errors="replace")).rpartition(b"\n")
        if len(rest) > _CHUNK_BYTES:
            raise InputError("it has a line of over 2 MB; give a table with a time on each line")
        if newline:
            yield lines


def _decoded(file: IO[bytes], encoding: str | None) -> Iterator[str]:
    data = file.read(_CHUNK_BYTES)
    encoding = encoding or detect_encoding(data)
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    only_returns = b"\n" not in data
    while data:
        try:
            text = decoder.decode(data)
        except UnicodeError:
            raise InputError(f"it is not {encoding}; pass another --encoding") from None
        yield text.replace("\r", "\n" if only_returns else "")
        data = file.read(_CHUNK_BYTES)


def _whole(texts: Iterator[str]) -> str:
    held, size = [], 0
    for text in texts:
        held.append(text)
        if (size := size + len(text)) > _MOST_HELD:
            raise InputError("it is too large to hold whole; split it, or save it as rows of CSV")
    return "".join(held)


def _transposed(text: str) -> Iterator[str]:
    delimiter = next((each for each in "\t;," if each in text), None)
    rows = [line.split(delimiter) for line in text.splitlines() if line.strip()]
    yield "\n".join("\t".join(column) for column in zip_longest(*rows, fillvalue=""))
