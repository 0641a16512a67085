"""Programs whose traces, as xmodio 0.1.0 recorded them, must go on replaying.

To record a new one, run this file with that release first on PYTHONPATH.
"""

import asyncio
import datetime
import json
from pathlib import Path

import xmodio
from xmodio.ccbasic import Program
from xmodio.sim import I2CModemSimulator, MCB537Simulator, VirtualTimeLoop
from xmodio.sim.c_control import CControlSimulator
from xmodio.sim.multilab2 import MultiLab2Simulator

TRACES = Path(__file__).parent / "0.1.0" / "traces"
PROGRAMS = {}


def program(driver, simulator, **options):
    def register(steps):
        PROGRAMS[steps.__name__] = steps, driver, simulator, options
        return steps

    return register


async def run(name, replay):
    """What each call gave. In a replay the simulator stands by, unconnected."""
    steps, driver, simulator, options = PROGRAMS[name]
    sim, trace, results = simulator(), TRACES / f"{name}.jsonl", []

    async def call(awaitable):
        try:
            results.append(repr(await awaitable).replace(device.name, "PORT"))
        except xmodio.XmodioError as error:
            results.append(str(error) if "the trace has" in str(error) else type(error).__name__)

    port, more = (f"replay://{trace}", {}) if replay else (sim.transport(), {"trace": trace})
    async with driver.open(port, **options, **more) as device:
        await steps(device, sim, call)
    return results


async def poll(call, inputs, output, value, safe, meanwhile, period=0.1):
    poller = xmodio.Poller()
    points = [poller.add(f"in{n}", channel, period=period) for n, channel in enumerate(inputs)]
    written = poller.add("out", output, safe=safe)

    async def look():
        return [(point.reading.value, point.reading.quality.name) for point in points]

    async def session():
        async with poller:
            await asyncio.sleep(2.6 * period)
            await call(look())
            await call(written.write(value))
            meanwhile()
            await asyncio.sleep(12 * period)
            await call(look())

    await call(session())


async def fault_after_fault(sim, call, read, write):
    for direction, fault in (("reply", sim.faults.drop), ("request", sim.faults.drop)):
        fault(direction)
        await call(read())
        fault(direction)
        await call(write())
    sim.faults.insert("reply", b"\x7e")
    await call(read())
    sim.faults.silent = True
    await call(read())
    await call(write())
    sim.faults.silent = False
    await call(read())
    sim.disconnect()
    await asyncio.sleep(0.3)
    await call(read())
    sim.reconnect()
    await asyncio.sleep(3)
    await call(write())
    await call(read())


def mcb537():
    return MCB537Simulator(timing=True)


@program(xmodio.MCB537, mcb537)
async def mcb537_calls(board, sim, call):
    await call(board.write_port("E", 0x42))
    await call(board.read_port("A"))
    await call(board.read_ports())
    await call(board.read_analog(0, bits=10))
    await call(board.status())


@program(xmodio.MCB537, mcb537, modules=["OPTOIO-8"])
async def mcb537_faults(board, sim, call):
    await call(board.write_port("E", 1))
    await fault_after_fault(
        sim, call, lambda: board.read_port("C"), lambda: board.write_port("E", 3)
    )


@program(xmodio.MCB537, mcb537)
async def mcb537_polling(board, sim, call):
    inputs = [board.port("A"), board.port("B"), board.port("D"), board.input(0)]
    await poll(call, inputs, board.pin("E", 0), True, False, lambda: sim.inputs.update(A=5), 0.2)


def i2c_modem():
    return I2CModemSimulator(timing=True)


@program(xmodio.I2CModem, i2c_modem)
async def i2c_modem_calls(modem, sim, call):
    await call(modem.status())
    await call(modem.version())
    await call(modem.write(0x20, b"\x00"))
    await call(modem.read(0x20, 1))
    await call(modem.read(0x27, 2))
    await call(modem.write(0x27, b"\x40"))
    await call(xmodio.PCF8574(modem, 0x21, inputs=0xFF).read())
    await call(xmodio.PCF8591(modem, 0x48).read_all())
    await call(modem.scan())


@program(xmodio.I2CModem, i2c_modem)
async def i2c_modem_faults(modem, sim, call):
    relays, switches = xmodio.PCF8574(modem, 0x20), xmodio.PCF8574(modem, 0x21, inputs=0xFF)
    await call(relays.write(0xFE))
    await fault_after_fault(sim, call, switches.read, lambda: relays.write(0xFC))


@program(xmodio.I2CModem, i2c_modem)
async def i2c_modem_polling(modem, sim, call):
    def all_low():
        sim.cards[0x21].inputs = 0

    inputs = [xmodio.PCF8574(modem, 0x21, inputs=0xFF).pin(0), xmodio.PCF8591(modem, 0x48).input(0)]
    await poll(call, inputs, xmodio.PCF8574(modem, 0x20).pin(0), False, True, all_low)


def multilab2():
    return MultiLab2Simulator(timing=True, moving=True)


@program(xmodio.MultiLab2, multilab2)
async def multilab2_calls(card, sim, call):
    await call(card.tasks())
    await call(card.task(1).write_word(1, 500))
    await call(card.task(1).read_word(1))
    await call(card.task(9).read_byte(0))
    await call(card.reset())
    await call(card.install(b"program", program=0x300, task=1, flags=0))


@program(xmodio.MultiLab2, multilab2)
async def multilab2_faults(card, sim, call):
    task = card.task(1)
    await call(task.read_word(1))
    sim.restart_gateway()
    await call(task.read_word(1))
    await fault_after_fault(sim, call, lambda: task.read_word(1), lambda: task.write_word(1, 700))


@program(xmodio.MultiLab2, multilab2)
async def multilab2_polling(card, sim, call):
    inputs, output = (
        [card.task(2).parameter(0, "byte")],
        card.task(1).parameter(1, "word", output=True),
    )
    await poll(call, inputs, output, 400, 100, lambda: sim.faults.corrupt("reply", at=5))


def agent():
    return CControlSimulator(timing=True, agent=True)


@program(xmodio.CControlStation, lambda: CControlSimulator(timing=True))
async def c_control_standby(station, sim, call):
    await call(station.status())
    await call(station.version())
    await call(station.upload(Program(b"\x01\xff")))
    await call(station.set_clock(datetime.datetime(2001, 2, 3, 4, 5, 6)))
    await call(station.download())
    await call(station.read_data_file())


@program(xmodio.CControlStation, agent)
async def c_control_faults(station, sim, call):
    await call(station.write_pin("K1", True))
    await fault_after_fault(
        sim, call, lambda: station.read_pin("K1"), lambda: station.write_pin("K2", True)
    )


@program(xmodio.CControlStation, agent)
async def c_control_polling(station, sim, call):
    inputs, relay = [station.pin("F1"), station.input("A1")], station.pin("K1")
    await poll(call, inputs, relay, True, False, lambda: sim.machine.press_key("F1"), 1.0)


if __name__ == "__main__":
    for name in PROGRAMS:
        if not (TRACES / f"{name}.jsonl").exists():
            with asyncio.Runner(loop_factory=VirtualTimeLoop) as runner:
                results = runner.run(run(name, replay=False))
            (TRACES / f"{name}.json").write_text(json.dumps(results, indent=1) + "\n")
