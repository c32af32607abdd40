"""Running a search's designs on this machine, without Ray."""

from __future__ import annotations

import contextlib
import heapq
import time
from collections.abc import Callable
from concurrent import futures

from antray.engine.dispatch import Dispatcher
from antray.engine.worker import Job, Reply, Task, Worker
from antray.licensing.seats import SeatKeeper

WITHOUT_RAY = "To search on this machine without Ray, add --inline."
_POLL_SECONDS = 0.05


class Threads:
    """Workers that are started as needed. A thread only waits for its solver's process."""

    def __init__(self, job: Job, width: int, keeper: SeatKeeper | None = None) -> None:
        self.width, self._job, self._keeper = width, job, keeper
        self._pool = futures.ThreadPoolExecutor(width)
        self._idle: list[Worker] = []
        self._busy: dict[futures.Future[Reply], tuple[int, Worker]] = {}

    def start(self, task: Task) -> None:
        """Begin a task."""
        self._idle.sort(key=lambda worker: worker.is_open_for(task))
        worker = self._idle.pop() if self._idle else Worker(self._job, keeper=self._keeper)
        self._busy[self._pool.submit(worker.run, task)] = (task.number, worker)

    def wait(self) -> list[tuple[int, Reply]]:
        """The replies that come within a moment, by their designs' numbers."""
        if not self._busy:
            time.sleep(_POLL_SECONDS)
        replies = []
        for done in futures.wait(self._busy, _POLL_SECONDS, futures.FIRST_COMPLETED).done:
            number, worker = self._busy.pop(done)
            self._idle.append(worker)
            replies.append((number, done.result()))
        return sorted(replies, key=lambda reply: reply[0])

    def close(self) -> None:
        """End all solvers at once. Designs that are cut off run again when the search resumes."""
        busy = [worker for _, worker in self._busy.values()]
        for worker in busy:
            worker.abort()
        futures.wait(self._busy)
        with self._pool:  # side by side, since a solver that is open takes its time to close
            list(self._pool.map(Worker.close, (*busy, *self._idle)))


class Clock(Threads):
    """One worker that stands for many, whose simulations each seem to take ``duration()``."""

    def __init__(self, job: Job, width: int, duration: Callable[[], float]) -> None:
        super().__init__(job, width)
        self._duration, self._now = duration, 0.0
        self._running: list[tuple[float, int, Task]] = []
        self._idle.append(Worker(job))

    def start(self, task: Task) -> None:
        heapq.heappush(self._running, (self._now + self._duration(), task.number, task))

    def wait(self) -> list[tuple[int, Reply]]:
        if not self._running:
            return super().wait()
        self._now, number, task = heapq.heappop(self._running)
        return [(number, self._idle[0].run(task))]


def run_inline(
    dispatcher: Dispatcher, width: int = 1, duration: Callable[[], float] | None = None
) -> None:
    """Run the search to its end, ``width`` designs at a time."""
    search = dispatcher.search
    job = Job.of(search.study, search.inbox, search.work)
    workers = Clock(job, width, duration) if duration else Threads(job, width, dispatcher.keeper)
    with contextlib.closing(dispatcher), contextlib.closing(workers):
        while not search.interrupted.is_set():
            while task := dispatcher.next_task(width):
                workers.start(task)
                dispatcher.started(task.number)
            if search.stop_reason and not dispatcher.in_flight:
                return
            for number, reply in workers.wait():
                dispatcher.replied(number, reply)
