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


@pytest.mark.parametrize(
    ("encoding", "tail"), [("gbk", b""), ("cp949", b""), ("cp932", b""), ("utf-8", b"# \xe4")]
)
def test_another_encoding_does_not_garble_a_unit(tmp_path, encoding, tail):
    path = tmp_path / "saved.toml"
    path.write_bytes(EXAMPLE.read_text(encoding="utf-8").encode(encoding) + tail)
    with pytest.raises(xmodio.FileFormatError, match=r"save .* as UTF-8"):
        xmodio.load(path)


def test_western_names_and_comments_in_windows_1252(tmp_path):
    path = edited_example(tmp_path, ("points.level]", 'points."Füllgröße"]  # „Öl“'))
    path.write_text(path.read_text(encoding="utf-8"), encoding="cp1252")
    assert "Füllgröße" in xmodio.load(path).points


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_ctrl_z_never_cuts_points_off(tmp_path, encoding):
    path, text = tmp_path / "saved.toml", EXAMPLE.read_text(encoding="utf-8")
    path.write_text(text + "\x1a", encoding=encoding)
    assert summary(xmodio.load(path)) == summary(xmodio.load(EXAMPLE))
    path.write_text(text.replace("[points.pump]", "\x1a[points.pump]"), encoding=encoding)
    line = text.splitlines().index("[points.pump]") + 1
    with pytest.raises(xmodio.FileFormatError, match=f":{line}: there is a Ctrl-Z"):
        xmodio.load(path)
