"""What can be seen of xmodio from outside. The tests compare it with what 0.1.0 showed.

To keep a release's samples, run `python -m tests.released.samples FOLDER` with that release
installed. FOLDER must hold its `examples/`.
"""

import asyncio
import contextlib
import json
import sys
import tempfile
from pathlib import Path
from unittest import mock

from serial.tools.list_ports_common import ListPortInfo

from tests.cabinet import cabinet_on_pty, command, ending, until
from tests.mosquitto import Mosquitto
from tests.support import cli, run_virtual
from xmodio.plant import load

RELEASED = Path(__file__).parent / "0.1.0"
ALL_CARDS = "pcf8574@0x20,pcf8574@0x21,pcf8574@0x38,pcf8591@0x48,lm75@0x49"
AGENT, CARD = "sim://c-control?agent", "sim://multilab2?moving"
JSON_COMMANDS = [
    "ports",
    "info mcb537 sim://mcb537",
    "info i2c-modem sim://i2c-modem",
    f"info multilab2 {CARD}",
    f"info c-control {AGENT}",
    "info c-control sim://c-control",
    f"scan sim://i2c-modem?cards={ALL_CARDS}",
    "check examples/plant.toml",
    "read examples/plant.toml",
    "read unplugged.toml",
    "write examples/plant.toml pump on",
    "write examples/plant.toml valve 2.5",
    "capture sim://mcb537?moving --samples 4",
    "bench mcb537 sim://mcb537 --count 2 --write",
    "bench i2c-modem sim://i2c-modem --count 2 --write --address 0x20",
    f"bench multilab2 {CARD} --count 2",
    f"bench c-control {AGENT} --count 2",
    f"multilab2 tasks {CARD}",
    "ccontrol info sim://c-control",
    f"ccontrol info {AGENT} --agent",
]


def printed_json(line):
    """A command's exit code and its `--json` output, on a computer with one USB adapter."""
    adapter = ListPortInfo("/dev/ttyUSB7", skip_link_detection=True)
    adapter.description, adapter.serial_number = "FT232R", "A1"
    adapter.vid, adapter.pid = 0x0403, 0x6001
    with mock.patch("serial.tools.list_ports.comports", return_value=[adapter]):
        done = cli(*line.split(), "--json")
    assert done.out, done.err
    return {"code": done.code, "json": json.loads(done.out)}


def points_of(plant_file):
    """What a plant's points are, and what they read at one moment of virtual time."""

    async def look():
        async with load(plant_file) as plant:
            await asyncio.sleep(0.5)
            return {
                name: {
                    "channel": point.channel.name,
                    "kind": point.kind.__name__,
                    "unit": point.unit,
                    "period": point.period,
                    "writable": point.writable,
                    "quality": str(point.reading.quality),
                    "value": point.reading.value,
                }
                for name, point in plant.points.items()
            }

    return run_virtual(look())


async def published(folder):
    """The retained messages of a bridge that has taken two commands, and those that it leaves."""
    broker = Mosquitto(folder)
    await broker.start()
    try:
        async with cabinet_on_pty(folder / "plant.toml") as cabinet, broker.watcher() as watcher:
            cabinet.extend('"tank 1/top °" = { chip = "analog", channel = "AIN1" }')
            cabinet.extend(f'[mqtt]\nhost = "127.0.0.1"\nport = {broker.port}\nname = "a"')
            async with command("mqtt", cabinet.plant_file) as bridge:
                await watcher.sees("xmodio/a/status", "online")
                await watcher.send("xmodio/a/pump/set", "ON")
                await watcher.send("xmodio/a/valve/set", "4.0")
                await watcher.sees_state("a/pump", value=True)
                await watcher.sees_state("a/valve", value=4)
                running = await _retained(broker, "good")
                bridge.terminate()
                await ending(bridge)
            await watcher.sees("xmodio/a/status", "offline")
            return {"running": running, "ended": await _retained(broker, "stale")}
    finally:
        await broker.kill()


async def _retained(broker, quality):
    async with broker.watcher() as latecomer:
        await latecomer.catch_up()

        def settled():
            states = {t: m for t, m in latecomer.latest.items() if t.endswith("/state")}
            return all(state["quality"] == quality for state in states.values())

        await until(settled)
        return {topic: latecomer.latest[topic] for topic in sorted(latecomer.retained)}


def _keep(path, content):
    text = content if isinstance(content, str) else json.dumps(content, indent=1) + "\n"
    Path(path).write_text(text, encoding="utf-8")


def _keep_all():
    scan = cli("scan", f"sim://i2c-modem?cards={ALL_CARDS}", "--plant")
    _keep("scanned.toml", scan.out)
    _keep(
        "points.json", {name: points_of(name) for name in ("examples/plant.toml", "scanned.toml")}
    )
    _keep("commands.json", {line: printed_json(line) for line in JSON_COMMANDS})
    for name in ("recording.csv", "recording.jsonl"):
        Path(name).unlink(missing_ok=True)
        for plant in ("examples/plant.toml", "unplugged.toml"):
            assert cli("record", plant, name, "--seconds", "0.5").code == 0
    for source in ("examples/c_control/thermostat.bas", "names.bas"):
        dat = Path(source).with_suffix(".dat").name
        assert cli("ccbasic", "compile", source, "-o", dat).code == 0
    with tempfile.TemporaryDirectory() as folder:
        _keep("mqtt.json", asyncio.run(published(Path(folder))))


if __name__ == "__main__":
    with contextlib.chdir(sys.argv[1]):
        _keep_all()
