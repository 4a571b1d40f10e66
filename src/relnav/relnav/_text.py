"""Opens users' text files, however they were saved."""

import codecs
from pathlib import Path
from typing import TextIO

from relnav.errors import InputError


def open_text(path: Path) -> TextIO:
    """Open a UTF-8, UTF-16 or UTF-32 file, with or without a byte-order mark.

    Bytes that do not decode come out as U+FFFD, so that the reader can name their line.
    """
    try:
        with path.open("rb") as file:
            encoding = _encoding(file.read(4))
        return path.open(encoding=encoding, errors="replace")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error


def _encoding(start: bytes) -> str:
    if start in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        return "utf-32"
    if start[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
    if start[1::2] == b"\0\0":
        return "utf-16-le"
    if start[0::2] == b"\0\0":
        return "utf-16-be"
    return "utf-8-sig"
