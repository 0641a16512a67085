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
STRICT = "-std=c89 -pedantic -Wall -Wextra -Werror"
SANITIZERS = "-g -fsanitize=address,undefined -fno-sanitize-recover=all"
# The gateway has no heap, and the leak checker cannot run where tracing is forbidden.
ENVIRONMENT = os.environ | {"ASAN_OPTIONS": "detect_leaks=0"}

START, STOP, APPEND = 2, 3, 4


@functools.cache
def _build_folder():
    return tempfile.TemporaryDirectory(prefix="xmodio-gateway-")


def _build(name, *compiler):
    if not shutil.which(compiler[0]):
        pytest.skip(f"needs {compiler[0]}")
    folder = shutil.copytree(SOURCES, Path(_build_folder().name, name))
    sources = sorted(path.name for path in folder.glob("*.c"))
    done = subprocess.run([*compiler, "-o", name, *sources], cwd=folder, capture_output=True)
    assert (done.returncode, done.stderr.decode()) == (0, "")
    return folder / name


@functools.cache
def sanitized_gateway():
    return [_build("sanitized", "gcc", *STRICT.split(), *SANITIZERS.split())]


@functools.cache
def sixteen_bit_gateway():
    """cc65's int has 16 bits, like that of a DOS compiler, and it comes with an emulator."""
    return ["sim65", _build("narrow", "cl65", "-t", "sim6502", "-DDATA_MEMORY=30000u")]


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
