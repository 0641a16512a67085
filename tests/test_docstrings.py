"""Every public name is explained, and so shows with its explanation in the reference."""

import re

from tools.public_docs import load, public_names


def is_explained(owner, name):
    """A constructor is explained by its class. So may a field be, if the class names it."""
    if name == "__init__":
        return True
    if (member := owner.all_members.get(name)) is None:
        return False
    if member.docstring:
        return True
    about = " ".join(kind.docstring.value for kind in (owner, *owner.mro()) if kind.docstring)
    is_field = member.is_attribute and "property" not in member.labels
    return is_field and re.search(rf"`{name}`", about) is not None


def test_every_public_name_has_a_docstring():
    package = load()
    modules, _ = public_names(package)
    bare, count = set(), 0
    for module, names in modules.items():
        if not package.modules_collection[module].docstring:
            bare.add(module)
        for name, members in names.items():
            thing = package.modules_collection[f"{module}.{name}"]
            count += 1 + len(members)
            if not thing.docstring:
                bare.add(thing.canonical_path)
            for member in members:
                if not is_explained(thing, member):
                    found = thing.all_members.get(member)
                    bare.add(found.canonical_path if found else f"{thing.canonical_path}.{member}")
    assert count > 900
    assert not bare, "\n".join(sorted(bare))
