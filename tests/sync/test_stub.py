import ast
import re

import pytest

from tests.support import ROOT, python
from xmodio import sync

SCRIPT = """
import xmodio.sync

with xmodio.sync.MCB537.open("sim://mcb537") as board, xmodio.sync.Poller() as poller:
    reveal_type(board.read_port("A"))
    door = poller.add("door", board.pin("A", 0))
    for reading in door.changes():
        reveal_type(reading.value)
    board.write_port("E", "high")
with xmodio.sync.MultiLab2.open("sim://multilab2") as card:
    reveal_type(next(card.task(1).data.stream("word")))
with xmodio.sync.load("plant.toml") as plant:
    reveal_type(plant.refresh)
"""


def test_the_stub_is_up_to_date():
    outcome = python(ROOT / "tools" / "generate_sync_stub.py", "--check")
    assert (outcome.code, outcome.err) == (0, "")


def test_all_that_the_stub_promises_exists():
    stub = ast.parse((ROOT / "src/xmodio/sync/__init__.pyi").read_text(encoding="utf-8"))
    promised = {
        (cls.name, member.name)
        for cls in stub.body
        if isinstance(cls, ast.ClassDef) and cls.name in sync.__all__
        for member in cls.body
        if isinstance(member, ast.FunctionDef)
    }
    assert {name for name, _ in promised} >= {"MCB537", "Task", "Plant", "Subscription"}
    assert [pair for pair in promised if not hasattr(getattr(sync, pair[0]), pair[1])] == []


def test_mypy_sees_blocking_signatures(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "script.py").write_text(SCRIPT)
    outcome = python("-m", "mypy", "--strict", "--follow-imports=silent", "script.py", cwd=tmp_path)
    revealed = re.findall(r'Revealed type is "(.*)"', outcome.out.replace("builtins.", ""))
    assert revealed == ["int", "bool | None", "int", "def ()"]
    assert re.findall(r"script.py:(\d+): error", outcome.out) == ["9"]


def test_the_example_runs():
    outcome = python(ROOT / "examples" / "blocking_script.py")
    assert (outcome.code, outcome.err) == (0, "")
    assert outcome.out.endswith("The pump is left off: port E is 0x00\n")


SAMPLE = """
import functools
import typing
from collections.abc import AsyncIterator, Awaitable
from typing import Generic, Literal, TypeVar, overload

T = TypeVar("T")


class Gauge(Generic[T]):
    async def read(self) -> T: ...
    def edges(self: "Gauge[bool]", which: Literal["rising"]) -> AsyncIterator[T]: ...
    def later(self) -> Awaitable[T]: ...
    @functools.cached_property
    def value(self) -> T: ...
    def __aiter__(self) -> AsyncIterator[T]: ...


class Counter(Gauge[int]):
    gaps: int


class Logged(Gauge[list[T]]):
    def last(self) -> T: ...


G = TypeVar("G", bound="Gauge[typing.Any]")


class Board:
    @overload
    def __init__(self, port: str) -> None: ...
    @overload
    def __init__(self, port: int, base: int) -> None: ...
    def __init__(self, port, base=0): ...
    async def keep(self, gauge: G) -> G: ...
    @typing.overload
    def add(self, kind: Literal["counter"]) -> Counter: ...
    @typing.overload
    def add(self, kind: type[T]) -> Logged[T]: ...
    def add(self, kind): ...
"""
SAMPLE_SCRIPT = """
from blocking import Board

board = Board("COM3")
counter = board.keep(board.add("counter"))
reveal_type((counter.read(), counter.later(), counter.value, counter.gaps, list(counter)))
reveal_type((board.add(str).read(), board.add(str).last()))
counter.edges("rising")
board.keep(3)
"""


def test_overloads_subclasses_and_generic_methods_keep_their_types(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "xmodio_sample.py").write_text(SAMPLE)
    (tmp_path / "script.py").write_text(SAMPLE_SCRIPT)
    generate = f"""
import runpy, xmodio_sample
stub = runpy.run_path({str(ROOT / "tools" / "generate_sync_stub.py")!r})["Stub"]
print(stub({{"Board": xmodio_sample.Board}}).text())
"""
    generated = python("-c", generate, cwd=tmp_path)
    assert generated.err == ""
    (tmp_path / "blocking.pyi").write_text(generated.out)
    outcome = python(
        "-m", "mypy", "--follow-imports=skip", "script.py", "blocking.pyi", cwd=tmp_path
    )
    revealed = re.findall(r'Revealed type is "(.*)"', outcome.out.replace("builtins.", ""))
    assert revealed == ["tuple[int, int, int, int, list[int]]", "tuple[list[str], str]"]
    assert re.findall(r"(\w+).pyi?:(\d+): error", outcome.out) == [("script", "8"), ("script", "9")]
