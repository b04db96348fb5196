"""Whether a file is text, or a table that has been damaged."""

import re
from pathlib import Path

from livetaper.errors import InputError
from livetaper.sources.files.text_encoding import decode_text

# What a line end becomes in UTF-16 that has lost or gained a byte.
_SLIPPED = r"[\u2000-\u3f00][\u0d00\u0a00]"
_NOT_TEXT = re.compile(rf"[\0-\x08\x0e-\x19]|{_SLIPPED}")
_LOSS = re.compile(rf"(?<=[^\0\n])\0(?=\0*+[^\n\x1a\ufffd])|{_SLIPPED}")
_AUDIO_MARKS = ("RIFF", "ID3", "FORM", "OggS", "fLaC", "NIST_")
_SUFFIXES = (".csv", ".tsv", ".txt")


def is_text(start: bytes) -> bool:
    text = decode_text(start).rstrip("\0")
    return not text.startswith(_AUDIO_MARKS) and not _NOT_TEXT.search(text)


def refuse_damaged_table(path: Path, start: bytes) -> None:
    """For a start that isn't text. Without its zeros, a table is ASCII in any encoding."""
    text, bare = decode_text(start), start.replace(b"\0", b"")
    usual = rb"[ -~\t\r\n]" if path.suffix.lower() in _SUFFIXES else rb"[\d.,;:\- \t\r\n]"
    is_table = len(re.findall(usual, bare)) > 0.6 * len(bare) and not text.startswith(_AUDIO_MARKS)
    if is_table and (fault := _NOT_TEXT.search(text)):
        raise _damage(fault, first_line=1)


def refuse_losses(text: str, first_line: int) -> None:
    """Zeros within a line may have joined the start of one row to the end of another."""
    if ("\0" in text or not text.isascii()) and (fault := _LOSS.search(text)):
        raise _damage(fault, first_line)


def _damage(fault: re.Match[str], first_line: int) -> InputError:
    line = first_line + len(re.findall(r"\r\n?|\n", fault.string[: fault.start()]))
    what = "a zero byte (NUL)" if fault[0] == "\0" else "bytes that aren't text"
    if len(fault[0]) > 1:
        what = "UTF-16 that has lost or gained a byte"
    return InputError(
        f"the table is damaged: line {line} holds {what}; mend it, or copy the file again"
    )
