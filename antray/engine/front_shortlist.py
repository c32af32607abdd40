"""Which designs of a front deserve a closer look, and when: all of them, the most telling first."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from antray.core.front import joined, knee
from antray.engine.shortlist import Shortlist
from antray.store.stored import Entry, StoredSearch

_CLOSING_SHARE, _CLOSING_LEAST, _CLOSING_MOST = 0.2, 3, 40  # of the budget; in simulations
_BETWEEN_LOOKS = 8  # simulations before the close, or an eighth of all so far
_LEAST_LEAD = 0.01  # of the front's extent: a design no farther ahead is not worth a look


def is_closing(stored: StoredSearch, budget: int) -> bool:
    """Whether a search for a front is in the part of its budget where verdicts come first."""
    room = budget - len(stored.simulated) - len(stored.pending)
    kept = min(max(_CLOSING_SHARE * budget, _CLOSING_LEAST), _CLOSING_MOST)
    return stored.problem.seeks_front and room <= kept


class FrontShortlist(Shortlist):
    """A few looks along the way teach the search how the models differ. Most come at its close,
    when the designs are no longer soon to be beaten."""

    def _next_to_check(self, fresh: Iterator[Entry]) -> Entry | None:
        """The knee to begin with; then the design farthest ahead of those that won or are out."""
        stored, key = self._stored, self._stored.problem.space.key

        def expected(entry: Entry) -> tuple[float, ...]:
            return stored.problem.signed(self._outlook(entry).objectives)

        checks = (t.proposal for t in stored.pending.values() if t.proposal.fidelity == "check")
        out, hopeful = {key(proposal.design) for proposal in checks}, list(fresh)
        covered = [stored.standing.signed(entry) for entry in stored.front]
        covered += [expected(entry) for entry in hopeful if key(entry.evaluation.design) in out]
        if not (front := joined([], hopeful, expected)):
            return None
        values = np.array([expected(entry) for entry in front])
        if not covered:
            return front[knee(values)]
        extent = np.ptp(np.vstack([values, covered]), axis=0)
        ahead = (np.array(covered) - values[:, None]) / np.where(extent > 0, extent, 1)
        leads = ahead.max(axis=-1).min(axis=-1)
        return front[leads.argmax()] if leads.max() > _LEAST_LEAD else None

    def _is_due(self) -> bool:
        stored, count = self._stored, len(self._stored.simulated)
        if is_closing(stored, self._budget):
            return True
        if not stored.front:
            return super()._is_due()
        then = max(
            (found["simulations"] for found in self._standing.assessments.values()), default=0
        )
        return bool(count >= then + max(_BETWEEN_LOOKS, count // _BETWEEN_LOOKS))
