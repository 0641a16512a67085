import asyncio
import json
import shutil

from tests.devices.multilab2.gateways import EXAMPLES
from tests.support import cli
from xmodio.sim.multilab2 import MultiLab2Simulator


def test_check_needs_no_program_files(tmp_path):
    outcome = cli("multilab2", "check", shutil.copy(EXAMPLES / "DI-LED.INS", tmp_path))
    assert outcome.code == 0
    assert "write 05 00 00 to task 02h, from parameter 01h on" in outcome.out


def test_check_says_which_installation_starts_its_task(tmp_path):
    (tmp_path / "a.ins").write_text("M2INST A.EXE 300 1 0 0 0980\nM2INST A.EXE 300 2 0 0 1980")
    said = " ".join(cli("multilab2", "check", tmp_path / "a.ins").out.split())
    assert (said.count("start it"), "1980h, and start it" in said) == (1, True)


def test_check_names_every_bad_line_as_plain_text(tmp_path):
    (tmp_path / "a.ins").write_bytes(b"[bold]\x1b[2J\r\n;fine\r\nM2FUNC 1\r\n")
    outcome = cli("multilab2", "check", tmp_path / "a.ins")
    assert (outcome.code, outcome.out) == (2, "")
    assert r"a.ins:1: unknown command '[bold]\x1b[2J'" in outcome.err
    assert "a.ins:3: M2FUNC is not supported" in outcome.err


def test_run_finds_its_programs_before_it_opens_the_port(tmp_path):
    file = shutil.copy(EXAMPLES / "NILED.INS", tmp_path)
    outcome = cli("multilab2", "run", file, tmp_path / "no-port")
    assert outcome.code == 2
    assert "NILED.INS:3: the program M2P0300.EXE was not found" in outcome.err
    assert cli("multilab2", "run", file, "sim://multilab2", "--programs", EXAMPLES).code == 0


async def test_what_run_installs_shows_in_tasks():
    def multilab2(*arguments):
        return asyncio.to_thread(cli, "multilab2", *arguments, "--timeout=5s")

    async with MultiLab2Simulator().serve_pty() as port:
        empty = await multilab2("tasks", port)
        ran = await multilab2("run", EXAMPLES / "DI-LED.INS", port)
        listed = await multilab2("tasks", port)
    assert (empty.out, ran.code) == ("No task is installed.\n", 0)
    assert " ".join(listed.out.splitlines()[1].split()) == "02h 0301h 1.A DI, interrupt 83h 4 8 0 0"


def test_tasks_as_json():
    listing = json.loads(cli("multilab2", "tasks", "sim://multilab2?moving", "--json").out)
    assert listing["version"] == 1
    assert [(t["program"], t["type"]) for t in listing["tasks"]] == [(0x301, "DI"), (0x7000, "NI")]
