"""An algorithm on the metric of a user's own trainable, where there is no study to simulate."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from ray.tune.search import Searcher

from antray import plugins
from antray.backends.tune.space import TuneSpace
from antray.core import Curve, Measure, Objective, Problem, Proposal, Response, SearchExhausted
from antray.engine.plan import given_design
from antray.store.stored import score

_SCALAR = "value"


@dataclass
class MetricSearch:
    """The metric is the whole response. Its fields are what a checkpoint holds."""

    searcher: str
    arguments: list[Any]  #: the metric, its mode, the algorithm's settings, and the seed
    planned_samples: int
    space: dict[str, Any]
    first: list[dict[str, Any]]  #: the user's points that are still to come
    results: list[dict[str, Any]] = field(default_factory=list)
    live: dict[str, dict[str, Any]] = field(default_factory=dict)
    algorithm: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        self._metric, mode, settings, seed = self.arguments
        self._space = TuneSpace.from_json(self.space)
        objective = Objective(Measure(Curve(_SCALAR)), 1 if mode == "min" else -1)
        problem = Problem(self._space.space(), (), objective)
        kind = plugins.algorithm_type(self.searcher)
        self._algorithm = kind(problem, settings, seed, self.planned_samples)
        #: Restored trials that no Tuner may be running any more.
        self.orphans: set[str] = set()
        self.budget: int | None = None
        for point in self.first:
            given_design(self._space.design(point), problem.space)
        for record in [*self.results, *self.live.values()]:
            self._algorithm.history.expect(_proposal(record))
        for record in self.results:
            self._tell(record)
        if self.algorithm:
            self._algorithm.load_state(self.algorithm)

    def suggest(self, trial_id: str) -> Any:
        """As ``Searcher.suggest``."""
        if self.budget and len(self.results) + len(self.live) >= self.budget:
            return Searcher.FINISHED
        try:
            proposal = self._given() or self._algorithm.ask() or self._orphan()
        except SearchExhausted:
            if (proposal := self._orphan()) is None and not self.live:
                return Searcher.FINISHED
        if proposal is None:
            return None
        self.live[trial_id] = {"design": proposal.design, "stage": proposal.stage}
        return self._space.config(proposal.design)

    def complete(self, trial_id: str, result: Mapping[str, Any] | None) -> None:
        """A trial has ended."""
        if record := self.live.pop(trial_id, None):
            value = (result or {}).get(self._metric)
            curve = None if value is None else Response.of([0], {_SCALAR: [float(value)]})
            self.results.append(record | {"response": curve and curve.to_json()})
            self._tell(self.results[-1])

    def close(self) -> None:
        """It holds nothing."""

    def state(self) -> dict[str, Any]:
        """What a checkpoint holds."""
        return asdict(self) | {"algorithm": self._algorithm.state()}

    def _given(self) -> Proposal | None:
        while self.first:
            design = given_design(self._space.design(self.first.pop(0)), self._algorithm.space)
            if proposal := self._algorithm.adopt(design):
                return proposal
        return None

    def _orphan(self) -> Proposal | None:
        """A restored design to run again, when the search waits for nothing else."""
        if self.live and self.live.keys() <= self.orphans:
            return _proposal(self.live.pop(next(iter(self.live))))
        return None

    def _tell(self, record: Mapping[str, Any]) -> None:
        response = record["response"] and Response.from_json(record["response"])
        self._algorithm.tell(score(self._algorithm.problem, _proposal(record), response, None))


def _proposal(record: Mapping[str, Any]) -> Proposal:
    return Proposal(record["design"], record["stage"])
