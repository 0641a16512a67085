import pytest

import xmodio
from tests.plant.files import EXAMPLE, edited_example


def summary(plant):
    return [(p.name, p.channel.name, p.unit, p.period) for p in plant.points.values()]


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
def test_a_file_loads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "saved.toml"
    path.write_text(EXAMPLE.read_text(encoding="utf-8"), encoding=encoding, newline=newline)
    plant = xmodio.load(path)
    assert summary(plant) == summary(xmodio.load(EXAMPLE))
    assert plant.points["temperature"].unit == "°C"


@pytest.mark.parametrize("port", [r"'\\.\COM10'", r'"\\\\.\\COM10"'])
def test_a_windows_device_path(tmp_path, port):
    plant = xmodio.load(edited_example(tmp_path, ('"sim://mcb537?timing&moving"', port)))
    assert plant.devices["board"].name == r"\\.\COM10"
