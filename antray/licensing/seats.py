"""One search's side of the licence pools."""

from __future__ import annotations

import threading
import time
import uuid
from collections import Counter
from typing import Protocol

from antray.errors import InputError
from antray.licensing.keeper import Keeper
from antray.licensing.ledger import Answer, Lease, Needs, Report
from antray.study.denials import DenialKind
from antray.study.pools import Pools

_HEARTBEAT_SECONDS = 0.5
_RETRY_SECONDS = 0.1
_CLOSING_SECONDS = 60.0


class SeatKeeper(Protocol):
    """A ``Keeper``, or the way to one that may not answer."""

    def exchange(self, report: Report, take: bool) -> Answer | None: ...
    def leave(self, holder: str) -> None: ...
    def recall(self, leases: tuple[str, ...]) -> None: ...
    def claim(self, worker: str, lease: str) -> bool: ...
    def may_stay(self, worker: str) -> bool: ...
    def vacate(self, worker: str) -> None: ...


class Seats:
    """Takes and returns leases, and keeps telling the keeper what it holds.

    The telling has its own thread, so seats stay held while the searcher thinks, and a keeper
    that replaces a dead one learns the state from it.

    With solvers that stay open, a lease that is given back is only *idle*: it is held until the
    keeper says that no solver lives on it, and may serve another design before that.
    """

    def __init__(
        self, pools: Pools, name: str, keeper: SeatKeeper | None = None, stay_open: bool = False
    ) -> None:
        self.stay_open = stay_open
        self.trouble = ""  #: why the last request was refused, if not just for want of a seat
        self._pools, self._name, self._holder = pools, name, uuid.uuid4().hex
        self._leases: dict[str, Lease] = {}
        self._returned: list[tuple[Lease, DenialKind | None]] = []
        self._idle: dict[str, float] = {}  # since when, by lease
        self._idle_seconds: Counter[str] = Counter()
        self._wants: Needs | None = None
        self._refused = 0.0
        self.keeper = (keeper or Keeper()) if pools else None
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
                return None
            self._end_idling(answer.lease.id)
            self._wants = None
            return self._leases.setdefault(answer.lease.id, answer.lease)

    def leave_queue(self) -> None:
        """Stop waiting for a seat."""
        self._wants = None

    def give_back(self, lease: Lease, denial: DenialKind | None = None) -> None:
        """Return a lease. After a ``denial`` its sources are avoided for a while."""
        with self._lock:
            if lease.id not in self._leases:
                return
            if self.stay_open and lease.running and not denial:
                self._idle[lease.id] = time.monotonic()
            else:
                self._returned.append((self._leases.pop(lease.id), denial))
            self._refused = 0.0

    @property
    def held(self) -> int:
        """The seats that this search holds, idle ones too."""
        with self._lock:
            return sum(sum(lease.seats.values()) for lease in self._leases.values())

    def idle_seconds(self) -> Counter[str]:
        """The seat-seconds for which leases were idle, by source, since this was last asked."""
        with self._lock:
            seconds, self._idle_seconds = self._idle_seconds, Counter()
            return seconds

    def close(self, hurry: threading.Event | None = None) -> None:
        """Free everything, once the idle solvers have closed or there is a ``hurry``."""
        deadline, hurry = time.monotonic() + _CLOSING_SECONDS, hurry or threading.Event()
        self._wants = None
        while self.keeper and self._idle and time.monotonic() < deadline:
            with self._lock:
                self.keeper.recall(tuple(self._idle))
                self._exchange(take=False)
            if self._idle and hurry.wait(_RETRY_SECONDS):
                break
        self._closed.set()
        if self._heartbeat.is_alive():
            self._heartbeat.join()
        if self.keeper is not None:
            self.keeper.leave(self._holder)

    def _beat(self) -> None:
        while not self._closed.wait(_HEARTBEAT_SECONDS):
            with self._lock:
                self._exchange(take=False)

    def _exchange(self, take: bool) -> Answer:
        leases, returned = tuple(self._leases.values()), tuple(self._returned)
        idle = {lease: time.monotonic() - since for lease, since in self._idle.items()}
        report = Report(self._holder, self._name, self._pools, leases, self._wants, returned, idle)
        if self.keeper is None or (answer := self.keeper.exchange(report, take)) is None:
            return Answer()
        self._returned.clear()
        for lease in answer.vacant:
            self._end_idling(lease)
            self._returned.append((self._leases.pop(lease), None))
        return answer

    def _end_idling(self, lease: str) -> None:
        if since := self._idle.pop(lease, None):
            seconds, seats = time.monotonic() - since, self._leases[lease].seats
            self._idle_seconds.update({label: count * seconds for label, count in seats.items()})
