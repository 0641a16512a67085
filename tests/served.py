"""`xmodio serve` on the simulated cabinet: in this process, or in one of its own."""

import asyncio
import contextlib
import re

from tests.cabinet import command, running, until
from xmodio.plant import load
from xmodio.serve.service import Service

TOKEN = "a-token-for-the-tests"
WEB = '[web]\nlisten = "127.0.0.1:0"'


def edit(cabinet, old, new):
    """As editors do it: the file is replaced by another."""
    file = cabinet.plant_file
    text = file.read_text("utf-8")
    assert old in text
    file.with_suffix(".new").write_text(text.replace(old, new), "utf-8")
    file.with_suffix(".new").replace(file)


def open_to_the_web(cabinet, table=WEB):
    edit(cabinet, "mqtt_write = true", "mqtt_write = true, web_write = true")
    cabinet.extend(table)


@contextlib.asynccontextmanager
async def service_here(cabinet, prepare=lambda plant: None):
    """Gives the plant and its service, once the door has been read."""
    plant = load(cabinet.plant_file, keep_trying=True)
    prepare(plant)
    service = Service(plant)
    async with running(service.run()) as task:
        await until(lambda: task.done() or plant.points["door"].reading.quality == "good")
        if not task.done():
            await plant.refresh()
            yield plant, service


class Served:
    def __init__(self, process, log_file):
        self.process, self._log_file = process, log_file

    log = property(lambda self: self._log_file.read_text("utf-8"))

    async def logs(self, pattern):
        await until(lambda: re.search(pattern, self.log) or self.process.returncode is not None)
        found = re.search(pattern, self.log)
        assert found, self.log
        return found

    async def url(self):
        return (await self.logs(r"the page is at (\S+)"))[1]

    async def stop(self):
        self.process.terminate()
        return await asyncio.wait_for(self.process.wait(), 60)


@contextlib.asynccontextmanager
async def service_process(cabinet, **options):
    log_file = cabinet.plant_file.with_name("serve.log")
    with log_file.open("w") as log:
        async with command("serve", cabinet.plant_file, stderr=log, **options) as process:
            served = Served(process, log_file)
            await served.logs("serving ")
            yield served


async def xmodio(*arguments, **options):
    """The exit code and both outputs of a command in a process of its own."""
    async with command(*arguments, stdout=asyncio.subprocess.PIPE, **options) as process:
        out, err = await process.communicate()
    return process.returncode, out.decode(), err.decode()
