"""Which of a search's designs is its answer, and whether that answer can be trusted.

A design *wins* if the deciding model says that it meets the goals, by more than the solver's noise,
and its yield is estimated to reach the one asked for. The deciding model is the check, if the study
has one.
"""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np

from antray.core import Array, Fidelity, Problem
from antray.core.front import joined, knee
from antray.estimation import noise
from antray.estimation.scatter import Tolerance
from antray.store.journal import Record

if TYPE_CHECKING:
    from antray.store.stored import Entry

REPEATS = 4  #: of a design that a noisy solver may have favoured
_BEYOND_LUCK = 5.0  # deviations: a margin that needs no repeat
Rank = tuple[float, ...]


class Standing:
    """Follows a search's results and assessments, in the journal's order."""

    def __init__(self, problem: Problem, deciding: Fidelity, tolerance: Tolerance | None) -> None:
        self._problem, self.deciding, self.tolerance = problem, deciding, tolerance
        self.best: Entry | None = None
        #: With several objectives: the winners that no other beats in all of them, in the order of
        #: the first. ``best`` is then its knee.
        self.front: list[Entry] = []
        #: By number, the results that could be the answer: of the search's model or the check,
        #: and within today's ranges and rules.
        self.contenders: dict[int, Entry] = {}
        self.assessments: dict[int, Record] = {}  #: the latest of each design, by its number
        self.repeats: dict[int, list[Entry]] = defaultdict(list)  #: by the number that they repeat
        #: Each goal's deviation from one solve to the next; None until a design is repeated.
        self.noise: Array | None = None
        self.aim: Record | None = None  #: what the searcher is shown, if not the study as it is
        self.aim_owed: Record | None = None  #: the assessment that calls for a new aim
        self._freedom = 0  # of ``noise``
        self._awaited: set[int] = set()
        self._begun: set[int] = set()  # checked or repeated, and not assessed since

    @property
    def is_noisy(self) -> bool:
        """Whether repeats have differed."""
        return self.noise is not None and bool(self.noise.any())

    @property
    def has_demands(self) -> bool:
        """Whether a win takes more than one good result of the search's own model."""
        return self.deciding == "check" or self.tolerance is not None or self.is_noisy

    def add(self, entry: Entry) -> None:
        """Take in a result."""
        result, repeated = entry.evaluation, entry.ticket.proposal.repeats
        if repeated is not None:
            self._awaited.discard(repeated)
            self.repeats[repeated].append(entry)
            self._measure_noise()
            self._review()
        elif result.fidelity in ("high", self.deciding) and not (
            result.failed or self._problem.space.fault(result.design)
        ):
            self.contenders[entry.ticket.number] = entry
            self._enter(entry)
            if result.fidelity == "check":
                self._begun.add(entry.ticket.number)

    def doubt(self, number: int) -> None:
        """Note that this design is being repeated."""
        self._awaited.add(number)
        if (
            number in self.contenders
            and self.contenders[number].evaluation.fidelity == self.deciding
        ):
            self._begun.add(number)
        self._review()

    def note(self, record: Record) -> None:
        """Take in an assessment or an aim."""
        if record["type"] == "aim":
            self.aim, self.aim_owed = record, None
            return
        self.aim_owed = record if record["reach"] else self.aim_owed
        self.assessments[record["number"]] = record
        self._begun.discard(record["number"])
        self._review()

    def unsettled(self) -> list[Entry]:
        """The designs that were checked or repeated, and not assessed since; the best first."""
        begun = (self.contenders[n] for n in sorted(self._begun) if n in self.contenders)
        return sorted(begun, key=self.rank)

    def wins(self, entry: Entry) -> bool:
        """Whether this result may be handed over as meeting the goals."""
        if not self.is_sure(entry):
            return False
        return self.tolerance is None or self.estimate(entry) >= self.tolerance.target

    def is_sure(self, entry: Entry) -> bool:
        """Whether the deciding model meets the goals here, beyond any luck."""
        number, result = entry.ticket.number, entry.evaluation
        if number not in self.contenders or number in self._awaited:
            return False
        if result.fidelity != self.deciding or not result.goals_met:
            return False
        if self.noise is None or not self.is_noisy:
            return True
        enough = len(self.repeats.get(number, ())) >= REPEATS and len(self._results(entry)) > 2
        needed = noise.DEVIATIONS if enough else _BEYOND_LUCK if self._freedom >= REPEATS else 1e9
        return bool(np.all(self._problem.excess(self.values(entry)) + needed * self.noise <= 0))

    def needs_repeat(self, entry: Entry) -> bool:
        """Whether another solve of a noisy solver may yet make this design sure."""
        count = len(self.repeats.get(entry.ticket.number, ()))
        if not self.is_noisy or count >= REPEATS or self.is_sure(entry):
            return False
        return count < 2 or bool(self._problem.violation(self.values(entry)) == 0)

    def values(self, entry: Entry) -> Array:
        """The goal values to believe: its repeats' mean, as luck chose the first result."""
        results = self._results(entry)
        return np.asarray(
            results[1:].mean(axis=0) if self.is_noisy and results[1:].size else results[0]
        )

    def rank(self, entry: Entry) -> Rank:
        """Smaller is better: winners, then the deciding model's results, then the others."""
        result, wins = entry.evaluation, self.wins(entry)
        violation = result.violation
        if self.noise is not None and self.is_noisy and not wins:
            # What was never repeated, and is among the best, has probably been lucky.
            luck = 0 if self.repeats.get(entry.ticket.number) else noise.DEVIATIONS * self.noise
            violation = float(
                self._problem.violation(self.values(entry) + self._problem.signs * luck)
            )
        shortfall = self.shortfall(self.estimate(entry))
        return (not wins, result.fidelity != self.deciding, violation, shortfall, result.rank[1])

    def shortfall(self, estimate: float) -> float:
        """By how much a yield is under the one asked for."""
        return max(self.tolerance.target - estimate, 0.0) if self.tolerance else 0.0

    def signed(self, entry: Entry) -> tuple[float, ...]:
        """A design's objectives, so that smaller is better."""
        return self._problem.signed(entry.evaluation.objectives)

    def estimate(self, entry: Entry) -> float:
        """A design's yield as it was assessed; negative if it was not."""
        figures = self.assessments.get(entry.ticket.number, {}).get("yield")
        return float(figures["estimate"]) if figures else -1.0

    def _repeated(self) -> list[Entry]:
        """The designs that tell of the deciding model's noise: its own, or else the others."""
        entries = [self.contenders[n] for n in self.repeats if n in self.contenders]
        entries = [entry for entry in entries if len(self._results(entry)) > 1]
        return [e for e in entries if e.evaluation.fidelity == self.deciding] or entries

    def _measure_noise(self) -> None:
        if groups := [self._results(entry) for entry in self._repeated()]:
            spread = np.ptp([e.evaluation.values for e in self.contenders.values()], axis=0)
            self.noise = noise.measured(self._problem, groups, spread)
            self._freedom = sum(len(group) - 1 for group in groups)

    def _results(self, entry: Entry) -> Array:
        entries = [entry, *self.repeats.get(entry.ticket.number, ())]
        return np.array([e.evaluation.values for e in entries if not e.evaluation.failed])

    def _enter(self, entry: Entry) -> None:
        if self._problem.seeks_front and self.wins(entry):
            self.front = joined(self.front, [entry], self.signed)
            values = np.array([self.signed(member) for member in self.front])
            self.best = self.front[knee(values, self._problem.objectives)]
        elif self.best is None or self.rank(entry) < self.rank(self.best):
            self.best = entry

    def _review(self) -> None:
        self.best, self.front = None, []
        for entry in self.contenders.values():
            self._enter(entry)
