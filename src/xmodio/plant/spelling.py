"""Finds names as people spell them, and says what a wrong one is nearest to."""

import difflib
from collections.abc import Collection

_MOST_LISTED = 20


def find(what: str, spelling: str, names: Collection[str]) -> str:
    """The one of `names` that `spelling` is, apart from letter case and separators."""
    for name in names:
        if _fold(name) == _fold(spelling):
            return name
    raise ValueError(unknown(what, spelling, names))


def unknown(what: str, spelling: str, names: Collection[str]) -> str:
    """The message for a name that is none of `names`."""
    folded = {_fold(name): name for name in names}
    message = f"there is no {what} {spelling!r}"
    if nearest := difflib.get_close_matches(_fold(spelling), folded, 1, 0.5):
        message += f"; did you mean {folded[nearest[0]]!r}?"
    elif names:
        message += "."
    if not names:
        return message
    listed = [*names][:_MOST_LISTED] + ["..."] * (len(names) > _MOST_LISTED)
    return f"{message} Choose from {', '.join(listed)}"


def is_near(spelling: str, name: str) -> bool:
    return bool(difflib.get_close_matches(_fold(spelling), [_fold(name)], 1, 0.7))


def _fold(spelling: str) -> str:
    return "".join(c for c in spelling.casefold() if c.isalnum())
