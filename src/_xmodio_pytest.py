"""xmodio's pytest plugin.

pytest loads it for every project in the environment. So it lies outside the package, and imports
that only when one of its fixtures is used.
"""

from __future__ import annotations

import contextlib
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from xmodio.sim import I2CModemSimulator, MCB537Simulator
    from xmodio.sim.c_control import CControlSimulator
    from xmodio.sim.multilab2 import MultiLab2Simulator
    from xmodio.testing import ServedSimulator


@pytest.fixture
def mcb537_simulator(request: pytest.FixtureRequest) -> MCB537Simulator:
    """A simulated MCB-537. An indirect parameter is a dict of its options."""
    from xmodio.sim import MCB537Simulator

    return MCB537Simulator(**getattr(request, "param", {}))


@pytest.fixture
def i2c_modem_simulator(request: pytest.FixtureRequest) -> I2CModemSimulator:
    """A simulated I2C-Modem with three cards. An indirect parameter is a dict of its options."""
    from xmodio.sim import I2CModemSimulator

    return I2CModemSimulator(**getattr(request, "param", {}))


@pytest.fixture
def multilab2_simulator(request: pytest.FixtureRequest) -> MultiLab2Simulator:
    """A simulated Multi-LAB/2. An indirect parameter is a dict of its options."""
    from xmodio.sim.multilab2 import MultiLab2Simulator

    return MultiLab2Simulator(**getattr(request, "param", {}))


@pytest.fixture
def c_control_simulator(request: pytest.FixtureRequest) -> CControlSimulator:
    """A simulated C-Control Station in stand-by. An indirect parameter is a dict of its options."""
    from xmodio.sim.c_control import CControlSimulator

    return CControlSimulator(**getattr(request, "param", {}))


@pytest.fixture
def serve_simulator() -> Iterator[Callable[..., ServedSimulator]]:
    """A function like `xmodio.testing.serve`, whose simulators are served until the test ends."""
    from xmodio.testing import serve

    with contextlib.ExitStack() as stack:
        yield lambda simulator, on="tcp": stack.enter_context(serve(simulator, on))
