"""The ways in which a Station may differ, as options of the simulator."""

import pytest

READINGS = [
    pytest.param({}, id="instant"),
    pytest.param({"timing": True}, id="timed"),
    pytest.param({"timing": True, "byte_gap": 0.002}, id="gaps"),
    pytest.param({"timing": True, "write_time": 0.04}, id="slow writes"),
    pytest.param({"timing": True, "echo_first": True}, id="echo first"),
    pytest.param({"timing": True, "reset_noise": True}, id="reset noise"),
]
