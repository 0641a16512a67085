"""Every example runs as it is pasted. tests/manual/pages.py says how to write one."""

import configparser
import re
import subprocess

import pytest

from tests.manual.pages import PAGES, prose, shows, steps
from tests.manual.reader import Reader
from tests.support import ROOT, python

# What cannot run here, and why. Only its syntax is checked.
NOT_RUN = {
    r"^(sudo|journalctl) ": "needs root, and a machine that systemd has started",
    r"^\[Service\]": "is read by systemd",
    r"^C:\\>": "needs DOS; tests/devices/multilab2 starts it in DOSBox",
    r"^make [a-z]": "installs from a package index, and may start these tests again",
}
PROGRAMS = sorted({*ROOT.glob("examples/**/*.py")} - {*ROOT.glob("examples/plugin/**/*.py")})
EXPECTED = {
    "analog_follower.py": r"output \d\.\d\d V",
    "energy_meter.py": r"\d\.\d{3} kWh",
    "i2c_scan.py": "card at 0x48, which Horter calls 144",
    "mcb537_burst.py": r"200 samples, from 0\.5\d V to 4\.[45]\d V",
    "mcb537_ports.py": "port E holds 0x27",
    "running_light.py": "01000000\n10000000",
    "shutter.py": "open\nhalf closed",
    "square_wave.py": "20 edges",
    "staircase_light.py": "light on",
    "tank.py": "pump o",
}


@pytest.mark.parametrize("example", PROGRAMS, ids=lambda p: p.name)
def test_an_example(example, tmp_path):
    done = python(example, cwd=tmp_path)
    assert done.code == 0, done.err
    assert re.search(EXPECTED.get(example.name, r"\w"), done.out)


def check_syntax(step):
    if step.kind == "ini":
        configparser.ConfigParser().read_string(step.text)
        return
    if step.kind == "doscon":
        assert re.match(r"C:\\>MEMGATE COM[1-4] \d+\n", step.text)
        return
    subprocess.run(["bash", "-n", "-c", step.text], check=True)
    if target := re.match(r"make (\S+)", step.text):
        subprocess.run(["make", "--dry-run", target[1]], cwd=ROOT, check=True)


def follow(markdown, scratch):
    with Reader(scratch, markdown) as reader:
        for step in steps(markdown):
            if any(re.search(pattern, step.text) for pattern in NOT_RUN):
                check_syntax(step)
            else:
                reader.take(step)
        reader.finish()


@pytest.mark.timeout(400)
@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```" in page.read_text("utf-8")], ids=lambda page: page.name
)
def test_a_page_runs_as_pasted(page, tmp_path):
    follow(page.read_text("utf-8"), tmp_path)


@pytest.mark.parametrize(
    ("markdown", "complaint"),
    [
        ("```python\nawait pump.write(True)\n```", "SyntaxError"),
        ('```python\nprint(1)\n```\n```text title="Output"\n2\n```', "exit code 0"),
        ("```sh\ntrue\nfalse | cat\n```", "exit code 1"),
        ("```console\n$ echo on\noff\n```", "exit code 0"),
        ("```sh\nxmodio serve absent.toml\n```", "exit code 2"),
        ("```toml\n[web]\nlisen = 1\n```", "did you mean"),
        ("```bash\ntrue\n```", "no way to run"),
        # These two only name a host, so nothing is sent even if the guard fails.
        ("```sh\necho http://host.invalid/\n```", "host.invalid"),
        (
            "```python\nimport sys\nsys.audit('socket.getaddrinfo', 'host.invalid')\n```",
            "may not reach",
        ),
    ],
)
def test_a_wrong_example_is_noticed(markdown, complaint, tmp_path):
    with pytest.raises((AssertionError, ValueError), match=complaint):
        follow(markdown, tmp_path)


def test_output_is_compared_whole():
    assert shows("pump  on\n...\n2025-03-01T22:15:07.310Z", "pump on a\nb 2026-01-01T00:00:00.1Z")
    assert not shows("pump on", "pump on\nwarning")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_and_flags_in_the_text_exist(page):
    listing = (ROOT / "tests/public_api.txt").read_text("utf-8")
    for name, rest in re.findall(r"`xmodio ([a-z][\w-]*)([^`]*)`", prose(page.read_text("utf-8"))):
        known = " ".join(re.findall(rf"^command: xmodio {name}\b.*", listing, re.M))
        assert known, name
        flags = {*re.findall(r"(?<= )--?[a-z][\w-]*", rest)} - {"--help"}
        assert flags <= {*re.split("[ /]", known)}, f"xmodio {name}{rest}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")
    ):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
