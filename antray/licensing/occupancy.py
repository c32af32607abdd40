"""Which worker's open solver sits on which lease. It knows nothing of Ray or of real time.

A search cannot choose the worker that gets a design, so the workers settle it here: no two
solvers live on one lease, and a worker that is simulating sits on its own design's lease.
"""

from __future__ import annotations

#: A worker that has not been heard for this long is dead, and its solver with it. One that lives
#: is silent only while its solver closes, which has less time than this.
_SILENCE_SECONDS = 30.0


class Occupancy:
    """Leases and workers, both by their ids."""

    def __init__(self) -> None:
        self.recalled: set[str] = set()  #: leases whose solver is to close
        self._leases: dict[str, str] = {}  # by worker
        self._due: dict[str, float] = {}

    def occupant(self, lease: str) -> str | None:
        """The worker whose solver lives on this lease."""
        return next((worker for worker, own in self._leases.items() if own == lease), None)

    def claim(self, worker: str, lease: str, now: float) -> bool:
        """Whether the worker may simulate on this lease now.

        An idle solver that is in the way moves to the worker's earlier lease, which must be for
        the same seats. If there is none, that solver has to close first.
        """
        other, earlier = self.occupant(lease), self._leases.get(worker)
        if other is not None:
            if earlier is None:
                self.recalled.add(lease)
                return False
            self._leases[other] = earlier
        self._leases[worker], self._due[worker] = lease, now + _SILENCE_SECONDS
        self.recalled.discard(lease)
        return True

    def may_stay(self, worker: str, now: float) -> bool:
        """Hear that a worker lives, and tell it whether its solver may stay open."""
        if worker not in self._leases:
            return False
        self._due[worker] = now + _SILENCE_SECONDS
        return self._leases[worker] not in self.recalled

    def vacate(self, worker: str) -> None:
        """The worker's solver has ended."""
        self._leases.pop(worker, None)
        self._due.pop(worker, None)

    def expire(self, held: set[str], now: float) -> None:
        """Forget the silent workers, and recall the solvers on leases that are no longer held."""
        for worker in [worker for worker, due in self._due.items() if due < now]:
            self.vacate(worker)
        occupied = set(self._leases.values())
        self.recalled = (self.recalled & occupied) | (occupied - held)
