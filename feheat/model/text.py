"""Reads a text file however Windows, a spreadsheet or an editor saved it."""

import codecs
import re
from os import PathLike
from pathlib import Path

from feheat.model.errors import InputError

MAX_BYTES = 100_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ("cp1252", "cp850", "mac_roman", "cp932", "gb18030", "cp949", "cp1250", "cp1251")
_UNIT_SIGNS = re.compile(r"[°º] ?[CFK]\b|[℃℉]|(?:m|ft|in)[²³]|[mg²]·[K°]|\bµm\b")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def read_text(path: str | PathLike[str], *, encoding: str | None = None) -> str:
    """The text with plain line ends. Without an `encoding`, the bytes decide."""
    data = _read_bytes(Path(path))
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook or an archive, not text. Save it as CSV or plain text.")
    encoding = encoding or _unicode_form(data) or _code_page(data)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"{path}: unknown encoding {encoding!r}. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError:
        raise InputError(f"{path} is damaged, or is not {encoding} text. Save it again as UTF-8.") from None
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if _CONTROL.search(text):
        raise InputError(f"{path} is not a text file. Save it as plain text, in UTF-8.")
    return re.sub(r"\r*\n|\r", "\n", text) if "\r" in text else text


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is larger than {MAX_BYTES // 10**6} MB, the limit for a text file.")
    return data


def _unicode_form(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, digits and Latin letters leave zeros in fixed places of each wide character.
    head = data[:4096].rstrip(b"\x00")
    zeros = tuple(head[place::4].count(0) > len(head) / 12 for place in range(4))
    wide = {
        (0, 1, 1, 1): "utf-32-le",
        (1, 1, 1, 0): "utf-32-be",
        (0, 1, 0, 1): "utf-16-le",
        (1, 0, 1, 0): "utf-16-be",
    }
    for pattern, encoding in wide.items():
        if zeros == pattern:
            return encoding
    return "utf-8" if _decoded(data, "utf-8") is not None else None


def _code_page(data: bytes) -> str:
    """The page in which most signs of units appear, since they alone bear on the numbers."""
    texts = {page: text for page in _CODE_PAGES if (text := _decoded(data, page)) is not None}
    return max(texts, key=lambda page: len(_UNIT_SIGNS.findall(texts[page], 0, 100_000)))


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None
