import json

from serial.tools.list_ports_common import ListPortInfo

from tests.support import cli


def test_ports_in_natural_order_with_their_stable_names(monkeypatch, tmp_path):
    adapter, other = (ListPortInfo(str(tmp_path / name)) for name in ("ttyUSB2", "ttyUSB10"))
    adapter.description, adapter.vid, adapter.pid = "FT232R \x1b[2J", 0x0403, 0x6001
    (tmp_path / "by-id").mkdir()
    (tmp_path / "by-id" / "usb-FTDI").symlink_to(adapter.device)
    monkeypatch.setattr("xmodio.cli.ports._STABLE_NAMES", tmp_path / "by-id")
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: [other, adapter])
    first, second = json.loads(cli("ports", "--json").out)["ports"]
    assert (first["usb_id"], first["stable_name"]) == ("0403:6001", f"{tmp_path}/by-id/usb-FTDI")
    assert (second["port"], second["description"]) == (other.device, None)
    assert "FT232R \\x1b[2J" in cli("ports").out


def test_no_ports(monkeypatch):
    monkeypatch.setattr("serial.tools.list_ports.comports", list)
    result = cli("ports")
    assert (result.code, result.out) == (0, "")
    assert "No serial port" in result.err
