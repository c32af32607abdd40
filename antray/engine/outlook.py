"""A search's designs as its deciding model is expected to give them, and their yields there."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from antray.core import Evaluation, Response
from antray.estimation.forecast import Forecast, Pair
from antray.estimation.nearby import NearbyEstimator
from antray.store.stored import Entry, StoredSearch


class Outlook:
    """Each design as the deciding model would give it, by the first ``known`` results."""

    def __init__(self, stored: StoredSearch, known: int) -> None:
        self._stored, self.problem = stored, stored.problem
        self._seen: dict[int, Evaluation] = {}
        self._forecast: Forecast | None = None
        entries, key = stored.entries[:known], stored.problem.space.key
        self._repeats = [e for e in entries if e.ticket.proposal.repeats and e.evaluation.response]
        checks = [e for e in entries if stored.is_check(e)]
        #: The checks that failed, by their designs' keys.
        self.failed = {key(e.evaluation.design): e for e in checks if e.evaluation.failed}
        twins = {key(e.evaluation.design): e for e in stored.scored("high")} if checks else {}
        found = ((twins.get(key(e.evaluation.design)), e) for e in checks if e.evaluation.response)
        #: Each design that ran on both models: the search's result, and the check's.
        self.pairs = [(twin, check) for twin, check in found if twin]
        fine = stored.problem_of("check")
        # Where the models name their curves differently, only margins can carry the difference.
        if self.pairs and fine.layout.masks.keys() == stored.problem.layout.masks.keys():
            pairs = [Pair(a.evaluation.point, self._whole(a), self._mean(b)) for a, b in self.pairs]
            self.problem, self._forecast = fine, Forecast(fine.layout, pairs)

    def __call__(self, entry: Entry) -> Evaluation:
        """The expected evaluation, on ``problem``. A design whose check failed has failed."""
        if entry.ticket.number not in self._seen:
            self._seen[entry.ticket.number] = self._expect(entry)
        return self._seen[entry.ticket.number]

    def twin(self, entry: Entry) -> Entry:
        """The search's own result of a checked design; any other entry itself."""
        return next((twin for twin, check in self.pairs if check is entry), entry)

    def is_checked(self, entry: Entry) -> bool:
        """Whether this result of the search's own model has a check beside it."""
        return any(twin is entry for twin, _ in self.pairs) or self(entry).failed

    def estimator(self, entry: Entry) -> NearbyEstimator | None:
        """Its yield on the deciding model; None without a tolerance, or if every error is zero."""
        stored, centre, twin = self._stored, self(entry), self.twin(entry)
        standing, tolerance = stored.standing, stored.standing.tolerance
        scatter = tolerance and tolerance.around(centre.design, self.problem.space)
        if not (tolerance and scatter and centre.response):
            return None
        comparable = self._forecast or twin.evaluation.fidelity == "high"
        others = [self(e) for e in stored.scored("high") if comparable and e is not twin]
        count = len(standing.repeats.get(entry.ticket.number, ())) or 1
        noise = np.zeros(len(centre.values)) if standing.noise is None else standing.noise
        working = [other for other in others if not other.failed]
        return NearbyEstimator(
            scatter, self.problem, centre, working, noise / np.sqrt(count), tolerance.target
        )

    def _expect(self, entry: Entry) -> Evaluation:
        result = entry.evaluation
        if result.failed:
            return result
        if self.failed and (check := self.failed.get(self.problem.space.key(result.design))):
            return self.problem.failure(result.proposal, f"its check: {check.evaluation.error}")
        if self._forecast and result.fidelity != "check":
            return self.problem.rescore(result, self._forecast(result.point, self._whole(entry)))
        if result.fidelity == "check" and not self._forecast:
            return replace(result, response=self.twin(entry).evaluation.response)
        response = self._mean(entry)
        if response is not result.response:
            result = self.problem.rescore(result, response)
        if self._forecast and result.response:
            return replace(result, response=self._forecast.alike(result.response))
        return result

    def _whole(self, entry: Entry) -> Response:
        """A design's curves at all of the solver's frequencies."""
        response = self._stored.outcome(entry).response
        assert response is not None
        return self._stored.problem.completed(entry.evaluation.design, response)

    def _mean(self, entry: Entry) -> Response:
        """A design's curves; if it was repeated, the mean of its repeats'."""
        number = entry.ticket.number
        own = [e for e in self._repeats if e.ticket.proposal.repeats == number] or [entry]
        first, *rest = (response for e in own if (response := e.evaluation.response))
        if not rest:
            return first
        curves = {k: np.mean([r.curves[k] for r in (first, *rest)], axis=0) for k in first.curves}
        return Response(first.frequency_hz, curves)
