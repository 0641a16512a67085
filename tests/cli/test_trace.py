import pytest

from tests.support import cli
from xmodio.transport import trace_file

PLANT = """version = 1
[devices]
board = { type = "mcb537", port = "sim://mcb537" }
"I2C bus" = { type = "i2c-modem", port = "sim://i2c-modem" }
[chips.card]
type = "pcf8574"
device = "I2C bus"
address = 0x20
[points]
pump = { device = "board", channel = "E0", safe = false }
lamp = { chip = "card", channel = "P0", safe = true }
"""


def traced(folder):
    return {
        path.name
        for path in folder.glob("*.jsonl")
        if {"tx", "rx"} <= {event.kind for event in trace_file.read(path)}
    }


@pytest.mark.parametrize(
    "command",
    [
        "info mcb537 sim://mcb537",
        "scan sim://i2c-modem",
        "multilab2 tasks sim://multilab2",
        "ccontrol download sim://c-control",
    ],
)
def test_a_commands_trace_replays_and_is_never_replaced(command, tmp_path):
    trace, (*words, url) = tmp_path / "t.jsonl", command.split()
    done = cli(*words, url, "--trace", trace)
    assert (done.code, traced(tmp_path)) == (0, {"t.jsonl"})
    assert cli(*words, url, "--trace", trace).code == 2
    replayed = cli(*words, f"replay://{trace}")
    assert replayed.out.replace(f"replay://{trace}", url).split() == done.out.split()


@pytest.mark.parametrize("command", ["read", "safe", "record out.csv --seconds 2"])
def test_each_device_of_a_plant_gets_its_own_trace(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plant.toml").write_text(PLANT)
    name, *more = command.split()
    done = cli(name, "plant.toml", *more, "--trace", "t.jsonl")
    assert done.code == 0, done.err
    assert traced(tmp_path) == {"t-board.jsonl", "t-I2C%20bus.jsonl"}
