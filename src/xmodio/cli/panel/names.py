"""Shortens long names so that they still differ."""

import collections
import re
from collections.abc import Sequence

from rich.cells import cell_len

_WORD = re.compile(r"(?:\d+|[A-Z]?[a-z]{1,8}|.)[ _./-]*")

Words = tuple[str, ...]


def shortened(names: Sequence[str], width: int) -> list[str]:
    """Each loses the words that it shares with the names most like it."""
    if all(cell_len(name) <= width for name in names):
        return list(names)
    split = [tuple(_WORD.findall(name)) for name in names]
    sequels: dict[Words, set[Words]] = collections.defaultdict(set)
    for words in split:
        for index in range(len(words) + 1):
            sequels[words[:index]].add(words[index : index + 1])
    return [_fitted(words, width, sequels) for words in split]


def _fitted(words: Words, width: int, sequels: dict[Words, set[Words]]) -> str:
    last, kept = len(words) - 1, list(words)
    telling = [i for i in range(last + 1) if len(sequels[words[:i]]) > 1]
    # The words that lead up to a telling one explain it, as "room" does a number.
    shared = sorted(
        (i for i in range(last + 1) if i not in telling),
        key=lambda i: -min(abs(i + 0.25 - anchor) for anchor in (*telling, last)),
    )
    text = "".join(words)
    for index in [*shared, *telling[:-1]]:
        if cell_len(text) <= width:
            break
        kept[index] = "…"
        text = re.sub("[ _./-]*…+", "…", "".join(kept))
    return text
