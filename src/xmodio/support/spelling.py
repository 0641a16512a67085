"""Finds names as people spell them, and says what a wrong one is nearest to."""

from collections.abc import Collection

_MOST_LISTED = 20


def find(what: str, spelling: str, names: Collection[str]) -> str:
    """The one of `names` that `spelling` is, apart from letter case and separators."""
    for name in names:
        if fold(name) == fold(spelling):
            return name
    raise ValueError(unknown(what, spelling, names))


def unknown(what: str, spelling: str, names: Collection[str]) -> str:
    """The message for a name that is none of `names`."""
    import difflib  # only an error needs it, and every driver imports this module

    folded = {fold(name): name for name in names}
    message = f"there is no {what} {spelling!r}"
    if nearest := difflib.get_close_matches(fold(spelling), folded, 1, 0.5):
        message += f"; did you mean {folded[nearest[0]]!r}?"
    elif names:
        message += "."
    if not names:
        return message
    listed = [*names][:_MOST_LISTED] + ["..."] * (len(names) > _MOST_LISTED)
    return f"{message} Choose from {', '.join(listed)}"


def is_near(spelling: str, name: str) -> bool:
    import difflib

    return bool(difflib.get_close_matches(fold(spelling), [fold(name)], 1, 0.7))


def fold(spelling: str) -> str:
    """A name without its letter case and separators."""
    return "".join(c for c in spelling.casefold() if c.isalnum())
