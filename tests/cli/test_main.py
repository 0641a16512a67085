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
