import os

import pytest

from tests.support import cli, python


def test_piped_it_prints_plain_lines_and_ends_by_itself():
    done = python("-m", "xmodio", "demo", "--seconds", 1)
    assert (done.code, "\x1b" in done.out) == (0, False)
    for text in ("simulated", "/tty", "cycle time", "running light 0000", "square wave", "Done"):
        assert text in done.out


def test_without_ptys_it_runs_in_process(monkeypatch):
    monkeypatch.delattr(os, "openpty")
    done = cli("demo", "--seconds", 0.3)
    assert (done.code, "on sim://i2c-modem" in done.out) == (0, True)


@pytest.mark.parametrize("seconds", ["0", "nan", "soon"])
def test_bad_seconds(seconds):
    done = cli("demo", "--seconds", seconds)
    assert (done.code, "--seconds" in done.err) == (2, True)
