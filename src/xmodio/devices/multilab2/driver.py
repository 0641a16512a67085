"""The Multi-LAB/2's calls that concern the whole card."""

import asyncio
import logging
import os
from collections.abc import Iterable, Mapping
from typing import Self, Unpack

from xmodio.devices.base import Progress, guarded
from xmodio.devices.multilab2 import files, preflight
from xmodio.devices.multilab2.files import PathLike
from xmodio.devices.multilab2.session import Session
from xmodio.devices.multilab2.task import Task, TaskState
from xmodio.driver import Device, LineSettings, LinkOptions, PortLike, Script, Upset
from xmodio.errors import XmodioError
from xmodio.protocol.multilab2 import calls, codes, framing, ins
from xmodio.protocol.multilab2.exchange import Call
from xmodio.support import checks, clock
from xmodio.support.tasks import in_thread, uninterrupted

log = logging.getLogger("xmodio.devices")

_PUT_BACK_LIMIT = 3.0


class MultiLab2(Device):
    """A SORCUS Multi-LAB/2, through the gateway on its PC. See docs/multilab2.md."""

    _session: Session
    _tasks: dict[int, Task]
    _states: dict[int, TaskState]
    _installing: asyncio.Lock

    @classmethod
    def open(
        cls,
        port: PortLike,
        *,
        baudrate: int = 115_200,
        timeout: float = 0.5,
        **options: Unpack[LinkOptions],
    ) -> Self:
        """Make a driver for `async with`. Opening changes nothing on the card."""
        self = cls(port, LineSettings(baudrate), timeout, options)
        self._session, self._installing = Session(self._link), asyncio.Lock()
        self._tasks, self._states = {}, {}
        return self

    def task(self, number: int) -> Task:
        """A task by its number, without I/O: whether it is installed shows when it is used."""
        number = calls.word("task", number)
        if number not in self._tasks:
            self._states[number] = TaskState(self._session, number)
            self._tasks[number] = Task(self._session, number, self._states[number])
        return self._tasks[number]

    async def tasks(self) -> list[Task]:
        """The installed tasks, in the order of their numbers."""
        numbers: list[int] = []
        first = 0
        while first <= 0xFFFF:
            page = await self._session.call(calls.list_tasks(first))
            numbers += page
            if len(page) < codes.MAX_DATA // codes.WORD.size:
                break
            first = page[-1] + 1
        return [self.task(number) for number in numbers]

    async def reset(self, os_file: str | None = None) -> None:
        """Remove all tasks. `os_file` names the operating system's file on the gateway's PC."""
        await self._replace(calls.reset(os_file), self._states.values())

    async def install(
        self,
        file: PathLike | bytes,
        *,
        program: int,
        task: int,
        flags: int,
        interrupt: int = 0,
        data_size: int = 0,
        progress: Progress | None = None,
    ) -> Task:
        """Send a program file and install it. The numbers are `M2INST`'s, passed on unchanged.

        Bit 12 of `flags` (0x1000) starts the task at once.
        """
        report, target = guarded(progress), self.task(task)
        if isinstance(file, str | os.PathLike):
            code = await in_thread(lambda: files.read_program(file))
        else:
            code = calls.octets("file", file, files.LARGEST_PROGRAM)
            checks.integer("the size of file", len(code), 1, files.LARGEST_PROGRAM)
        call = calls.install(task, program, interrupt, data_size, flags, code)
        async with self._installing:
            await preflight.check_free(self._session, target.number)  # spares a wasted upload
            await self._send_file(code, report)
            await self._replace(call, [self._states[target.number]])
        return target

    async def run_ins(
        self, file: PathLike, *, programs: PathLike | None = None, progress: Progress | None = None
    ) -> None:
        """Run an `.INS` file. Nothing is sent unless all lines are right and all programs found.

        `programs` is their folder, if not the file's own. `progress` counts their bytes.
        """
        report = guarded(progress)
        commands = await in_thread(lambda: files.read_commands(file))
        code = await in_thread(lambda: files.read_programs(commands, file, programs))
        sizes = [len(code[c.file]) if isinstance(c, ins.Install) else 0 for c in commands]
        total, sent, changed = sum(sizes), 0, False

        def report_overall(done: int, _: int) -> None:
            report(sent + done, total)

        for command in preflight.checkable(commands):
            try:
                await preflight.check_line(self._session, command)
            except XmodioError as error:
                error.args = (f"{os.fspath(file)}:{command.line}: {error}. No line has been run",)
                error.may_have_happened = False
                raise
        for command, size in zip(commands, sizes, strict=True):
            try:
                await self._run_command(command, code, report_overall)
            except XmodioError as error:
                earlier = "" if command is commands[0] else ". The lines before it have been run"
                error.args = (f"{os.fspath(file)}:{command.line}: {error}{earlier}",)
                error.may_have_happened |= changed
                raise
            sent += size
            changed |= not isinstance(command, ins.SelectCard) or command.reset

    async def close(self) -> None:
        """Put samples that were read ahead back on the card, and close the port. Tasks run on."""
        try:
            if self._session.is_open:
                self._session.is_open = False
                await uninterrupted(self._put_back())
        finally:
            await super().close()

    async def __aenter__(self) -> Self:
        """Open the port. The end of the block closes it."""
        await super().__aenter__()
        self._session.is_open = True
        return self

    def _synchronise(self, upset: Upset) -> Script[None]:
        return self._session.synchronise(upset)

    async def _run_command(
        self, command: ins.Command, code: Mapping[str, bytes], progress: Progress
    ) -> None:
        match command:
            case ins.SelectCard():
                await self._session.call(calls.select(command.card, command.base, command.timeout))
                if command.reset:
                    await self.reset(command.os_file)
            case ins.Install():
                await self.install(
                    code[command.file],
                    program=command.program,
                    task=command.task,
                    flags=command.flags,
                    interrupt=command.interrupt,
                    data_size=command.data_size,
                    progress=progress,
                )
            case ins.SetParameters():
                await self.task(command.task).write_block(command.offset, command.data)
            case ins.CallProcedure():
                await self.task(command.task).call_procedure(command.procedure)

    async def _send_file(self, code: bytes, report: Progress) -> None:
        await self._session.call(calls.file_begin(len(code)))
        done = 0
        report(done, len(code))
        while piece := code[done : done + self._session.piece_size]:
            call = calls.file_data(done, piece)
            await self._link.run(self._session.send(call), call.name)
            done += len(piece)
            report(done, len(code))

    async def _replace(self, call: Call[None], tasks: Iterable[TaskState]) -> None:
        """Send a call after which `tasks` are gone or new."""

        def script() -> Script[None]:
            happened = True
            try:
                yield from self._session.send(call)
            except XmodioError as error:
                happened = error.may_have_happened
                raise
            finally:
                for task in tasks if happened else ():
                    task.forget()

        await self._link.run(script(), call.name, urgent=True)

    async def _put_back(self) -> None:
        # On a slow line, a long frame may have to pass first.
        frame_time = framing.wire_size(framing.MAX_PAYLOAD) * self._link.settings.byte_time
        deadline = clock.now() + _PUT_BACK_LIMIT + 2 * frame_time
        for number, reader in [(n, s.reader) for n, s in self._states.items() if s.reader.ahead]:
            try:
                async with clock.timeout_at(deadline):
                    await self._link.run(reader.put_back(), "return of unread samples", urgent=True)
            except (XmodioError, TimeoutError) as error:
                log.debug("%s", error)
            if reader.ahead:
                log.warning(
                    "%s: task %d's read pointer is past data that was never delivered; only this "
                    "driver, opened again, still has it",
                    self.name,
                    number,
                )
