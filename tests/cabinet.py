"""A small simulated cabinet, for the commands that run until they are stopped."""

import asyncio
import contextlib
import sys

import attrs

from xmodio.sim import I2CModemSimulator

_PLANT = """
version = 1
devices.modem = {{ type = "i2c-modem", port = '{port}', timeout = 5 }}
chips.relays = {{ type = "pcf8574", device = "modem", address = 0x20, active_low = true }}
chips.switches = {{ type = "pcf8574", device = "modem", address = 0x21, inputs = true }}
chips.analog = {{ type = "pcf8591", device = "modem", address = 0x48 }}

[points]
door = {{ chip = "switches", channel = "P0", period = "20ms" }}
level = {{ chip = "analog", channel = "AIN0", period = "20ms", scale = 10, unit = "%" }}
pump = {{ chip = "relays", channel = "P0", safe = false, mqtt_write = true }}
heater = {{ chip = "relays", channel = "P1", safe = false }}
valve = {{ chip = "analog", channel = "AOUT", safe = 0.0, mqtt_write = true }}
"""
POINTS = ["door", "level", "pump", "heater", "valve"]


@attrs.define
class Cabinet:
    simulator: I2CModemSimulator
    plant_file: object

    def __attrs_post_init__(self):
        self.analog.inputs[0] = 4.0

    relays = property(lambda self: self.simulator.cards[0x20])
    switches = property(lambda self: self.simulator.cards[0x21])
    analog = property(lambda self: self.simulator.cards[0x48])
    pump_is_on = property(lambda self: not self.relays.latch & 1)

    def leave_pump_on(self):
        self.relays.latch = 0xFE

    def extend(self, toml):
        with self.plant_file.open("a", encoding="utf-8") as file:
            file.write(toml + "\n")


@contextlib.asynccontextmanager
async def cabinet_on_pty(plant_file):
    simulator = I2CModemSimulator()
    async with simulator.serve_pty() as port:
        plant_file.write_text(_PLANT.format(port=port), encoding="utf-8")
        yield Cabinet(simulator, plant_file)


async def until(condition, timeout=40):
    """Wait for what another process or thread brings about."""
    async with asyncio.timeout(timeout):
        while not (result := condition()):  # noqa: ASYNC110
            await asyncio.sleep(0.01)
    return result


@contextlib.asynccontextmanager
async def running(coroutine):
    """Run it for the block, and then cancel it as Ctrl-C would."""
    task = asyncio.create_task(coroutine)
    try:
        yield task
    finally:
        task.cancel()
        await asyncio.wait([task])
    if not task.cancelled():
        task.result()


@contextlib.asynccontextmanager
async def command(*arguments, setup="", **options):
    """Run `xmodio` in a process of its own, after the Python statements in `setup`."""
    # A shell that starts the tests in the background has SIGINT ignored.
    program = f"""
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
{setup}
from xmodio.cli.main import main
main()
"""
    options.setdefault("stderr", asyncio.subprocess.PIPE)
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-c", program, *map(str, arguments), **options
    )
    try:
        yield process
    finally:
        if process.returncode is None:
            process.kill()
        await process.communicate()


async def ending(process):
    """The exit code, and what was printed for the person."""
    async with asyncio.timeout(60):
        _, errors = await process.communicate()
    return process.returncode, (errors or b"").decode()
