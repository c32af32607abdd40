"""The keeper of the ledger, who polls the servers: one for a cluster, or a search's own."""

from __future__ import annotations

import threading
import time
from dataclasses import replace
from typing import Any

from antray.licensing.ledger import Answer, Ledger, Report
from antray.licensing.status import ServerStatus, ask_server
from antray.study.pools import Source

_IDLE_SECONDS = 60.0


class Keeper:
    """Grants seats to the searches that report to it."""

    def __init__(self) -> None:
        self._ledger = Ledger(time.time())
        self._lock = threading.Lock()
        self._polled: dict[str, float] = {}  # when each source's last poll ended; inf during one
        threading.Thread(target=self._watch, daemon=True).start()

    def exchange(self, report: Report, take: bool) -> Answer:
        """Hear a search's report and, with ``take``, grant what it wants if that can be done."""
        with self._lock:
            self._ledger.hear(report, time.time())
            vacant = self._ledger.review(report.holder, time.time())
            answer = self._ledger.grant(report.holder, time.time()) if take else Answer()
            return replace(answer, vacant=vacant)

    def recall(self, leases: tuple[str, ...]) -> None:
        """Have the solvers on these leases close."""
        with self._lock:
            self._ledger.occupancy.recalled.update(leases)

    def claim(self, worker: str, lease: str) -> bool:
        """As ``Occupancy.claim``."""
        with self._lock:
            return self._ledger.occupancy.claim(worker, lease, time.time())

    def may_stay(self, worker: str) -> bool:
        """As ``Occupancy.may_stay``."""
        with self._lock:
            return self._ledger.occupancy.may_stay(worker, time.time())

    def vacate(self, worker: str) -> None:
        """As ``Occupancy.vacate``."""
        with self._lock:
            self._ledger.occupancy.vacate(worker)

    def leave(self, holder: str) -> None:
        """Free all the seats of a search that has ended."""
        with self._lock:
            self._ledger.forget(holder)

    def holders(self) -> list[dict[str, Any]]:
        """Who holds what."""
        with self._lock:
            return self._ledger.holders()

    def retire(self) -> None:
        """No search has needed the keeper for a while, and it has stopped polling."""

    def _watch(self) -> None:
        needed = time.time()
        while (now := time.time()) - needed < _IDLE_SECONDS:
            with self._lock:
                self._ledger.expire(now)
                supplies = self._ledger.supplies
                needed = now if supplies else needed
                self._polled = {x: t for x, t in self._polled.items() if x in supplies}
                for label, supply in supplies.items():
                    pause = 1.0 if self._ledger.needs_recount(label) else supply.source.poll
                    due = now - self._polled.get(label, 0) >= pause
                    if due and supply.source.kind != "fixed":
                        self._polled[label] = float("inf")
                        arguments = (label, supply.source)
                        threading.Thread(target=self._poll, args=arguments, daemon=True).start()
            time.sleep(0.1)
        self.retire()

    def _poll(self, label: str, source: Source) -> None:
        asked = time.time()
        try:
            status = ask_server(source)
        except OSError as error:
            status = ServerStatus(outage=str(error))
        with self._lock:
            if label in self._ledger.supplies:
                self._ledger.observe(label, status, asked)
                self._polled[label] = time.time()
