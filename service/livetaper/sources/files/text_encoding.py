"""The encoding of text as editors and spreadsheets save it."""

import codecs
import re

from charset_normalizer import from_bytes

# UTF-32's marks come first, since one of them starts with one of UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_OTHER_ALPHABETS = [
    "cp1251",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp874",
    "cp932",
    "gbk",
    "cp949",
    "big5",
]


def detect_encoding(start: bytes) -> str:
    """The codec for a file that starts with these bytes."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    opening = start[:512]
    even, odd = opening[0::2].count(0), opening[1::2].count(0)
    if max(even, odd) > max(len(opening) / 4, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)  # which may end mid-character
    except UnicodeDecodeError:
        return _code_page(start)
    return "utf-8"


def decode_text(data: bytes) -> str:
    """A whole file's text, without its byte-order mark."""
    return data.decode(detect_encoding(data), errors="replace")


def _code_page(start: bytes) -> str:
    # Detection goes astray on a few accents among numbers, so it is kept for whole words that
    # aren't ASCII, which Western text doesn't have.
    foreign = [line for line in start.splitlines() if re.search(rb"[\x80-\xff]{4}", line)]
    if foreign and (best := from_bytes(b"\n".join(foreign), cp_isolation=_OTHER_ALPHABETS).best()):
        return best.encoding
    return "cp1252"
