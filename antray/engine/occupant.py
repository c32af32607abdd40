"""A worker's solver between designs: while it is open it sits on a seat, and gives way if asked."""

from __future__ import annotations

import contextlib
import threading
import time
import uuid
from collections.abc import Iterator, Mapping

from antray.core import Fidelity
from antray.licensing.seats import SeatKeeper
from antray.simulation.sandbox import Aborted
from antray.simulation.solver import Solver

#: An open solver that has had no design for this long is closed, with or without a pool.
LONGEST_IDLE_SECONDS = 600.0
_HEARTBEAT_SECONDS = 0.5
_RETRY_SECONDS = 0.1


class Occupant:
    """Keeps one worker's solver and the keeper's record of it in step."""

    def __init__(self, solver: Solver, keeper: SeatKeeper | None) -> None:
        self._solver, self._keeper, self._id = solver, keeper, uuid.uuid4().hex
        self._seated, self._idle_since = False, 0.0
        self._busy, self._ended = threading.Lock(), threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)

    @contextlib.contextmanager
    def serving(
        self, fidelity: Fidelity, environment: Mapping[str, str], lease: str | None
    ) -> Iterator[None]:
        """Simulate in this block. It begins once no other worker's solver lives on the lease."""
        with self._busy:
            if not self._solver.is_open_for(fidelity, environment):
                self._leave()
            try:
                if self._keeper and lease:
                    while not self._keeper.claim(self._id, lease):
                        if self._ended.wait(_RETRY_SECONDS):
                            raise Aborted
                    self._seated = True
                    self._be_watched()
                yield
            finally:
                self._idle_since = time.monotonic()
                if self._solver.is_open:
                    self._be_watched()
                else:
                    self._leave()

    def abort(self) -> None:
        """From another thread: stop waiting for a lease."""
        self._ended.set()

    def close(self) -> None:
        """Close the solver, and then give up its seat."""
        self._ended.set()
        with self._busy:
            self._leave()

    def _leave(self) -> None:
        self._solver.shut()
        if self._keeper and self._seated:
            self._seated = False
            self._keeper.vacate(self._id)

    def _be_watched(self) -> None:
        if self._watcher.ident is None:
            self._watcher.start()

    def _watch(self) -> None:
        while not self._ended.wait(_HEARTBEAT_SECONDS):
            recalled = self._keeper and self._seated and not self._keeper.may_stay(self._id)
            if self._busy.acquire(blocking=False):
                try:
                    if recalled or time.monotonic() - self._idle_since > LONGEST_IDLE_SECONDS:
                        self._leave()
                finally:
                    self._busy.release()
