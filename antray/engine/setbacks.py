"""What to do after a failure that points to the machine. It knows nothing of Ray or the clock."""

from __future__ import annotations

import statistics
from collections import Counter, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from antray.simulation.failures import gist, own_kind
from antray.simulation.solver import Outcome
from antray.study.denials import Denial

#: ``again``: run the design again. ``charge``: the failure is the design's after all. ``park``:
#: go on without the design. ``bar``: use the node no more. ``stop``: end the run.
Step = Literal["again", "charge", "park", "bar", "stop"]

#: A solver may mention a licence and then fail for another reason. After so many setbacks of one
#: design, each with a later design served in between, it is the cause. A server that serves is
#: not down, whereas seats can be unlucky for long.
MAX_STRIKES = {"outage": 3, "busy": 8, "node": 2, "disk": 2}
#: The most calls for a design whose suspect lines are known to be harmless.
MAX_CALLS_IN_PASSING = 3
#: The most setbacks of one design that each took as long as a solution.
MAX_COSTLY = 3
_MAX_NODE_FAULTS, _MAX_DISK_FAULTS = 3, 6  # in a row
#: Up to so many designs may be set back and another still be proposed; more before any success.
_MAX_TROUBLED, _MAX_UNPROVEN = 2, 7
#: A setback is costly from half a typical simulation's time, but never below the first figure.
#: The second holds until there is a typical time.
_BRIEF_SECONDS, _LONG_SECONDS = 5.0, 300.0


@dataclass(frozen=True)
class Attempt:
    """Where and when a design ran."""

    number: int
    licence: str
    node: str
    launched: float
    ended: float


@dataclass
class Trouble:
    """The setbacks of one design."""

    count: int = 0
    in_a_row: int = 0  #: while no other design got a result
    strikes: int = 0  #: although a later design was served in the same place
    costly: int = 0
    last: float = 0.0
    parked: Outcome | None = None


class Setbacks:
    """Weighs each such failure against what the search's other simulations show."""

    def __init__(self, earlier: Iterable[Outcome] = ()) -> None:
        self.designs: dict[int, Trouble] = {}
        self.barred: set[str] = set()
        self._harmless: set[str] = set()  # lines that successful simulations printed too
        self._seconds: deque[float] = deque(maxlen=64)
        self._served: dict[str, float] = {}  # by licence or node: the last launch with a result
        self._node_faults: Counter[str] = Counter()
        self._disk_faults, self._disk_fault_at = 0, 0.0
        for outcome in earlier:
            self._learn(outcome)

    def of(self, number: int) -> Trouble:
        """A design's setbacks so far."""
        return self.designs.get(number, Trouble())

    def needs_witness(self, numbers: Sequence[int]) -> bool:
        """Whether only another design can tell if it is the machine or these designs that fail.

        Until one has succeeded no line is known to be harmless, so more may be needed.
        """
        most = _MAX_TROUBLED if self._seconds else _MAX_UNPROVEN
        troubles = map(self.of, numbers)
        return len(numbers) <= most and all(
            trouble.in_a_row >= (1 if trouble.count > 2 else 2) for trouble in troubles
        )

    def served(self, attempt: Attempt, outcome: Outcome) -> None:
        """A design has its result."""
        self._learn(outcome)
        for place in (attempt.licence, attempt.node):
            self._served[place] = max(self._served.get(place, 0), attempt.launched)
        self._node_faults[attempt.node] = self._disk_faults = 0
        for trouble in self.designs.values():
            trouble.in_a_row = 0

    def weigh(self, attempt: Attempt, outcome: Outcome, denial: Denial | None = None) -> Step:
        """The next step after a failure of the kind licence, node or disk."""
        trouble = self.designs.setdefault(attempt.number, Trouble())
        place = attempt.licence if denial else attempt.node
        trouble.strikes += self._served.get(place, 0) > trouble.last > 0
        trouble.count, trouble.in_a_row = trouble.count + 1, trouble.in_a_row + 1
        trouble.costly += (costly := self._is_costly(outcome))
        trouble.last = attempt.ended
        if outcome.signs and self._harmless.issuperset(map(gist, outcome.signs)):
            enough = costly or trouble.strikes or trouble.count >= MAX_CALLS_IN_PASSING
            return "charge" if enough else "again"
        if denial:
            return self._licence(trouble, denial)
        if outcome.kind == "node":
            return self._node(trouble, attempt.node, certain=not outcome.signs)
        return self._disk(trouble, attempt, outcome)

    def _licence(self, trouble: Trouble, denial: Denial) -> Step:
        if denial.kind == "fatal":
            return "stop"
        if trouble.costly >= MAX_COSTLY:
            return "charge" if trouble.strikes else "stop"
        return "charge" if trouble.strikes >= MAX_STRIKES[denial.kind] else "again"

    def _node(self, trouble: Trouble, node: str, certain: bool) -> Step:
        self._node_faults[node] += 1
        if not certain and trouble.strikes >= MAX_STRIKES["node"]:
            return "charge"
        if self._node_faults[node] >= _MAX_NODE_FAULTS or (certain and node not in self._served):
            self.barred.add(node)
            return "bar"
        return "again"

    def _disk(self, trouble: Trouble, attempt: Attempt, outcome: Outcome) -> Step:
        if attempt.launched > self._disk_fault_at:  # designs that ran side by side count once
            self._disk_faults, self._disk_fault_at = self._disk_faults + 1, attempt.ended
        if trouble.strikes >= MAX_STRIKES["disk"] or (
            trouble.strikes and trouble.costly >= MAX_COSTLY
        ):
            trouble.parked = outcome
            return "park"
        spent = self._disk_faults >= _MAX_DISK_FAULTS or trouble.costly >= MAX_COSTLY
        return "stop" if spent else "again"

    def _learn(self, outcome: Outcome) -> None:
        if outcome.error is None:
            self._harmless.update(map(gist, outcome.signs))
            self._seconds.append(outcome.seconds)

    def _is_costly(self, outcome: Outcome) -> bool:
        least = statistics.median(self._seconds) / 2 if self._seconds else _LONG_SECONDS
        timed_out = own_kind(outcome.error or "") == "timeout"
        return timed_out or outcome.seconds >= max(least, _BRIEF_SECONDS)
