"""The manual's pages, cut into the steps that a reader would take.

| A page has | The step |
|---|---|
| `python` | Run as a program, or by pytest if it defines tests |
| `text title="Output"` | What the program before it has printed |
| `sh` | Each line is a command that must succeed |
| `console` | The same after each `$`. The lines that follow are its output |
| `toml` | Loaded as a plant. A part of one is laid over examples/plant.toml |
| `title="NAME"` | The block is saved under that name, or added to that file |
| `<!-- Ctrl-C -->` | Ends the latest command that still runs |

In output, `...` stands for any text, and a time stamp for any other.
"""

import re

import attrs

from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
_BLOCK = re.compile(r"^( *)```(\w*)([^\n]*)\n(.*?)^\1```$|^<!-- Ctrl-C -->$", re.S | re.M)
_TIME_STAMP = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?"


@attrs.define
class Step:
    kind: str
    text: str = ""
    title: str | None = None
    output: str | None = None


def steps(markdown):
    found = []
    for block in _BLOCK.finditer(markdown):
        indent, kind, options, text = block.groups()
        if kind is None:
            found.append(Step("ctrl-c"))
            continue
        text = re.sub(f"^{indent}", "", text, flags=re.M)
        title = next(iter(re.findall(r'title="(.*?)"', options)), None)
        if title == "Output":
            found[-1].output = text
        elif kind == "sh":
            found += [Step("sh", line) for line in text.replace("\\\n", "").splitlines() if line]
        elif kind == "console":
            assert text.startswith("$ "), text
            for part in re.split(r"^\$ ", text, flags=re.M)[1:]:
                command, _, output = part.partition("\n")
                found.append(Step("sh", command, output=output.strip() or None))
        else:
            found.append(Step(kind, text, title))
    return found


def prose(markdown):
    return _BLOCK.sub("", markdown)


def shows(shown, printed):
    """Whether a page's output is what was printed, however the columns are spaced."""
    parts = [re.split(_TIME_STAMP, " ".join(part.split())) for part in shown.split("...")]
    pattern = ".*".join(_TIME_STAMP.join(map(re.escape, part)) for part in parts)
    return re.fullmatch(pattern, " ".join(printed.split())) is not None
