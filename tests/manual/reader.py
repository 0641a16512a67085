"""Somebody who follows a page in a scratch copy of the clone, with simulators for hardware."""

import contextlib
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sysconfig
import time
import tomllib
import venv
from pathlib import Path

import xmodio
import xmodio.testing
from tests.manual.pages import shows
from tests.mosquitto import program
from tests.support import ROOT

PATIENCE = 90
# Commands that run until Ctrl-C, and what they print once they are under way.
ENDLESS = {
    r"xmodio serve": r"serving ",
    r"xmodio sim": r"is listening",
    r"xmodio mqtt": r"Connected to",
    r"xmodio record(?!.*--seconds)": r"Ctrl-C",
    r"xmodio panel": r"good",
    r"^uvicorn": r"running on",
    r"^curl.* -N": r"data: ",
}
SERIAL_PORT = r"/dev/ttyUSB\d|\bCOM\d\b"
TCP_PORT = r"\b(?:1883|4001|8000|8537)\b"
DEVICE_WORDS = {
    "i2c-modem": r"(?i)i2c|xmodio scan",
    "mcb537": r"(?i)mcb-?537|xmodio capture",
    "multilab2": r"(?i)multi-?lab",
    "c-control": r"(?i)c-?control",
}
HOST = r"(?:https?|socket|rfc2217)://([^\s:/\"]+)|mosquitto_\w+ .*-h (\S+)"


class Process:
    """A command in a process group of its own, as a terminal would start it."""

    def __init__(self, command, folder, environment):
        self.command, self._printed = command, b""
        if "xmodio panel" in command:
            self._ours, theirs = os.openpty()
            keyboard = theirs
        else:
            self._ours, theirs = os.pipe()
            keyboard = subprocess.DEVNULL
        os.set_blocking(self._ours, False)
        self._process = subprocess.Popen(
            ["env", "--default-signal=INT", "bash", "-aeo", "pipefail", "-c", command],
            cwd=folder, env=environment, start_new_session=True,
            stdin=keyboard, stdout=theirs, stderr=theirs,
        )  # fmt: skip
        os.close(theirs)

    def printed(self):
        with contextlib.suppress(OSError):
            while more := os.read(self._ours, 65536):
                self._printed += more
        return self._printed.decode(errors="replace")

    def wait(self, until=lambda printed: False):
        """Gives the exit code, or None if `until` came true first."""
        deadline = time.monotonic() + PATIENCE
        while not until(self.printed()) and self._process.poll() is None:
            assert time.monotonic() < deadline, self.report()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(0.02)
        return self._process.poll()

    def press_ctrl_c(self):
        assert self._process.poll() is None, self.report()
        os.killpg(self._process.pid, signal.SIGINT)
        assert self.wait() in (0, 130, -signal.SIGINT), self.report()
        assert "Traceback" not in self.printed(), self.report()

    def report(self):
        return f"$ {self.command}\n{self.printed()[-3000:]}\nexit code {self._process.poll()}"

    def close(self):
        if self._process.poll() is None:
            os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
        os.close(self._ours)


class Reader(contextlib.ExitStack):
    def __init__(self, scratch, markdown):
        super().__init__()
        self._scratch, self._markdown, self.folder = scratch, markdown, scratch / "clone"
        self._running, self._simulators, self._tcp_ports = [], {}, {}
        self._environment = _environment(scratch / "env")
        shutil.copytree(ROOT / "examples", self.folder / "examples")
        for file in self.folder.glob("examples/*.toml"):
            text = re.sub(TCP_PORT, lambda port: self._tcp_port(port[0]), file.read_text("utf-8"))
            file.write_text(text, "utf-8")
        for name in ("src", "pyproject.toml", "README.md", "Makefile"):
            (self.folder / name).symlink_to(ROOT / name)

    def take(self, step):
        if step.kind == "ctrl-c":
            self._running.pop().press_ctrl_c()
        elif step.kind == "sh":
            self._command(self._at_home(step.text), step.output)
        elif step.kind == "python":
            file = self._save(step.title or "pasted.py", step.text, add=False)
            is_test = re.search(r"^(async )?def test_", step.text, re.M)
            runner = "pytest -q -o asyncio_mode=auto --strict-markers" if is_test else "python"
            self._command(f"{runner} {file.name}", step.output)
        elif step.kind == "toml":
            self._load(step)
        elif step.kind == "json":
            assert [json.loads(line) for line in step.text.splitlines()]
        else:
            assert step.kind in ("text", "csv"), f"no way to run this:\n{step.text}"
            assert not re.search(r"^(\$|xmodio|import) ", step.text, re.M), step.text

    def finish(self):
        while self._running:
            self._running.pop().press_ctrl_c()

    def _command(self, command, shown):
        hosts = {"".join(found) for found in re.findall(HOST, command)}
        assert hosts <= {"127.0.0.1", "localhost"}, command
        if tool := re.match(r"curl|mosquitto_pub|mosquitto_sub", command):
            program(tool[0])
        if command.endswith("MEMGATE.COM"):
            program("bcc")
        ready = next((ENDLESS[name] for name in ENDLESS if re.search(name, command)), None)
        shown = shown and self._at_home(shown)
        if ready:
            process = self._start(command)
            code = process.wait(
                lambda text: re.search(ready, text) and shows(f"{shown or ''}...", text)
            )
            assert code is None, process.report()
            self._running.append(process)
            if "xmodio panel" in command:  # nobody would read its terminal
                self._running.pop().press_ctrl_c()
            return
        variables = self._scratch / "variables"
        process = self._start(f"{command}\nenv -0 > {variables}")
        assert process.wait() == 0, process.report()
        assert shown is None or shows(shown, process.printed()), process.report()
        pairs = variables.read_text("utf-8").split("\0")[:-1]
        self._environment = dict(pair.split("=", 1) for pair in pairs)

    def _start(self, command):
        process = Process(command, self._environment.get("PWD", self.folder), self._environment)
        return self.enter_context(contextlib.closing(process))

    def _save(self, name, text, add):
        file = Path(self._environment.get("PWD", self.folder), name)
        with file.open("a" if add else "w", encoding="utf-8") as opened:
            opened.write(self._at_home(text))
        return file

    def _load(self, step):
        if step.title:
            xmodio.load(self._save(step.title, step.text, add=True))
            return
        tables = tomllib.loads(step.text)
        if "project" in tables:  # test_plugin_example.py installs these entry points
            assert step.text in (ROOT / "examples/plugin/pyproject.toml").read_text("utf-8")
            return
        if "devices" not in tables:
            plant = tomllib.loads((ROOT / "examples/plant.toml").read_text("utf-8"))
            tables = plant | {name: plant.get(name, {}) | tables[name] for name in tables}
        file = self._scratch / "shown.toml"
        file.write_text("\n".join(_pairs(tables)), "utf-8")
        xmodio.load(file)

    def _at_home(self, text):
        """With this test's own ports and folders in place of the reader's."""
        text = re.sub(r"(?<![\w/])/tmp/", f"{self._scratch}/", text)
        text = text.replace("/path/to/xmodio", str(self.folder))
        text = re.sub(TCP_PORT, lambda port: self._tcp_port(port[0]), text)
        return re.sub(
            SERIAL_PORT, lambda port: self._simulator(port[0], text[: port.start()]), text
        )

    def _simulator(self, port, before):
        """The device is the one that the example has named last, or else the page's own."""
        named = [
            (word.start(), name)
            for name, words in DEVICE_WORDS.items()
            for word in re.finditer(words, self._markdown.partition("\n")[0] + before)
        ]
        device = max(named)[1]
        if (port, device) not in self._simulators:
            served = self.enter_context(xmodio.testing.serve(f"sim://{device}", on="pty"))
            self._simulators[port, device] = served.url
        return self._simulators[port, device]

    def _tcp_port(self, shown):
        if shown not in self._tcp_ports:
            with socket.create_server(("127.0.0.1", 0)) as free:
                self._tcp_ports[shown] = str(free.getsockname()[1])
            if shown == "1883":
                broker = self._start(f"{program('mosquitto')} -p {self._tcp_ports[shown]}")
                assert broker.wait(lambda text: " running" in text) is None, broker.report()
        return self._tcp_ports[shown]


def _environment(folder):
    """A virtual environment that pip may change. It borrows our packages, so needs no index."""
    venv.create(folder, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
    (packages / "sources.pth").write_text(str(ROOT / "src"))
    for name in ("xmodio", "pip", "pytest", "uvicorn"):
        (folder / "bin" / name).write_text(f'#!/bin/sh\nexec python -m {name} "$@"\n')
        (folder / "bin" / name).chmod(0o755)
    return {
        "PATH": f"{folder / 'bin'}:{os.environ['PATH']}",
        "HOME": str(folder.parent),
        "PYTHONPATH": f"{ROOT / 'tests/manual/loopback_only'}:{sysconfig.get_path('purelib')}",
        "PYTHONUNBUFFERED": "1",
        "LANG": "C.UTF-8",
        "TERM": "xterm",
        "COLUMNS": "100",
        "LINES": "24",
        "PIP_NO_INDEX": "1",
        "PIP_NO_BUILD_ISOLATION": "0",  # pip reads this one backwards
        "PIP_DISABLE_PIP_VERSION_CHECK": "1",
    }


def _pairs(table):
    for key, value in table.items():
        text = f"{{{', '.join(_pairs(value))}}}" if isinstance(value, dict) else json.dumps(value)
        yield f"{json.dumps(key)} = {text}"
