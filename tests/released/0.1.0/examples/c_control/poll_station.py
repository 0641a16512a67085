"""Read a temperature and switch a relay. Give a port whose Station runs the I/O agent, or none."""

import sys

import xmodio


async def main(port: str) -> None:
    async with xmodio.CControlStation.open(port) as station:
        poller = xmodio.Poller()
        room = poller.add("room", station.input("T1"), period=1)
        heater = poller.add("heater", station.pin("K1"), safe=False)
        async with poller:
            await poller.refresh()
            reading = room.reading
            if reading.quality is not xmodio.Quality.GOOD or reading.value is None:
                sys.exit(f"no temperature: {reading.error}")
            await heater.write(reading.value < 21)
            print(f"{reading.value} °C, heater {heater.reading.value}")


if __name__ == "__main__":
    xmodio.run(main(sys.argv[1] if len(sys.argv) > 1 else "sim://c-control?agent=1"))
