"""Install the simulator's sampler, set its rate through a layout, and follow its samples.

python examples/multilab2/record.py [URL]
"""

import dataclasses
import sys

import xmodio
from xmodio.devices.multilab2 import Byte, Long


@dataclasses.dataclass
class Sampler:
    status: Byte
    rate: Long
    produced: Long


async def main(url: str) -> None:
    async with xmodio.MultiLab2.open(url) as card:
        # A real card needs the path of a real program here.
        task = await card.install(b"sampler", program=0x7000, task=5, flags=0, data_size=20_000)
        await task.write_fields(Sampler, rate=10_000)
        await task.call_procedure(2)
        samples = [sample async for sample in task.data.stream("word", count=2000)]
        await task.call_procedure(3)
        print(f"{len(samples)} samples, from {samples[0]} to {samples[-1]}")
        print(await task.read_layout(Sampler))


if __name__ == "__main__":
    xmodio.run(main(sys.argv[1] if len(sys.argv) > 1 else "sim://multilab2"))
