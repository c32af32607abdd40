"""The thin base that publishes an algorithm as a ``ray.tune.search.Searcher``."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

from ray.tune.search import Searcher

from antray import plugins
from antray.backends.tune.space import TuneSpace
from antray.backends.tune.trainable import FIDELITY_KEY, MERIT, OUTCOME_KEY
from antray.core import (
    Algorithm,
    Curve,
    InputError,
    Measure,
    Objective,
    Problem,
    Proposal,
    Response,
    SearchExhausted,
)
from antray.core.algorithm import DEFAULT_BUDGET
from antray.store.stored import score
from antray.study.load import StudyLike, load_study
from antray.study.schema import MAX_BUDGET

_STATE_FORMAT = 1
_SCALAR = "value"


class AlgorithmSearch(Searcher):
    """An antray algorithm in a plain ``tune.Tuner``. A subclass only sets ``algorithm_name``.

    With a ``study``, use ``antray.trainable(study)`` and no ``param_space``: curves are
    exchanged, and the search ends when a study with goals alone has met them. Without one,
    ``metric`` of your own trainable is the whole response, over ``space`` or the Tuner's
    ``param_space``. Other keyword arguments are the algorithm's settings.
    """

    algorithm_name: ClassVar[str]
    _metric: Any
    _mode: Any

    def __init__(
        self,
        space: Mapping[str, Any] | None = None,
        metric: str | None = None,
        mode: str | None = None,
        *,
        study: StudyLike | None = None,
        seed: int = 0,
        budget: int | None = None,
        points_to_evaluate: Sequence[Mapping[str, Any]] | None = None,
        **settings: Any,
    ) -> None:
        if study is not None and space:
            raise InputError("a study brings its own variables. Give 'study' or 'space'.")
        if mode not in (None, "min", "max"):
            raise InputError(f"mode is '{mode}'. Give 'min' or 'max'.")
        super().__init__(metric=metric or (study and MERIT), mode=mode or (study and "min"))
        self._settings, self._seed, self._budget = settings, seed, budget
        self._first = [dict(point) for point in points_to_evaluate or ()]
        self._problem: Problem | None = None
        self._tune_space: TuneSpace | None = None
        self._algorithm: Algorithm | None = None
        self._live: dict[str, Proposal] = {}
        self._orphans: list[str] = []  # restored trials that no Tuner may be running any more
        self._results: list[dict[str, Any]] = []
        self._unpickled = False
        self._planned_samples = DEFAULT_BUDGET
        kind = plugins.algorithm_type(self.algorithm_name)
        kind.settings_type.parse(settings)
        if study is not None:
            loaded = load_study(study)
            own = loaded.searcher_settings if loaded.searcher == kind.name else {}
            self._settings, self._budget = own | settings, budget or loaded.budget
            self._begin(loaded.problem())
        elif space:
            self._tune_space = TuneSpace.of(space)
            self._begin_scalar()

    def set_search_properties(
        self, metric: str | None, mode: str | None, config: dict[str, Any], **spec: Any
    ) -> bool:
        if self._algorithm is not None:
            return False
        self._metric, self._mode = self._metric or metric, self._mode or mode
        self._tune_space = self._tune_space or TuneSpace.of(config)
        if 0 < (spec.get("total_num_samples") or 0) <= MAX_BUDGET:
            self._planned_samples = spec["total_num_samples"]
        self._begin_scalar()
        return True

    def suggest(self, trial_id: str) -> Any:
        algorithm = self._algorithm
        if algorithm is None:
            raise InputError(
                f"{type(self).__name__} needs a study, or a metric, a mode and a space. Give them "
                "to it, or to the Tuner as TuneConfig and param_space."
            )
        if self._has_ended(algorithm):
            return Searcher.FINISHED
        try:
            proposal = self._given_point(algorithm) or algorithm.ask() or self._orphan()
        except SearchExhausted:
            proposal = self._orphan()
            if proposal is None and not self._live:
                return Searcher.FINISHED
        if proposal is None:
            return None
        self._live[trial_id] = proposal
        if self._tune_space:
            return self._tune_space.config(proposal.design)
        low = {FIDELITY_KEY: "low"} if proposal.fidelity == "low" else {}
        return {**proposal.design, **low}

    def on_trial_complete(
        self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False
    ) -> None:
        proposal = self._live.pop(trial_id, None)
        if proposal is None:
            return
        response = None if error or not result else self._response(result)
        record = _to_json(proposal) | {"response": response}
        self._results.append(record)
        self._tell(record)

    def save(self, checkpoint_path: str) -> None:
        """Write the search so far as JSON."""
        state = json.dumps(self._state(), default=lambda value: value.tolist())
        Path(checkpoint_path).write_text(state, encoding="utf-8")

    def restore(self, checkpoint_path: str) -> None:
        """Go on from ``save``. With a study, construct the searcher with the same one first."""
        self._load(json.loads(Path(checkpoint_path).read_text(encoding="utf-8")))
        # Tuner.restore unpickles the searcher and resumes its trials. A user's own restore may
        # go into a new Tuner, which never reports them.
        self._orphans = [] if self._unpickled else list(self._live)

    def __getstate__(self) -> dict[str, Any]:
        # An algorithm may hold what does not pickle, and is rebuilt from its history instead.
        return vars(self) | {"_algorithm": None, "_saved": self._state()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        saved = state.pop("_saved")
        self.__dict__.update(state, _unpickled=True)
        self._load(saved)

    def _begin_scalar(self) -> None:
        if self._tune_space and self._metric and self._mode:
            objective = Objective(Measure(Curve(_SCALAR)), 1 if self._mode == "min" else -1)
            self._begin(Problem(self._tune_space.space(), (), objective))

    def _begin(self, problem: Problem) -> None:
        budget = self._budget or self._planned_samples
        kind = plugins.algorithm_type(self.algorithm_name)
        self._problem, self._algorithm = problem, kind(problem, self._settings, self._seed, budget)
        for point in self._first:
            self._design(point, problem)

    def _design(self, point: Mapping[str, Any], problem: Problem) -> dict[str, float]:
        space = problem.space
        given = space.fixed | (self._tune_space.design(point) if self._tune_space else dict(point))
        names = [variable.name for variable in space.all_variables]
        if odd := set(names) ^ set(given):
            raise InputError(
                f"points_to_evaluate: '{min(odd)}' is missing or unknown. Give each point a value "
                f"for exactly these: {', '.join(space.names)}."
            )
        design = {name: float(given[name]) for name in names}
        if fault := space.fault(design):
            raise InputError(f"points_to_evaluate: {fault}. Change the point.")
        return design

    def _has_ended(self, algorithm: Algorithm) -> bool:
        if self._budget and len(self._results) + len(self._live) >= self._budget:
            return True
        history = algorithm.history
        return algorithm.problem.objective is None and any(e.goals_met for e in history.scored())

    def _given_point(self, algorithm: Algorithm) -> Proposal | None:
        while self._first:
            design = self._design(self._first.pop(0), algorithm.problem)
            if algorithm.history.is_new(design):
                algorithm.history.expect(proposal := Proposal(design, "given"))
                return proposal
        return None

    def _orphan(self) -> Proposal | None:
        """A restored design to run again, when the search waits for nothing else."""
        if self._live and self._live.keys() <= set(self._orphans):
            return self._live.pop(next(iter(self._live)))
        return None

    def _response(self, result: Mapping[str, Any]) -> dict[str, Any] | None:
        if self._tune_space is None:
            if OUTCOME_KEY not in result:
                raise InputError("with a study, the trainable must be antray.trainable(study).")
            response: dict[str, Any] | None = json.loads(result[OUTCOME_KEY])["response"]
            return response
        value = result.get(self._metric)
        return None if value is None else Response.of([0], {_SCALAR: [float(value)]}).to_json()

    def _tell(self, record: Mapping[str, Any]) -> None:
        assert self._algorithm is not None
        response = record["response"] and Response.from_json(record["response"])
        self._algorithm.tell(score(self._algorithm.problem, _from_json(record), response, None))

    def _state(self) -> dict[str, Any]:
        return {
            "format": _STATE_FORMAT,
            "searcher": self.algorithm_name,
            "arguments": [self._metric, self._mode, self._settings, self._seed],
            "planned_samples": self._planned_samples,
            "space": self._tune_space and self._tune_space.to_json(),
            "first": self._first,
            "results": self._results,
            "live": {trial: _to_json(proposal) for trial, proposal in self._live.items()},
            "algorithm": self._algorithm and self._algorithm.state(),
        }

    def _load(self, state: Mapping[str, Any]) -> None:
        if state["format"] > _STATE_FORMAT or state["searcher"] != self.algorithm_name:
            raise InputError(f"this checkpoint is from '{state['searcher']}' or a newer antray.")
        self._metric, self._mode, self._settings, self._seed = state["arguments"]
        self._planned_samples = state["planned_samples"]
        self._first, self._results = list(state["first"]), list(state["results"])
        self._live = {trial: _from_json(record) for trial, record in state["live"].items()}
        if state["algorithm"] is None:
            return
        if state["space"]:
            self._tune_space = TuneSpace.from_json(state["space"])
            self._begin_scalar()
        elif self._problem is None:
            raise InputError("this checkpoint is of a study. Give the searcher that study.")
        else:
            self._begin(self._problem)
        assert self._algorithm is not None
        for record in self._results:
            self._tell(record)
        for proposal in self._live.values():
            self._algorithm.history.expect(proposal)
        self._algorithm.load_state(state["algorithm"])


def _to_json(proposal: Proposal) -> dict[str, Any]:
    return {"design": proposal.design, "stage": proposal.stage, "fidelity": proposal.fidelity}


def _from_json(record: Mapping[str, Any]) -> Proposal:
    return Proposal(record["design"], record["stage"], record["fidelity"])
