"""The public names of tests/public_api.txt, with what the source says about each."""

import re
from pathlib import Path

import griffe

ROOT = Path(__file__).resolve().parent.parent
BLOCKING = "xmodio.sync"


def public_names(package):
    """Gives {module: {name: [member, ...]}}, and {second name: first name}."""
    modules, twins = {}, {}
    for line in (ROOT / "tests/public_api.txt").read_text("utf-8").splitlines():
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
                member = ["__init__"] * ("__init__" in module[name].all_members)
            names[name] = list(dict.fromkeys([*names.get(name, ()), *member]))
    return modules, twins


def is_module(member):
    return not member.is_alias and member.is_module


def load():
    return griffe.load(
        "xmodio", search_paths=[ROOT / "src"], extensions=griffe.load_extensions(Inherit)
    )


class Inherit(griffe.Extension):
    """A member that overrides another has that one's docstring, as `help` shows it."""

    def on_class(self, *, cls, **_):
        for name, member in cls.members.items():
            for base in cls.mro():
                if not member.is_alias and not member.docstring and name in base.members:
                    member.docstring = base.members[name].docstring
