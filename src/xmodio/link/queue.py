"""The calls that wait for the line."""

import asyncio
import collections
from typing import Any

from xmodio.channels import Script
from xmodio.support import futures

CAPACITY = 10_000
_WRITES_IN_A_ROW = 4


class Job:
    def __init__(
        self, script: Script[Any], what: str, future: asyncio.Future[Any], urgent: bool
    ) -> None:
        self.script, self.what, self.future, self.urgent = script, what, future, urgent


class JobQueue:
    """Writes go first, but every fifth turn belongs to a waiting read."""

    def __init__(self) -> None:
        self._writes: collections.deque[Job] = collections.deque()
        self._reads: collections.deque[Job] = collections.deque()
        self._streak = 0

    @property
    def is_empty(self) -> bool:
        return not (self._writes or self._reads)

    def add(self, job: Job) -> bool:
        """Queue a job, unless there are too many of its kind."""
        jobs = self._writes if job.urgent else self._reads
        if len(jobs) >= CAPACITY:
            return False
        jobs.append(job)
        return True

    def discard(self, job: Job) -> None:
        jobs = self._writes if job.urgent else self._reads
        if job in jobs:
            jobs.remove(job)

    def take(self) -> Job | None:
        while self._writes or self._reads:
            if self._writes and (self._streak < _WRITES_IN_A_ROW or not self._reads):
                job = self._writes.popleft()
                self._streak = self._streak + 1 if self._reads else 0
            else:
                job = self._reads.popleft()
                self._streak = 0
            if not job.future.done():
                return job
        return None

    def waiting(self) -> list[Job]:
        return [job for job in (*self._writes, *self._reads) if not job.future.done()]

    def fail(self, job: Job, error: Exception) -> None:
        """End a job that has not started."""
        if job in self._writes or job in self._reads:
            self.discard(job)
            futures.fail(job.future, error)
