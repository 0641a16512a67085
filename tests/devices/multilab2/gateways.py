"""Builds and runs the C gateway, and sets up cards for the tests."""

import contextlib
import functools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.support import ROOT

EXAMPLES = ROOT / "examples" / "multilab2"
SOURCES = ROOT / "examples" / "multilab2-gateway"
RELEASED_SOURCES = ROOT / "tests" / "released" / "0.1.0" / "examples" / "multilab2-gateway"
STRICT = "-std=c89 -pedantic -Wall -Wextra -Werror"
SANITIZERS = "-g -fsanitize=address,undefined -fno-sanitize-recover=all"
# The gateway has no heap, and the leak checker cannot run where tracing is forbidden.
ENVIRONMENT = os.environ | {"ASAN_OPTIONS": "detect_leaks=0"}

START, STOP, APPEND = 2, 3, 4


@functools.cache
def _build_folder():
    return tempfile.TemporaryDirectory(prefix="xmodio-gateway-")


def needs(*tools):
    for tool in tools:
        if not shutil.which(tool):
            pytest.skip(f"needs {tool}")


def copy_of_sources(sources=SOURCES):
    """Without whatever has been built in the working copy."""
    folder = Path(tempfile.mkdtemp(dir=_build_folder().name))
    for source in [sources / "Makefile", *sources.glob("*.[ch]")]:
        shutil.copy(source, folder)
    return folder


def make(folder, target, *variables):
    needs("make")
    command = ["make", "-s", target, *variables]
    # The tests may run under make themselves, whose flags would be passed down.
    environment = {name: value for name, value in os.environ.items() if "MAKE" not in name}
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, env=environment)


def build(target, *variables, folder=None):
    folder = folder or copy_of_sources()
    done = make(folder, target, *variables)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    return folder / target


@functools.cache
def sanitized_gateway():
    needs("gcc")
    return [build("gateway", "CC=gcc", f"CFLAGS={STRICT} {SANITIZERS}")]


@functools.cache
def released_gateway():
    needs("gcc")
    return [build("gateway", "CC=gcc", folder=copy_of_sources(RELEASED_SOURCES))]


@functools.cache
def sixteen_bit_gateway():
    """cc65's int has 16 bits, like that of a DOS compiler, and it comes with an emulator."""
    needs("cl65")
    return ["sim65", build("gateway", "CC=cl65", "CFLAGS=-t sim6502")]


@contextlib.contextmanager
def on_a_pty(command):
    tty = pytest.importorskip("tty")
    master, slave = os.openpty()
    tty.setraw(slave)
    with subprocess.Popen(
        command, stdin=master, stdout=master, stderr=subprocess.PIPE, env=ENVIRONMENT
    ) as process:
        try:
            yield os.ttyname(slave)
        finally:
            survived = process.poll() is None
            process.kill()
            os.close(master)
            os.close(slave)
        assert (survived, process.stderr.read().decode()) == (True, "")


async def install_sampler(card, data_size=0, task=5):
    return await card.install(b"MZ", program=0x7000, task=task, flags=0, data_size=data_size)


async def start_sampler(card, count, rate):
    task = await install_sampler(card, 2 * count)
    await task.write_long(1, rate)
    await task.call_procedure(START)
    return task
