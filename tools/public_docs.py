"""The public names of tests/public_api.txt, with what the source says about each."""

import inspect
import pkgutil
import re
from pathlib import Path

import griffe

ROOT = Path(__file__).resolve().parent.parent
BLOCKING = "xmodio.sync"
LISTING = (ROOT / "tests/public_api.txt").read_text("utf-8")
MADE_BY_USERS = set(re.findall(r"^xmodio[\w.]*\.([A-Z]\w*)\(", LISTING, re.M))


def public_names(package):
    """Gives {module: {name: [member, ...]}}, and {second name: first name}."""
    modules, twins = {}, {}
    for line in LISTING.splitlines():
        if not (path := re.match(r"xmodio\.([\w.]+)(\()?(?:.* is (\S+)$)?", line)):
            continue
        module, parts = package, path[1].split(".")
        while parts[0] in module.members and is_module(module.members[parts[0]]):
            module = module.members[parts.pop(0)]
        name, *member = parts
        names = modules.setdefault(module.path, {})
        if path[3]:
            twins[f"{module.path}.{name}"] = path[3]
        elif module.path == BLOCKING and name[0].isupper():
            home = next(m for m in modules if name in modules[m])
            twins[f"{BLOCKING}.{name}"] = f"{home}.{name}"
        else:
            if path[2] and not member and module[name].is_class:
                member = ["__init__"]
            names[name] = list(dict.fromkeys([*names.get(name, ()), *member]))
    return modules, twins


def is_module(member):
    return not member.is_alias and member.is_module


def load():
    return griffe.load(
        "xmodio", search_paths=[ROOT / "src"], extensions=griffe.load_extensions(Complete)
    )


class Complete(griffe.Extension):
    """Adds what `help` shows and the source lacks: inherited docstrings, attrs' constructors."""

    def on_class(self, *, cls, **_):
        by_attrs = any(d.callable_path.startswith("attrs.") for d in cls.decorators)
        if by_attrs and cls.name in MADE_BY_USERS and "__init__" not in cls.members:
            cls.set_member("__init__", constructor(cls))
        for name, member in cls.members.items():
            for base in cls.mro():
                if not member.is_alias and not member.docstring and name in base.members:
                    member.docstring = base.members[name].docstring


def constructor(cls):
    parameters = [
        griffe.Parameter(
            p.name,
            kind=griffe.ParameterKind[p.kind.name.lower()],
            default=None if p.default is p.empty else repr(p.default).replace("NOTHING", "..."),
        )
        for p in inspect.signature(pkgutil.resolve_name(cls.path)).parameters.values()
    ]
    return griffe.Function("__init__", parameters=griffe.Parameters(*parameters))
