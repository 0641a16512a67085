"""The Multi-LAB/2 in plant files, `xmodio info` and `xmodio bench`."""

from xmodio.devices.description import about
from xmodio.devices.multilab2.driver import MultiLab2
from xmodio.devices.multilab2.examine import examine
from xmodio.driver import BenchCommand, Channel, DeviceType
from xmodio.protocol.multilab2.layouts import IntegerType
from xmodio.support import spelling


def _channel(
    card: MultiLab2, *, task: int, parameter: int, type: str, output: bool | None = None
) -> Channel[int]:
    with about("type"):
        kind = IntegerType(spelling.find("type", type, [kind.value for kind in IntegerType]))
    with about("task"):
        owner = card.task(task)
    with about("parameter"):
        return owner.parameter(parameter, kind, output=bool(output))


async def _info(card: MultiLab2) -> dict[str, object]:
    tasks = {}
    for task in await card.tasks():
        program, descriptor = await task.program(), await task.descriptor()
        tasks[str(task.number)] = {
            "program": f"{program.number:04X}h",
            "parameter_bytes": descriptor.parameter_size,
            "data_bytes": descriptor.data_size,
        }
    return {"tasks": tasks}


async def _bench(card: MultiLab2) -> list[BenchCommand]:
    first = [BenchCommand("read a TDT", task.descriptor) for task in (await card.tasks())[:1]]
    return [BenchCommand("list tasks", card.tasks), *first]


TYPE = DeviceType(
    MultiLab2,
    _channel,
    simulator="xmodio.sim.multilab2:MultiLab2Simulator",
    info=_info,
    bench=_bench,
    examine=examine,
    baudrates=(115_200, 57_600, 38_400, 19_200, 9600),
)
