"""firmware.json holds what Conrad's firmware 1.1 does on an emulated 68HC05."""

import json
from pathlib import Path

import pytest

from xmodio.ccbasic import compile_source
from xmodio.sim.c_control import Machine, ProgramOverwrittenError

VECTORS = json.loads(Path(__file__).with_name("firmware.json").read_text())


@pytest.mark.parametrize("case", VECTORS, ids=lambda case: case["name"])
def test_same_output_as_the_firmware(case):
    machine = Machine(program := compile_source(case["source"]))
    reported = False
    for _ in range(case["starts"]):
        machine.press_start()
        machine.send(case["sent"].encode())
        try:
            machine.run(case["seconds"])
        except ProgramOverwrittenError:
            reported = True
    assert machine.read().decode() == case["output"]
    assert reported == case["program_overwritten"]
    assert reported == (machine.eeprom[4 : 4 + len(program.code)] != program.code)
