"""Opens users' text files, however they were saved."""

import codecs
from pathlib import Path
from typing import TextIO

from relnav.errors import InputError

_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp850",
    "mac_roman",
    "cp932",
    "gbk",
)
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def open_text(path: Path, keep_bytes: bool = False) -> TextIO:
    """Open a UTF-8, UTF-16 or UTF-32 file, with or without a byte-order mark.

    Bytes that do not decode come out as U+FFFD, so that the reader can name their line. With
    `keep_bytes`, those that are not UTF-8 are kept for `western` and `in_code_pages`.
    """
    try:
        with path.open("rb") as file:
            encoding = _encoding(file.read(4))
        keeps = keep_bytes and encoding == "utf-8-sig"
        return path.open(encoding=encoding, errors="surrogateescape" if keeps else "replace")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error


def western(text: str) -> str:
    """The text with any kept bytes read as Windows-1252."""
    return text if text.isascii() else text.translate(_WESTERN)


def in_code_pages(text: str) -> set[str]:
    """What text with kept bytes says in each of the code pages that spreadsheets save in."""
    raw = text.encode("utf-8", "surrogateescape")
    return {raw.decode(page, "replace") for page in _CODE_PAGES}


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
