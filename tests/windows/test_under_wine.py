"""Runs those of the other tests that show something new on Windows, with COM ports for ptys."""

import asyncio

import pytest

from tests.support import ROOT
from tests.windows.cables import cable_service

FILES = [
    "tests/transport/test_com_port.py",
    "tests/transport/test_contract.py",
    "tests/transport/test_rfc2217.py",
    "tests/devices/test_i2c_modem.py",
    "tests/devices/test_mcb537.py",
    "tests/cli/test_check.py",
    "tests/cli/test_read.py",
    "tests/cli/test_write.py",
]


@pytest.mark.timeout(1200)
async def test_the_tests_pass(wine, capsys):
    command = ["-m", "pytest", "-q", "-p", "tests.windows.cables", "-p", "no:cacheprovider", *FILES]
    async with cable_service(wine) as environment:
        with capsys.disabled():  # shows their count, and why some were skipped
            print("\nUnder Wine:")
            assert await asyncio.to_thread(wine.relay, *command, env=environment, cwd=ROOT) == 0
