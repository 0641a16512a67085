"""These tests run on Linux, with the simulators, and start Windows programs under Wine."""

import os

import pytest

from tools.wine import Wine


@pytest.fixture(scope="session")
def wine():
    if "XMODIO_WINE" not in os.environ:
        pytest.skip("`make test-windows` runs this")
    with Wine() as running:
        yield running
