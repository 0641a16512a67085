import asyncio
import io
import json

import pytest

from tests.support import ROOT, cli, python
from xmodio.ccbasic import Program, compile_source, load_program
from xmodio.sim.c_control import CControlSimulator, ProgramOverwrittenError

EXAMPLES = ROOT / "examples" / "c_control"
LOGGER = compile_source("open#: print# 7: print# -8: close#\nsyscode &H81 sysend")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "new.bas").write_text('print "new"')
    return tmp_path


@pytest.fixture
async def logged():
    """A Station with a program and logged data, and its URL."""
    sim = CControlSimulator(program=LOGGER)
    sim.press_start()
    sim.machine.run(1)
    async with sim.serve_pty() as url:
        yield sim, url


def ccontrol(*arguments):
    # On a real clock, a busy machine must not look like a silent Station.
    return asyncio.to_thread(cli, "ccontrol", *arguments, "--timeout=5s")


def test_compile_and_disassemble(folder):
    assert cli("ccbasic", "compile", "new.bas").out == "new.dat: 10 of 8,188 bytes\n"
    assert load_program("new.dat") == load_program("new.bas")
    assert 'PRINT_TEXT "new"' in cli("ccbasic", "disassemble", "new.dat").out


def test_errors_write_no_file(folder):
    (folder / "bad.bas").write_text("x=1\ngoto [red]\x1b")
    done = cli("ccbasic", "compile", "bad.bas")
    assert (done.code, done.err.count("error:")) == (2, 2)
    assert r"goto [red]\x1b" in done.err
    assert not (folder / "bad.dat").exists()


@pytest.mark.parametrize("out", ["new.bas", "no/folder.dat", "."])
def test_an_output_that_cannot_be(folder, out):
    assert cli("ccbasic", "compile", "new.bas", "-o", out).code == 2
    assert [path.name for path in folder.iterdir()] == ["new.bas"]
    assert (folder / "new.bas").read_text() == 'print "new"'


def test_the_default_output_replaces_only_a_compiled_program(folder):
    (folder / "curve.bas").write_text('end\ntable t "curve.dat"')
    (folder / "curve.dat").write_text("1 2 3")
    done = cli("ccbasic", "compile", "curve.bas")
    assert (done.code, "-o" in done.err, (folder / "curve.dat").read_text()) == (2, True, "1 2 3")
    assert [cli("ccbasic", "compile", "new.bas").code for _ in range(2)] == [0, 0]


def test_run_has_the_serial_line_on_the_terminal(folder):
    (folder / "twice.bas").write_text("define a word\n#x input a: pause 5: print a*2: put 27: x")
    done = python("-m", "xmodio", "ccbasic", "run", "twice.bas", "--fast", input="1\r\n-1234\n8\n")
    assert (done.code, done.out) == (0, "2\n\\x1b-2468\n\\x1b16\n\\x1b")


def test_run_stops_at_sys(folder):
    (folder / "sys.bas").write_text("print 1\nsys &H101")
    done = cli("ccbasic", "run", "sys.bas")
    assert (done.code, done.out) == (1, "1\n")
    assert "line 2" in done.err


def test_run_says_where_a_program_overwrites_itself(folder):
    (folder / "log.bas").write_text("pause 1\nprint# 1\npause 5: print 2")
    done = cli("ccbasic", "run", "log.bas", "--fast", "--seconds=1min")
    assert (done.code, done.out) == (1, "2\n")
    assert "log.bas:2: warning: PRINT# without OPEN#" in done.err
    assert "overwritten itself: PRINT# without OPEN# (line 2)" in done.err


@pytest.mark.parametrize("option", ["--set=K1=1", "--set=A1=3", "--set=P1", "--encoding=hex"])
def test_run_refuses_a_bad_option(option):
    done = cli("ccbasic", "run", "new.bas", option)
    assert (done.code, done.out) == (2, "")


@pytest.mark.parametrize(("celsius", "heats"), [(18, True), (22, False)])
def test_the_thermostat_example(celsius, heats):
    source = EXAMPLES / "thermostat.bas"
    done = cli("ccbasic", "run", source, "--fast", "--seconds=3", f"--set=t1={celsius}")
    assert (done.code, "K1 on" in done.err, "warning" in done.err) == (0, heats, False)
    assert done.out.startswith(f"{celsius}.0 C")


def test_the_polling_example():
    assert python(EXAMPLES / "poll_station.py").out == "20.0 °C, heater True\n"


def test_info():
    facts = json.loads(cli("ccontrol", "info", "sim://c-control", "--json").out)
    assert (facts["program"], facts["firmware"][:11]) == ("none", "CCTRL-BASIC")
    assert "T1 (°C)" in cli("ccontrol", "info", "sim://c-control?agent=1", "--agent").out
    done = cli("ccontrol", "info", "sim://c-control?agent=1", "--timeout=10ms")
    assert (done.code, "press Reset" in done.err, "--agent" in done.err) == (1, True, True)


def test_info_as_json_has_a_version_and_the_keys_of_xmodio_info():
    standby = json.loads(cli("ccontrol", "info", "sim://c-control", "--json").out)
    assert (standby["version"], standby["program_bytes"]) == (1, 1)
    url = "sim://c-control?agent=1"
    agent = json.loads(cli("ccontrol", "info", url, "--agent", "--json").out)
    general = json.loads(cli("info", "c-control", url, "--json").out)
    assert agent | {"device": "c-control", "port": url} == general


async def test_upload_saves_everything_and_erases_data_only_when_forced(folder, logged):
    sim, url = logged
    before = sim.machine.eeprom
    done = await ccontrol("upload", "new.bas", url)
    assert (done.code, "--force" in done.err, sim.machine.eeprom) == (1, True, before)
    (backup,) = folder.glob("ccontrol-*.dat")
    assert load_program(backup) == Program(LOGGER.code, b"\x81" + bytes(254))
    assert [path.read_text() for path in folder.glob("*-log.txt")] == ["7\n-8\n"]

    sim.press_reset()
    assert (await ccontrol("upload", "new.bas", url, "--force")).code == 0
    assert (sim.machine.eeprom[4:8], sim.machine.data_file) == (b"\x1fnew", [])
    assert len(list(folder.glob("ccontrol-*.dat"))) == 2


async def test_on_a_terminal_upload_waits_for_reset(logged, monkeypatch):
    sim, url = logged
    loop = asyncio.get_running_loop()

    class Person(io.StringIO):
        def isatty(self):
            return True

        def readline(self, size=-1):
            loop.call_soon_threadsafe(sim.press_reset)
            return "y\n"

    monkeypatch.setattr("sys.stdin", Person())
    assert (await ccontrol("upload", "new.bas", url)).code == 0
    assert sim.machine.eeprom[4:8] == b"\x1fnew"


async def test_nothing_is_erased_without_a_backup(logged):
    sim, url = logged
    assert (await ccontrol("install-agent", url, "--force", "--backup-dir=none")).code == 2
    assert sim.machine.data_file == [7, -8]


@pytest.mark.parametrize("flags", [(), ("--no-backup",)])
@pytest.mark.parametrize("options", [{}, {"blank": True}, {"program": LOGGER}])
async def test_install_agent_needs_no_force_where_no_data_is_logged(options, flags):
    async with CControlSimulator(**options).serve_pty() as url:
        assert "Press Start" in (await ccontrol("install-agent", url, *flags)).out
        assert "the I/O agent" in (await ccontrol("info", url)).out


async def test_a_program_that_has_overwritten_its_length_can_be_replaced():
    sim = CControlSimulator(program=compile_source("print# 30000"), start=True)
    with pytest.raises(ProgramOverwrittenError):
        sim.machine.run(1)
    async with sim.serve_pty() as url:
        done = await ccontrol("upload", "new.bas", url)
        assert (done.code, "--force --no-backup" in done.err) == (1, True)
        sim.press_reset()
        assert (await ccontrol("upload", "new.bas", url, "--force", "--no-backup")).code == 0


async def test_download_set_clock_and_log(logged):
    sim, url = logged
    assert (await ccontrol("download", url, "-o", "new.bas")).code == 2
    assert (await ccontrol("download", url, "-o", "old.dat")).code == 0
    assert load_program("old.dat").code == LOGGER.code
    assert (await ccontrol("set-clock", url, "--time=2026-03-01T14:30")).code == 0
    assert str(sim.machine.clock).startswith("2026-03-01 14:30")
    done = await ccontrol("log", url)
    assert (done.code, done.out, "press Reset" in done.err) == (0, "7\n-8\n", True)


def test_info_knows_the_agent_that_0_1_0_installed():
    url = f"sim://c-control?program={ROOT / 'tests' / 'released' / '0.1.0' / 'agent.dat'}"
    assert "the I/O agent" in cli("ccontrol", "info", url).out
