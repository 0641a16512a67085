import re

import pytest

from tests.support import cli
from xmodio.cli.main import _COMMANDS


def test_version():
    assert re.fullmatch(r"xmodio \d+\.\d+\.\d+\n", cli("--version").out)


def test_help_lists_every_command_and_the_exit_codes():
    done = cli("--help")
    assert re.findall(r"^  ([a-z0-9]+)  ", done.out, re.MULTILINE) == list(_COMMANDS)
    assert "Exit codes" in done.out


@pytest.mark.parametrize("group", [[], ["ccontrol"]])
def test_help_cuts_no_summary_short(group):
    assert "..." not in cli(*group, "--help").out.partition("Commands:")[2]


@pytest.mark.parametrize("name", _COMMANDS)
def test_each_command_has_help_with_an_example(name):
    done = cli(name, "--help")
    assert (done.code, "Example" in done.out or "Commands:" in done.out) == (0, True)


def test_a_failure_is_said_once():
    done = cli("info", "i2c-modem", "sim://mcb537", "--timeout", 0.01)
    assert (done.code, done.err.count("\n"), done.err[:6]) == (1, 1, "error:")


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["read"], "Missing argument 'PLANT'.\nExample: xmodio read plant.toml"),
        (["write", "plant.toml"], "Example: xmodio write plant.toml pump on"),
        (["example", "plant.toml"], "Example: xmodio example -o plant.toml"),
        (["ccontrol", "upload"], "Example: xmodio ccontrol upload"),
        (["read", "pump", "plant.toml"], "directory\nExample: xmodio read plant.toml"),
        (["check", "no-such.toml"], "`xmodio example -o plant.toml` makes"),
        (["info", "sim://mcb537", "mcb537"], "is a port, but a type such as mcb537 belongs here"),
        (["bench", "COM3", "mcb537"], "Example: xmodio bench"),
    ],
)
def test_a_wrong_call_is_shown_a_right_one(arguments, advice):
    done = cli(*arguments)
    assert (done.code, done.err.count("Example")) == (2, 1)
    assert advice in done.err


def test_help_as_a_command():
    assert (cli("help"), cli("help", "read")) == (cli("--help"), cli("read", "--help"))


def test_verbose_may_come_last():
    done = cli("info", "i2c-modem", "sim://mcb537", "--timeout", 0.01, "-v")
    assert (done.code, done.err.count("\n") > 1) == (1, True)
