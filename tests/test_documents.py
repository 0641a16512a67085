"""The examples and the README's code run, and the manual's links lead somewhere."""

import re
import shlex

import pytest

from tests.support import ROOT, python

README = (ROOT / "README.md").read_text("utf-8")
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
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


def test_the_readmes_python():
    programs = re.findall(r"```python\n(.*?)```", README, re.S)
    assert [python("-c", program).out for program in programs] == ["True good\n", "39 0.0\n"]


@pytest.mark.parametrize("line", re.findall(r"^xmodio (?:read|write) .*", README, re.M))
def test_the_readmes_commands(line):
    done = python("-m", *shlex.split(line, comments=True), cwd=ROOT)
    assert (done.code, "pump" in done.out) == (0, True)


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
