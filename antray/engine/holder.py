"""Making sure that a search's answer holds: on the check model, when built, and beyond noise.

The searcher finds designs. The holder spends the simulations that decide on them, journals what it
concludes, and re-aims the searcher. All that it does follows from the journal.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from antray.core import Proposal
from antray.core.threads import one_thread
from antray.engine.aim import Aim, aim_record
from antray.engine.front_shortlist import FrontShortlist, is_closing
from antray.engine.outlook import Outlook
from antray.engine.repeats import plain_repeat, repeat
from antray.engine.shortlist import Shortlist
from antray.estimation.nearby import NearbyEstimator
from antray.store.journal import Record
from antray.store.standing import REPEATS
from antray.store.stored import Entry, StoredSearch
from antray.study import Study

COPY = "built copy"
#: The searcher aims at this share of the rejects that are allowed: without and with an objective.
_AIMED_REJECTS = (0.6, 0.8)
_WORTHWHILE_YIELD, _WORTHWHILE_VIOLATION = 0.05, 0.7
_MOST_LOOKS = 8  # between two results, unless the search is ending


class Holder:
    """Decides, after each result, on a simulation of its own or on a new aim for the searcher."""

    def __init__(
        self, study: Study, stored: StoredSearch, record: Callable[[Record], None]
    ) -> None:
        self._study, self._stored, self._record, self._budget = study, stored, record, 0
        self.aim = Aim(stored, stored.standing.aim)
        self.wanted: Proposal | None = None  #: the simulation to run next
        self._ending = self._waiting = False
        self._thought_at: object = None
        self._outlook, self._learnt_from = self.aim.outlook, -1
        self._estimators: dict[int, NearbyEstimator | None] = {}

    def owns(self, proposal: Proposal) -> bool:
        """Whether this is a simulation of the holder's, which no searcher asked for."""
        return not self.shares(proposal) or proposal.stage == COPY

    def shares(self, proposal: Proposal) -> bool:
        """Whether the searcher is told of this simulation. It would take the effect of a fixed
        variable's error for that of its own variables."""
        fixed = self._stored.problem.space.fixed
        if proposal.stage == COPY and any(proposal.design[k] != v for k, v in fixed.items()):
            return False
        return proposal.fidelity in ("high", "low") and proposal.repeats is None

    @property
    def is_busy(self) -> bool:
        """Whether a verdict is still to come."""
        return bool(self.wanted or self._out())

    @property
    def holds_back(self) -> bool:
        """Whether the searcher should wait: for a new aim, or to leave the budget's end alone."""
        if self._budget and self._stored.standing.has_demands and self._is_last():
            return bool(self._stored.pending)
        goes_on = self._stored.problem.objectives and not is_closing(self._stored, self._budget)
        return self.is_busy and not goes_on

    def think(self, budget: int, ending: bool = False) -> None:
        """Bring ``wanted`` and ``aim`` up to date. ``ending``: the searcher will offer no more."""
        stored, self._budget = self._stored, budget
        if (now := (len(stored.entries), stored.last_number, ending)) == self._thought_at:
            return
        self._thought_at, self.wanted, self._waiting = now, None, False
        self._ending = (ending or self._is_last()) and not stored.pending
        if any(proposal.stage != COPY for proposal in self._out()) or not stored.best:
            self.wanted = self._another_check(ending)
            return
        with one_thread():
            if stored.standing.has_demands:
                self.wanted = self._decide()
            elif self._room > 0:
                self.wanted = plain_repeat(self._study, stored, stored.best, self._room)
        self._estimators.clear()

    def conclude(self) -> None:
        """Give a best design that has not won its yield, from all that is known at the end."""
        stored, standing = self._stored, self._stored.standing
        while standing.tolerance and (best := stored.best) and not stored.goals_met:
            known = standing.assessments.get(best.ticket.number, {}).get("results")
            if known == len(stored.entries) or best.evaluation.fidelity != standing.deciding:
                return
            with one_thread():
                self._refresh()
                self._assess(best)

    @property
    def _room(self) -> int:
        return self._budget - len(self._stored.simulated) - len(self._stored.pending)

    def _is_last(self) -> bool:
        """Whether the budget has only as much left as a last verdict needs."""
        standing, finer = self._stored.standing, self._study.simulators
        finest = "finest" in finer and bool(self._stored.problem.objectives)
        return self._room <= ("check" in finer) + finest + REPEATS * standing.is_noisy

    def _out(self) -> list[Proposal]:
        return [t.proposal for t in self._stored.pending.values() if self.owns(t.proposal)]

    def _shortlist(self) -> Shortlist:
        kind = FrontShortlist if self._stored.problem.seeks_front else Shortlist
        return kind(self._stored, self.aim, self._outlook, self._budget)

    def _another_check(self, ending: bool) -> Proposal | None:
        """At its close, a front's designs are checked side by side, on all the workers."""
        stored = self._stored
        if not (stored.front and (ending or is_closing(stored, self._budget))) or self._is_last():
            return None
        if stored.standing.unsettled() or any(p.stage != "check" for p in self._out()):
            return None
        entry = self._shortlist().promising(ending=True)
        return self._check(entry) if entry else None

    def _decide(self) -> Proposal | None:
        stored, standing = self._stored, self._stored.standing
        self._refresh()
        for _ in range(_MOST_LOOKS * (4 if self._ending else 1)):
            done = stored.goals_met and not stored.problem.objectives
            if (owed := standing.aim_owed) and not done:
                self._reaim(standing.contenders[owed["number"]], owed["reach"])
            shortlist = self._shortlist()
            entry = next(iter(standing.unsettled()), None)
            if not (entry or done or self._finest(last=True)):
                entry = shortlist.promising(self._ending)
            if entry is None:
                break
            if (proposal := self._look_at(entry)) or self._waiting:
                return proposal
        else:
            return None
        if self._out():
            return None
        if done or self._finest(last=True):
            return self._finest()
        if self._ending:
            return self._settle_for(shortlist.fallbacks()) or self._finest()
        if self._has_failed_check() or (standing.is_noisy and not self.aim.record):
            self._reaim(next(self.aim.ranked(), stored.best))
        elif shortlist.has_stalled():
            return self._after_stall(shortlist)
        return None

    def _look_at(self, entry: Entry) -> Proposal | None:
        """The next simulation that this design needs; or else assess it."""
        standing, result = self._stored.standing, self._outlook(entry)
        decides = entry.evaluation.fidelity == standing.deciding
        met = entry.evaluation.goals_met if decides else result.goals_met
        may_win, twin = decides and met and self._room > 0, self._outlook.twin(entry)
        if may_win and (again := repeat(self._study, self._stored, entry, twin)):
            return again
        if not (decides or (self._outlook.pairs and standing.tolerance)):
            return self._check(entry)
        reached = decides or self.aim(entry).goals_met
        if met and self._room > (not decides) and (copy := self._copy(entry, reached)):
            return copy
        if self._out():
            self._waiting = True
            return None
        if not decides and self._is_worth_checking(entry, reached and self._reach < 1):
            return self._check(entry)
        reach = self._reach if entry.evaluation.fidelity == "check" else None
        self._assess(entry, min(1.0, 1.5 * self._reach) if self._met(entry) else reach)
        return None

    def _met(self, entry: Entry) -> bool:
        """Whether the searcher has reached its aim with this design."""
        twin = self._outlook.twin(entry)
        return twin.evaluation.fidelity == "high" and self.aim(twin).goals_met

    def _after_stall(self, shortlist: Shortlist) -> Proposal | None:
        """Secure the best there is. If even the goals are then unmet, ask for less room."""
        stored = self._stored
        proposal = self._settle_for(shortlist.fallbacks())
        if proposal is None and (lead := next(self.aim.ranked(), None)):
            sure = stored.best is not None and stored.standing.is_sure(stored.best)
            self._reaim(lead, self._reach if sure or not self.aim.record else self._reach / 2)
        return proposal

    def _settle_for(self, entries: list[Entry]) -> Proposal | None:
        """Have the deciding model judge the best of ``entries``, if that would be a gain."""
        entry = min(entries, key=self._prospect, default=None)
        if entry is None:
            return None
        if entry.evaluation.fidelity == self._stored.standing.deciding:
            return self._look_at(entry)
        return self._check(entry) if self._is_worth_checking(entry, True) else None

    def _prospect(self, entry: Entry) -> tuple[float, float, float]:
        """The violation, the shortfall of yield and the objective to expect."""
        result = self._outlook(entry)
        estimator = self._estimator(entry) if result.goals_met else None
        share = estimator.figures["estimate"] if estimator else float(result.goals_met)
        return (result.violation, self._stored.standing.shortfall(share), result.rank[1])

    def _is_worth_checking(self, entry: Entry, any_gain: bool) -> bool:
        """Whether it is expected to win; or with ``any_gain``, to better the best so far."""
        violation, shortfall, _ = self._prospect(entry)
        standing, best = self._stored.standing, self._stored.best
        if violation == shortfall == 0:
            return True
        if not any_gain or best is None or self._stored.goals_met:
            return False
        _, unchecked, best_violation, best_shortfall, _ = standing.rank(best)
        if unchecked or best_violation > 0:
            share = 1 if self._ending else _WORTHWHILE_VIOLATION
            return bool(unchecked) or violation < share * best_violation
        gain = _WORTHWHILE_YIELD * (0.2 if self._ending else 1)
        return violation == 0 and shortfall < best_shortfall - gain

    def _check(self, entry: Entry) -> Proposal | None:
        self._waiting = self._room < 1
        return None if self._waiting else Proposal(entry.evaluation.design, "check", "check")

    def _has_failed_check(self) -> bool:
        return self._outlook.failed.keys() != self.aim.outlook.failed.keys()

    def _finest(self, last: bool = False) -> Proposal | None:
        """The winner on a model finer than the check. ``last``: only if no other room is left."""
        stored, best = self._stored, self._stored.best
        if "finest" not in self._study.simulators or not (best and stored.goals_met):
            return None
        if stored.finest(best) or self._room < 1 or (last and self._room > 1):
            return None
        return Proposal(best.evaluation.design, "convergence", "finest")

    def _copy(self, entry: Entry, reached: bool) -> Proposal | None:
        """A design near this one, if its yield is in doubt and may well be enough."""
        estimator, tolerance = self._estimator(entry), self._stored.standing.tolerance
        if estimator is None or tolerance is None:
            return None
        figures, target, stored = estimator.figures, tolerance.target, self._stored
        if figures["low"] >= tolerance.least or figures["high" if reached else "estimate"] < target:
            return None
        since = stored.entries[self.aim.record.get("results", 0) :]
        spent = sum(e.ticket.proposal.stage == COPY for e in since) + len(out := self._out())
        if spent >= (2 if estimator.blind else 1) * (estimator.dimension + 2):
            return None
        if len(out) >= max(1, estimator.dimension // 2):
            return None
        key = stored.problem.space.key
        tried = {key(t.proposal.design) for t in stored.tickets if t.proposal.fidelity == "high"}
        design = estimator.telling_copy([p.design for p in out], lambda d: key(d) not in tried)
        return None if design is None else Proposal(design, COPY)

    def _assess(self, entry: Entry, reach: float | None = None) -> None:
        """Journal what is known of a design; and with a ``reach``, that it calls for a new aim."""
        stored, standing = self._stored, self._stored.standing
        found: dict[str, Any] = {
            "results": len(stored.entries),
            "simulations": len(stored.simulated),
        }
        if standing.tolerance:
            estimator, share = self._estimator(entry), float(entry.evaluation.goals_met)
            exact = {"estimate": share, "low": share, "high": share}
            found["yield"] = figures = estimator.figures if estimator else exact
            short = figures["estimate"] < standing.tolerance.target
            if estimator and short and standing.is_sure(entry) and not estimator.blind:
                found["hold_tighter"] = estimator.advice()
        self._record({"type": "assessment", "number": entry.ticket.number, "reach": reach, **found})

    @property
    def _reach(self) -> float:
        return float(self.aim.record.get("reach", 1.0))

    def _reaim(self, subject: Entry | None, reach: float | None = None) -> None:
        stored, tolerance = self._stored, self._stored.standing.tolerance
        if subject is None:
            return
        built, typical = None, subject
        if tolerance and stored.problem.objective:  # it will press on from its best design
            passing = (e for e in stored.scored("high") if self._outlook(e).goals_met)
            contending = (e for e in passing if e.ticket.number in stored.standing.contenders)
            typical = min(contending, key=lambda e: self._outlook(e).rank, default=subject)
        if tolerance and (estimator := self._estimator(typical)):
            rejects = _AIMED_REJECTS[bool(stored.problem.objectives)] * (1 - tolerance.target)
            built = estimator.margins(1 - rejects)
        self._record(aim_record(stored, self._outlook, subject, built, reach or self._reach))
        self.aim = Aim(stored, stored.standing.aim)

    def _refresh(self) -> None:
        """Take in the checks and repeats that are new."""
        stored = self._stored
        count = sum(not self.shares(entry.ticket.proposal) for entry in stored.entries)
        if count != self._learnt_from:
            self._outlook, self._learnt_from = Outlook(stored, len(stored.entries)), count

    def _estimator(self, entry: Entry) -> NearbyEstimator | None:
        """None without a tolerance, or if the design has no curves or no errors."""
        if entry.ticket.number not in self._estimators:
            self._estimators[entry.ticket.number] = self._outlook.estimator(entry)
        return self._estimators[entry.ticket.number]
