"""Traces from 0.1.0 replay with the results that they had, although the probes have changed."""

import json

import pytest

from tests.released.programs import PROGRAMS, TRACES, run

pytestmark = pytest.mark.virtual_time


@pytest.mark.parametrize("name", PROGRAMS)
async def test_a_trace_of_the_first_release_replays(name):
    assert await run(name, replay=True) == json.loads((TRACES / f"{name}.json").read_text())
