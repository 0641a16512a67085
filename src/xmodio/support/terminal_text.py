"""Makes users' text safe for terminals."""


def printable(text: str) -> str:
    """Spell out control characters other than LF and tab, so that text cannot drive a terminal."""
    if text.isprintable():  # as nearly every cell of a recording is
        return text
    return "".join(
        c if c.isprintable() or c in "\n\t" else c.encode("unicode_escape").decode() for c in text
    )
