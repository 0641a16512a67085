"""The checks on the source's shape can fail, and their exceptions stay few."""

import json
import os
import re
import tomllib
from pathlib import Path

import pytest

from tests.support import ROOT, python

MOST_PRIVATE_ACCESSES = 30


def test_few_objects_reach_into_others_and_each_says_why():
    options = ["--select", "SLF001", "--ignore-noqa", "--no-cache", "--output-format", "json"]
    found = json.loads(python("-m", "ruff", "check", *options, "src", cwd=ROOT).out)
    assert 0 < len(found) <= MOST_PRIVATE_ACCESSES
    for each in found:
        line = Path(each["filename"]).read_text("utf-8").splitlines()[each["location"]["row"] - 1]
        assert re.search(r"# noqa: SLF001.* [a-z]+ [a-z]+", line), f"{each['filename']}: {line}"


@pytest.mark.parametrize(
    ("back", "refused"),
    [
        ("", False),
        ("import ring.a", True),
        ("from ring import thing", True),
        ("from typing import TYPE_CHECKING\nif TYPE_CHECKING:\n    import ring.a", True),
        ("def later():\n    from . import a", True),
    ],
)
def test_an_import_circle_is_refused(tmp_path, back, refused):
    ours = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["importlinter"]
    assert "no_circles" in [contract["type"] for contract in ours["contracts"]]
    assert not ours.get("exclude_type_checking_imports")
    (tmp_path / "ring").mkdir()
    for name, source in {"__init__": "import ring.a", "a": "import ring.b", "b": back}.items():
        (tmp_path / "ring" / f"{name}.py").write_text(source)
    (tmp_path / "pyproject.toml").write_text(
        f"[tool.importlinter]\nroot_package = 'ring'\ncontract_types = {ours['contract_types']}\n"
        "contracts = [{ name = 'x', type = 'no_circles' }]"
    )
    program = "import sys, importlinter.cli as c; sys.exit(c.lint_imports(no_cache=True))"
    environment = {**os.environ, "PYTHONPATH": str(ROOT), "PYTHONUTF8": "1"}
    done = python("-c", program, cwd=tmp_path, env=environment)
    assert (done.code, "ring.a -> ring.b" in done.out) == (refused, refused), done.out
