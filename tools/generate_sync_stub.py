"""Write src/xmodio/sync/__init__.pyi from the source of the async classes.

python tools/generate_sync_stub.py [--check]
"""

import argparse
import ast
import builtins
import copy
import functools
import inspect
import sys
import textwrap
import typing
from pathlib import Path

import xmodio
from xmodio.sync import exports, inspection, proxy
from xmodio.sync.inspection import blocking_doc, introduces, is_async_class

STUB = Path(__file__).resolve().parent.parent / "src/xmodio/sync/__init__.pyi"
HEADER = """\
# Written by tools/generate_sync_stub.py from the async classes. Do not edit.
# ruff: noqa
# fmt: off
"""
BLOCKING_TYPES = {
    "AsyncIterator": ("collections.abc", "Iterator"),
    "AsyncGenerator": ("collections.abc", "Iterator"),
    "AbstractAsyncContextManager": ("contextlib", "AbstractContextManager"),
}
AWAITED_TYPES = {"Awaitable", "Coroutine", "Future"}
KEPT_DECORATORS = {
    "classmethod": ("builtins", "classmethod"),
    "staticmethod": ("builtins", "staticmethod"),
    "property": ("builtins", "property"),
    "cached_property": ("builtins", "property"),
    "overload": ("typing", "overload"),
}
OWN_FUNCTIONS = {"blocking": "xmodio.sync.proxy", "run": "xmodio.sync.signals"}


@functools.cache
def statements(module):
    """A module's top level, with that of its `if TYPE_CHECKING` blocks."""
    body = ast.parse(inspect.getsource(sys.modules[module])).body
    return body + [inner for node in body if isinstance(node, ast.If) for inner in node.body]


def definition(original):
    return next(
        node
        for node in statements(original.__module__)
        if getattr(node, "name", None) == original.__name__
    )


def last_name(node):
    return ast.unparse(node).rpartition(".")[2]


def signatures(body, name):
    """The definitions of `name` that callers see: its overloads, if it has any."""
    nodes = [node for node in body if getattr(node, "name", None) == name]
    return [node for node in nodes if "overload" in map(last_name, node.decorator_list)] or nodes


def functions(cls, name):
    return signatures(definition(cls).body, name)


def origin(module, name):
    """Follow imports to the module that defines a name, and give its statement if it is ours."""
    if not module.startswith("xmodio"):
        return module, name, None
    __import__(module)
    for node in statements(module):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                if (alias.asname or alias.name) == name:
                    if isinstance(node, ast.Import):
                        return None, alias.name, None
                    return origin(node.module, alias.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            if getattr(target, "id", None) == name:
                return module, name, node
    return module, name, None


class Stub:
    def __init__(self, exported):
        self.exported = exported
        self.imports = {}
        self.type_variables = {}
        self.classes = [item for item in self.exported.values() if inspect.isclass(item)]

    def text(self):
        blocks = [
            "\n".join(self.function(node, item.__module__, blocking_doc(item)))
            for item in self.exported.values()
            if inspect.isfunction(item)
            for node in signatures(statements(item.__module__), item.__name__)
        ]
        for cls in self.classes:  # grows as annotations name more of them
            blocks.append(self.class_block(cls))
        imports = sorted(self.imports.values())
        imports += [f"from {home} import {name} as {name}" for name, home in OWN_FUNCTIONS.items()]
        names = "".join(f'    "{name}",\n' for name in sorted([*self.exported, *OWN_FUNCTIONS]))
        head = [HEADER, *imports, "", f"__all__ = [\n{names}]", "", *self.type_variables.values()]
        return "\n\n".join(["\n".join(head), *blocks]) + "\n"

    def imported(self, module, name):
        if module == "builtins":
            return name
        line = f"import {name}" if module is None else f"from {module} import {name}"
        if self.imports.setdefault(name, line) != line:
            raise SystemExit(f"two things are named {name}: {line}; {self.imports[name]}")
        return name

    def class_name(self, cls):
        if cls not in self.classes:
            self.classes.append(cls)
        return cls.__name__ if cls in self.exported.values() else f"_{cls.__name__}"

    def name(self, name, module):
        """How the stub spells what `module` calls `name`."""
        if hasattr(builtins, name) and name not in vars(sys.modules[module]):
            return name
        module, name, statement = origin(module, name)
        value = getattr(sys.modules.get(module), name, None)
        if name in BLOCKING_TYPES:
            return self.imported(*BLOCKING_TYPES[name])
        if isinstance(value, typing.TypeVar | typing.ParamSpec):
            return self.type_variable(name, statement.value, module)
        if module and module.startswith("xmodio") and inspect.isclass(value):
            return self.class_name(value) if is_async_class(value) else self.imported(module, name)
        if statement is not None:  # an alias, which may hide an async class
            return self.annotation(statement.value, module)
        return self.imported(module, name)

    def type_variable(self, name, call, module):
        """Two modules may give one name different bounds, so each meaning gets its own."""
        limits = [self.annotation(each, module) for each in call.args[1:]]
        limits += [f"{each.arg}={self.annotation(each.value, module)}" for each in call.keywords]
        kind, spelled = self.imported("typing", last_name(call.func)), f"_{name}"
        while True:
            line = f"{spelled} = {kind}({', '.join([repr(spelled), *limits])})"
            if self.type_variables.setdefault(spelled, line) == line:
                return spelled
            spelled += "_"

    def annotation(self, node, module):
        stub = self

        class Translate(ast.NodeTransformer):
            def visit_Name(self, node):
                return ast.Name(stub.name(node.id, module))

            def visit_Constant(self, node):
                if not isinstance(node.value, str):
                    return node
                return self.visit(ast.parse(node.value, mode="eval").body)

            def visit_Subscript(self, node):
                if ast.unparse(node.value) != "Literal":
                    return self.generic_visit(node)
                return ast.Subscript(self.visit(node.value), node.slice)

        return ast.unparse(Translate().visit(copy.deepcopy(node)))

    def function(self, node, module, doc="", name=None):
        arguments = copy.deepcopy(node.args)
        for argument in ast.walk(arguments):
            if isinstance(argument, ast.arg) and argument.annotation:
                argument.annotation = ast.Name(self.annotation(argument.annotation, module))
        for defaults in (arguments.defaults, arguments.kw_defaults):
            defaults[:] = [
                value if isinstance(value, ast.Constant | None) else ast.Constant(...)
                for value in defaults
            ]
        lines = []
        for decorator in node.decorator_list:
            if last_name(decorator) in KEPT_DECORATORS:
                lines.append(f"@{self.imported(*KEPT_DECORATORS[last_name(decorator)])}")
            elif last_name(decorator) == "setter":
                lines.append(f"@{ast.unparse(decorator)}")
        result = self.annotation(awaited(node.returns), module)
        head = f"def {name or node.name}({ast.unparse(arguments)}) -> {result}:"
        return [*lines, head, *docstring(doc)] if doc else [*lines, f"{head} ..."]

    def class_block(self, cls):
        bases = [  # as they are written, so that `Point[int]` keeps its `int`
            self.annotation(node, cls.__module__)
            for node, base in zip(
                definition(cls).bases, vars(cls).get("__orig_bases__", cls.__bases__), strict=False
            )
            if (typing.get_origin(base) or base) in inspection.async_bases(cls)
        ]
        if variables := getattr(cls, "__parameters__", ()):
            names = ", ".join(self.name(each.__name__, cls.__module__) for each in variables)
            bases.append(f"{self.imported('typing', 'Generic')}[{names}]")
        body = [*self.attributes(cls), *self.members(cls), *self.protocols(cls)]
        head = self.class_name(cls) + (f"({', '.join(bases)})" if bases else "")
        lines = [f"class {head}:", *docstring(blocking_doc(cls))]
        return "\n".join([*lines, textwrap.indent("\n".join(body or ["..."]), "    ")])

    def attributes(self, cls):
        """Fields, and what `__init__` sets."""
        found = {
            node.target.id: node.annotation
            for node in definition(cls).body
            if isinstance(node, ast.AnnAssign)
        }
        for constructor in functions(cls, "__init__"):
            for name, annotation in set_by(constructor, cls):
                found.setdefault(name, annotation)
        for name, annotation in found.items():
            if not name.startswith("_"):
                if annotation is None:
                    raise SystemExit(f"annotate {cls.__name__}.{name}: its type is not evident")
                yield f"{name}: {self.annotation(annotation, cls.__module__)}"

    def members(self, cls):
        for node in functions(cls, "__init__"):
            if not takes_internals(node, cls.__module__):
                yield from self.function(node, cls.__module__)
        for name, (owner, member) in inspection.own_members(cls).items():
            for node in functions(owner, name):
                yield from self.function(node, owner.__module__, blocking_doc(member))

    def protocols(self, cls):
        steps = "__anext__" if hasattr(cls, "__anext__") else "__aiter__"
        for theirs in ("__aenter__", steps):
            if introduces(cls, theirs):
                owner = next(each for each in cls.__mro__ if theirs in vars(each))
                node, ours = functions(owner, theirs)[0], theirs.replace("__a", "__")
                yield from self.function(node, owner.__module__, name=ours)
        if introduces(cls, "__aenter__"):
            yield "def __exit__(self, *exc_info: object) -> None: ..."
        if introduces(cls, "__anext__"):
            yield f"def __iter__(self) -> {self.imported('typing', 'Self')}: ..."
        if inspection.needs_start_and_stop(cls):
            for name in ("start", "stop"):
                doc = blocking_doc(getattr(proxy.Startable, name))
                yield from self.function(functions(proxy.Startable, name)[0], proxy.__name__, doc)


def awaited(result):
    """The type that awaiting gives, for a plain function that returns something to await."""
    match result:
        case ast.Subscript(kind, inner) if last_name(kind) in AWAITED_TYPES:
            return inner.elts[-1] if isinstance(inner, ast.Tuple) else inner
    return result


def takes_internals(constructor, module):
    """Whether it needs a class of ours that is not public, so that only the library calls it."""
    names = {node.id for node in ast.walk(constructor.args) if isinstance(node, ast.Name)}
    values = (vars(sys.modules[module]).get(name) for name in names - set(xmodio.__all__))
    return any(inspect.isclass(each) and each.__module__.startswith("xmodio") for each in values)


def set_by(constructor, cls):
    """Each attribute that a constructor sets, with its type or None."""
    parameters = {a.arg: a.annotation for a in ast.walk(constructor) if isinstance(a, ast.arg)}

    def assigned(target, value, annotation=None):
        if isinstance(target, ast.Tuple):
            for index, each in enumerate(target.elts):
                yield from assigned(each, value.elts[index] if hasattr(value, "elts") else None)
        elif isinstance(target, ast.Attribute) and ast.unparse(target.value) == "self":
            yield target.attr, annotation or type_of(value)

    def type_of(value):
        match value:
            case ast.Name(name):
                return parameters.get(name)
            case ast.Constant(constant) if constant is not None:
                return ast.Name(type(constant).__name__)
            case ast.Call(ast.Attribute(ast.Name("self"), method)) if functions(cls, method):
                return functions(cls, method)[0].returns
        return None

    for node in ast.walk(constructor):
        if isinstance(node, ast.AnnAssign):
            yield from assigned(node.target, node.value, node.annotation)
        elif isinstance(node, ast.Assign):
            for target in node.targets:
                yield from assigned(target, node.value)


def docstring(doc):
    escaped = doc.replace("\\", "\\\\") + ("\n" if "\n" in doc or doc.endswith('"') else "")
    return textwrap.indent(f'"""{escaped}"""', "    ").splitlines() if doc else []


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--check", action="store_true", help="only say whether it is up to date")
    text = Stub(exports.originals()).text()
    if not parser.parse_args().check:
        STUB.write_text(text, encoding="utf-8", newline="\n")
    elif STUB.read_text(encoding="utf-8") != text:
        raise SystemExit(f"{STUB.name} is out of date: run `python tools/generate_sync_stub.py`")


if __name__ == "__main__":
    main()
