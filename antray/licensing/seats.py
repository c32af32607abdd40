"""One search's side of the licence pools."""

from __future__ import annotations

import threading
import time
import uuid
from typing import Protocol

from antray.errors import InputError
from antray.licensing.keeper import Keeper
from antray.licensing.ledger import Answer, Lease, Needs, Report
from antray.study.denials import DenialKind
from antray.study.pools import Pools

_HEARTBEAT_SECONDS = 0.5
_RETRY_SECONDS = 0.1


class SeatKeeper(Protocol):
    """A ``Keeper``, or the way to one that may not answer."""

    def exchange(self, report: Report, take: bool) -> Answer | None: ...
    def leave(self, holder: str) -> None: ...


class Seats:
    """Takes and returns leases, and keeps telling the keeper what it holds.

    The telling has its own thread, so seats stay held while the searcher thinks, and a keeper
    that replaces a dead one learns the state from it.
    """

    def __init__(self, pools: Pools, name: str, keeper: SeatKeeper | None = None) -> None:
        self.trouble = ""  #: why the last request was refused, if not just for want of a seat
        self._pools, self._name, self._holder = pools, name, uuid.uuid4().hex
        self._leases: dict[str, Lease] = {}
        self._returned: list[tuple[Lease, DenialKind | None]] = []
        self._wants: Needs | None = None
        self._refused = 0.0
        self._keeper = (keeper or Keeper()) if pools else None
        self._lock = threading.RLock()
        self._closed = threading.Event()
        self._heartbeat = threading.Thread(target=self._beat, daemon=True)
        if pools:
            self._heartbeat.start()

    def take(self, needs: Needs) -> Lease | None:
        """A lease if the seats are free now; else None, and this search is in the queue."""
        if not needs:
            return Lease({}, {})
        if time.monotonic() - self._refused < _RETRY_SECONDS:
            return None
        with self._lock:
            self._wants = needs
            answer = self._exchange(take=True)
            self.trouble = answer.waiting
            if answer.fatal:
                raise InputError(answer.fatal)
            if answer.lease is None:
                self._refused = time.monotonic()
            else:
                self._leases[answer.lease.id], self._wants = answer.lease, None
            return answer.lease

    def leave_queue(self) -> None:
        """Stop waiting for a seat."""
        self._wants = None

    def give_back(self, lease: Lease, denial: DenialKind | None = None) -> None:
        """Return a lease. After a ``denial`` its sources are avoided for a while."""
        with self._lock:
            if self._leases.pop(lease.id, None):
                self._returned.append((lease, denial))
                self._refused = 0.0

    def close(self) -> None:
        """Free everything."""
        self._closed.set()
        if self._heartbeat.is_alive():
            self._heartbeat.join()
        if self._keeper is not None:
            self._keeper.leave(self._holder)

    def _beat(self) -> None:
        while not self._closed.wait(_HEARTBEAT_SECONDS):
            with self._lock:
                self._exchange(take=False)

    def _exchange(self, take: bool) -> Answer:
        leases, returned = tuple(self._leases.values()), tuple(self._returned)
        report = Report(self._holder, self._name, self._pools, leases, self._wants, returned)
        if self._keeper is None or (answer := self._keeper.exchange(report, take)) is None:
            return Answer()
        self._returned.clear()
        return answer
