"""The one place where users' text comes in from files."""

import codecs
import os

from xmodio.errors import FileFormatError
from xmodio.support.user_paths import open_to_read

_CTRL_Z = b"\x1a"
# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    """Read a file of at most `limit` bytes, without ever loading more than that."""
    try:
        with open_to_read(path) as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise FileFormatError(f"{path}: cannot be read: {error.strerror}") from error
    if len(data) > limit:
        raise FileFormatError(f"{path}: is larger than the limit of {limit:,} bytes")
    return data


def detect_encoding(data: bytes, fallback: str) -> str:
    """Name the Unicode encoding that `data` shows, or else the code page `fallback`."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    data = data.partition(_CTRL_Z)[0].rstrip(b"\0")  # DOS leaves anything behind its end mark
    head = data[:200]
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) // 4:
        return "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return fallback
    return "utf-8"


def decode(data: bytes, name: str, fallback: str) -> str:
    """Decode a file's bytes. Lines end in LF afterwards, and DOS's Ctrl-Z ends the text."""
    encoding = detect_encoding(data, fallback)
    if not encoding.startswith(("utf-16", "utf-32")):
        data = data.partition(_CTRL_Z)[0]
    return decode_as(data, name, encoding).partition("\x1a")[0].rstrip("\0")


def decode_as(data: bytes, name: str, encoding: str) -> str:
    """Decode all of a file's bytes. Lines end in LF afterwards."""
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise FileFormatError(
            f"{name}: byte {error.start} is not valid {encoding}; save the file as UTF-8"
        ) from error
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: str | os.PathLike[str], limit: int, fallback: str) -> str:
    """Read a text file as an editor of any age may have saved it."""
    return decode(read_bytes(path, limit), str(path), fallback)
