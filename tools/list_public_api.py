"""Write tests/public_api.txt: every public name, with its signature.

python tools/list_public_api.py [--print]

The list only grows. A released signature keeps its line, and each optional argument that it has
gained stands on a line of its own.
"""

import ast
import enum
import importlib
import inspect
import re
import sys
from pathlib import Path

import attrs

LISTING = Path(__file__).resolve().parent.parent / "tests/public_api.txt"
RELEASED = LISTING.parent / "released/0.1.0/public_api.txt"
PACKAGES = (
    "xmodio",
    "xmodio.bench",
    "xmodio.ccbasic",
    "xmodio.compat",
    "xmodio.devices.c_control",
    "xmodio.devices.multilab2",
    "xmodio.sim",
    "xmodio.sim.c_control",
    "xmodio.sim.multilab2",
    "xmodio.testing",
    "xmodio.transport",
    "xmodio.driver",  # last, as a name is listed in full where it comes first
)
# Users get these from us, so their constructors are not public. Nor are the drivers'.
HANDED_OUT = {
    "Channel",
    "Counter",
    "DataArea",
    "Diagnostic",
    "Faults",
    "GoodReading",
    "LineBudget",
    "LinkStatistics",
    "OsX",
    "Plant",
    "Point",
    "Receiver",
    "Report",
    "SampleStream",
    "ServedSimulator",
    "SimulatedTask",
    "Upset",
    "Subscription",
    "Task",
    "TimerDivider",
    "Timing",
}
# What subclasses in other packages call or override.
HOOKS = {
    "Chip": ("_ask", "_input", "_output", "_transfer"),
    "Device": ("__init__", "_ask", "_claim", "_input", "_output", "_probe", "_synchronise"),
    "Simulator": ("_keep_busy", "_receive", "_restart", "_send"),
}
# Between our own drivers and the poller; no promise to others.
INTERNAL = {"Channel": ("decode", "drive", "key", "source")}
PROTOCOL_METHODS = ("__aenter__", "__enter__", "__aiter__", "__await__")


def signature(function):
    """Names, kinds and defaults. Annotations print differently in each Python version."""
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name not in ("self", "cls")]
    text = re.sub(r"<function .*? at 0x\w+>", "...", str(inspect.Signature(bare)))
    return text + " async" * inspect.iscoroutinefunction(function)


def made_by_users(kind):
    handed_out = kind.__name__ in HANDED_OUT or inspect.iscoroutinefunction(
        getattr(kind, "close", None)
    )
    return not handed_out and not issubclass(kind, enum.Enum)


def attributes(kind):
    """Those that are only declared on the class, or set on `self`."""
    yield from inspect.get_annotations(kind)
    for node in ast.walk(ast.parse(inspect.getsource(kind))):
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield from [node.attr] if getattr(node.value, "id", None) == "self" else []


def members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("xmodio")]
    fields = attrs.fields_dict(kind) if attrs.has(kind) else {}
    names = {name for base in ours for name in (*vars(base), *attributes(base))}
    hooks = HOOKS.get(kind.__name__, ())
    for name in sorted({*names, *fields} - {*INTERNAL.get(kind.__name__, ())}):
        member = inspect.getattr_static(kind, name, None)
        if name == "__init__" and (made_by_users(kind) or name in hooks):
            yield signature(member)
        elif name.startswith("_") and name not in (*PROTOCOL_METHODS, *hooks):
            continue
        elif isinstance(member, enum.Enum):
            yield f".{name} = {member.value!r}"
        elif name not in fields and inspect.isroutine(getattr(kind, name, None)):
            yield f".{name}{signature(getattr(kind, name))}"
        else:
            yield f".{name}"


def lines():
    seen = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in sorted(package.__all__):
            thing, path = getattr(package, name), f"{package.__name__}.{name}"
            if id(thing) in seen:
                yield f"{path} is {seen[id(thing)]}"
            elif inspect.isclass(thing):
                bases = [b.__name__ for b in thing.__bases__ if issubclass(b, Exception)]
                yield f"{path}: {', '.join(bases) or 'class'}"
                yield from (path + member for member in members(thing))
            else:
                yield path + (signature(thing) if inspect.isfunction(thing) else "")
            seen.setdefault(id(thing), path)
    yield from (f"xmodio.sync.{name}" for name in importlib.import_module("xmodio.sync").__all__)
    options = importlib.import_module("xmodio.devices.base").LinkOptions.__optional_keys__
    yield from (f"option of open: {name}" for name in sorted(options))
    yield from commands()


def commands(command=None, path="xmodio"):
    if command is None:
        import typer.main

        command = typer.main.get_command(importlib.import_module("xmodio.cli.main")._app([]))
    words = [
        "/".join(p.opts + p.secondary_opts) if p.opts[0].startswith("-") else p.name.upper()
        for p in command.params
    ]
    yield " ".join(["command:", path, *words])
    for name, subcommand in sorted(getattr(command, "commands", {}).items()):
        yield from commands(subcommand, f"{path} {name}")


def split(line):
    """A line's subject, its arguments, and what follows them."""
    if command := re.fullmatch(r"(command:(?: [a-z][\w-]*)+)(.*)", line):
        return command[1], command[2].split(), ""
    if call := re.fullmatch(r"([\w.]+)\((.*)\)( async)?", line):
        return call[1] + "()", re.split(r", (?![^(]*\))", call[2]) if call[2] else [], call[3]
    return line, [], ""


def gained(released, line):
    """The arguments that `line` adds, or None if a call that worked would not work now."""
    (_, old, old_end), (subject, new, new_end) = split(released), split(line)
    if old_end != new_end or [word for word in new if word in old] != old:
        return None
    added = [word for word in new if word not in old]
    if subject.startswith("command:"):
        return added if all(word.startswith("-") for word in added) else None
    positional = new[: new.index("*")] if "*" in new else new
    kept = [word for word in positional if word in old]
    if positional[: len(kept)] != kept or not set(old[: [*old, "*"].index("*")]) <= set(kept):
        return None
    added = [word for word in added if word != "*"]
    return added if all("=" in word for word in added) else None


def grown(current):
    released = {split(line)[0]: line for line in RELEASED.read_text("utf-8").splitlines()}
    for line in current:
        subject = split(line)[0]
        if subject in released and (added := gained(released[subject], line)):
            yield released[subject]
            yield from (f"{subject} also takes {word}" for word in added)
        else:
            yield line


if __name__ == "__main__":
    listing = "\n".join(grown(lines())) + "\n"
    if "--print" in sys.argv:
        sys.stdout.write(listing)
    else:
        LISTING.write_text(listing, encoding="utf-8")
