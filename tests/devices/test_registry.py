"""Other packages' types: each is found, and a bad one harms only itself."""

import asyncio
import sys

import pytest

import xmodio
from tests.plant.files import EXAMPLE, edited_example
from tests.support import cli, python
from xmodio.devices.registry import CHIPS, DEVICES

GOOD = """
import xmodio
from xmodio.devices.description import ChipType

class Probe(xmodio.LM75):
    pass

TYPE = ChipType(Probe, {"t": Probe.temperature}, model="xmodio.sim:LM75Model")
"""
USED = ("i2c-modem", "mcb537")
PROBE = """
[chips.x]
type = "probe"
device = "modem"
address = 0x4A
[points.x]
chip = "x"
channel = "t"
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts a package with one module and one entry point on the path."""
    packages = []

    def forget():
        for registry in (CHIPS, DEVICES):
            vars(registry).pop("_others", None)

    def install(package, name, source, group="chips"):
        info = tmp_path / f"{package}-1.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Name: {package}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[xmodio.{group}]\n{name} = {package}:TYPE\n")
        (tmp_path / f"{package}.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path)
        packages.append(package)
        forget()
        return info

    yield install
    forget()
    for package in packages:
        sys.modules.pop(package, None)


def test_a_chip_with_its_model(install, tmp_path):
    install("acme", "Probe", GOOD)
    path = edited_example(tmp_path, ("?timing&moving", "?cards=probe@0x4A"), add=PROBE)
    assert "21.5" in cli("read", path, "x").out


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import nothing_of_that_name", "ModuleNotFoundError"),
        ("def (", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit"),
        ("", "has no attribute 'TYPE'"),
        ("TYPE = 5", "acme:TYPE is no ChipType"),
        (GOOD.replace("model=", "options={'a': bytes}, model="), "option 'a'"),
    ],
)
async def test_a_broken_plug_in_is_named_and_harms_no_other(install, tmp_path, source, cause):
    install("acme", "Probe", source)
    with pytest.raises(xmodio.FileFormatError, match="'Probe' of the package acme is b") as caught:
        xmodio.load(edited_example(tmp_path, add=PROBE))
    assert cause in str(caught.value)
    assert xmodio.load(EXAMPLE).points
    scan = await asyncio.to_thread(cli, "scan", "sim://i2c-modem")
    assert (scan.code, "PCF8591 or LM75" in scan.out, scan.err.count("acme is b")) == (0, True, 1)


def test_a_driver_that_fails_when_it_is_made_is_named(install, tmp_path):
    install("acme", "Probe", GOOD.replace("pass", "def __init__(self, *a): {}['k']"))
    with pytest.raises(xmodio.FileFormatError, match=r"chips\.x: the driver 'Probe' is broken"):
        xmodio.load(edited_example(tmp_path, add=PROBE))
    starter = cli("scan", "sim://i2c-modem", "--plant")
    assert (starter.code, "Probe is broken: KeyError" in starter.out) == (0, True)


@pytest.mark.parametrize(("group", "name"), [("chips", "pcf-8574"), ("devices", "MCB537")])
def test_our_names_cannot_be_taken_over(install, caplog, group, name):
    install("acme", name, "raise AssertionError", group)
    assert type(xmodio.load(EXAMPLE).chips["relays"]) is xmodio.PCF8574
    assert name not in CHIPS.names() + DEVICES.names()
    assert f"{name!r} of the package acme is ignored" in caplog.text


def test_a_name_that_two_packages_offer_is_refused(install):
    install("acme", "Probe", GOOD)
    install("zenith", "probe", GOOD)
    with pytest.raises(ValueError, match=r"offered by the package \w+ and the package \w+"):
        CHIPS.find("probe")


def test_a_damaged_list_of_entry_points_hides_no_other(install, caplog):
    install("acme", "Probe", GOOD)
    (install("zenith", "x", "") / "entry_points.txt").write_text("[xmodio.chips]\nno equals sign")
    assert CHIPS.find("probe")[0] == "Probe"
    assert "zenith are damaged" in caplog.text


def test_a_plant_imports_only_the_drivers_that_it_names(tmp_path):
    path = edited_example(tmp_path, *((f'"sim://{d}?timing&moving"', f'"/{d}"') for d in USED))
    program = f"import sys, xmodio; xmodio.load({str(path)!r}); print(*sys.modules)"
    loaded = python("-c", program).out
    assert "devices.mcb537" in loaded
    assert not [name for name in ("multilab2", "c_control", "xmodio.sim") if name in loaded]


def test_read_loads_nothing_that_its_plant_does_not_need():
    loaded = python("-X", "importtime", "-m", "xmodio", "read", EXAMPLE).err
    assert "xmodio.polling" in loaded
    assert not [n for n in ("multilab2", "c_control", "ccbasic", "rich.console") if n in loaded]
