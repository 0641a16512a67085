"""Reads a TOML file, and explains the slips that people make in one."""

import re
import tomllib
from pathlib import Path
from typing import Any

from xmodio.errors import FileFormatError
from xmodio.support import user_text

LARGEST_FILE = 1_000_000
_CODE_PAGE = "cp1252"

BACKSLASH_ADVICE = (
    "a backslash between double quotes starts an escape; use single quotes, as in '\\\\.\\COM10'"
)
_QUOTED_OR_COMMENT = re.compile(r""""[^"]*"|'[^']*'|#.*""")
_MOST_PARTS = 16
# Dots in strings and comments do not count. A string that does not end takes all that it can, so
# that no stretch is searched twice.
_TOKEN = re.compile(
    r'"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?'
    r"|'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?"
    r"|#.*|(?P<dot>\.)|(?P<end>[\n=,])"
)
# Tried in this order on the faulty line, with its strings emptied and its comment gone.
_SLIPS = (
    (r"[“”„‘’]", 'these are typographic quotes; use straight ones (")'),
    (r"[^\S \t]|[\u200b\ufeff]", "the line has a no-break or invisible space; retype it"),
    (r"^\s*(;|//)", "a comment starts with #"),
    (r"=\s*[+-]?[\d.]*,\d", "this is a decimal comma or a thousands separator; write 1234.5"),
    (r"=\s*(?!true|false)(?i:true|false|yes|no|on|off)\b", "write true or false, in lower case"),
    (r"=\s*[+-]?0\d", "a number has no leading zero; write 0x before hex and 0b before bits"),
    (r"=\s*[+-]?(\.\d|\d+\.(?!\d))", "a decimal point needs a digit on each side, as in 0.5"),
    (r"=\s*(0[XB]|\$|&[Hh]|16#|\d[\dA-Fa-f]*[Hh]\b)", 'write hex as 0x20, and hours as "2h"'),
    (
        r"=\s*(?!true\b|false\b|0[xb])([^\W\d]|[/\\]|[\d.]+\s*[^\W\d_eE])",
        'text and durations need quotes, as in "20ms"',
    ),
    (r"^\s*\[.*(\w\s+\w|[^\x00-\x7f])", 'a name with spaces or accents needs quotes: [a."b c"]'),
)


def read_toml(path: Path) -> dict[str, Any]:
    data = user_text.read_bytes(path, LARGEST_FILE)
    encoding = user_text.detect_encoding(data, _CODE_PAGE)
    text, _, rest = user_text.decode_as(data, str(path), encoding).partition("\x1a")
    # No plant file comes from DOS, so what follows is no left-over, and may hold safe values.
    if rest.strip("\x1a\0\n "):
        line = text.count("\n") + 1
        raise FileFormatError(f"{path}:{line}: there is a Ctrl-Z character here; delete it")
    text = text.rstrip("\0")
    if encoding == _CODE_PAGE:
        _refuse_other_code_pages(path, text)
    _refuse_long_keys(path, text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise FileFormatError(_explain(path, text, str(error))) from None
    except (RecursionError, ValueError):
        raise FileFormatError(f"{path}: a value is too long or too deeply nested") from None


def _refuse_long_keys(path: Path, text: str) -> None:
    """tomllib's time and memory grow with the square of the number of a key's parts."""
    parts = 1
    for token in _TOKEN.finditer(text):
        if token["end"]:
            parts = 1
        elif token["dot"] and (parts := parts + 1) > _MOST_PARTS:
            line = text.count("\n", 0, token.start()) + 1
            raise FileFormatError(f"{path}:{line}: a key has more than {_MOST_PARTS} dotted parts")


def _refuse_other_code_pages(path: Path, text: str) -> None:
    """Multi-byte characters show as runs of odd signs; Western words have runs of letters only."""
    for number, line in enumerate(text.split("\n"), 1):
        code = _QUOTED_OR_COMMENT.sub(lambda found: "" if found[0][0] == "#" else found[0], line)
        for run in re.findall(r"[^\x00-\x7f]{2,}", code):
            if not run.isalpha():
                raise FileFormatError(
                    f"{path}:{number}: the file is not UTF-8, and as Windows-1252 it has "
                    f"{run[:20]!r} here; save it as UTF-8"
                )


def _explain(path: Path, text: str, complaint: str) -> str:
    """The line itself is not quoted: it may hold a password."""
    lines = text.split("\n")
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)$", complaint)
    if place is None:
        return f"{path}: {complaint}"
    number = int(place[1] or len(lines))
    line, complaint = lines[number - 1][:1000], complaint[: place.start()]
    key = re.match(r"\s*([\w.-]+)\s*=", line)
    where = f"{path}:{number}: {f'{key[1]}: ' if key else ''}"
    if re.match("Cannot (declare|overwrite)|Duplicate", complaint):
        return f"{where}this name is used twice ({complaint})"
    if re.search(r'"[^"]*\\', line):
        return where + BACKSLASH_ADVICE
    bare = _QUOTED_OR_COMMENT.sub(lambda found: "" if found[0][0] == "#" else '""', line)
    advice = (advice for pattern, advice in _SLIPS if re.search(pattern, bare))
    return where + next(advice, f"this is not valid TOML ({complaint})")
