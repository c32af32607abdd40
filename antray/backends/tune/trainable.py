"""A study's simulator as a trainable for a plain ``tune.Tuner``."""

from __future__ import annotations

import json
import math
from typing import Any

from ray import tune

from antray.backends.tune.cluster import request_of
from antray.core import Evaluation, InputError, Proposal
from antray.engine.health import model_changed
from antray.engine.worker import Job, Task, Worker
from antray.simulation.solver import Outcome
from antray.store.stored import score
from antray.study.load import StudyLike, load_study

FIDELITY_KEY, OUTCOME_KEY, MERIT = "antray_fidelity", "antray_outcome", "merit"
_INFEASIBLE = 1e12  # beyond any objective, so that a design that meets the goals comes first


class StudyTrainable(tune.Trainable):
    """Simulates the design in its config, once."""

    def setup(self, config: dict[str, Any], job: Job) -> None:
        self._problem, self._worker = job.problem, Worker(job)

    def step(self) -> dict[str, Any]:
        space = self._problem.space
        given = space.fixed | self.config
        if missing := [name for name in space.names if name not in given]:
            raise InputError(f"the config lacks '{missing[0]}'. Give the searcher the study too.")
        design = {variable.name: float(given[variable.name]) for variable in space.all_variables}
        proposal = Proposal(design, fidelity=given.get(FIDELITY_KEY, "high"))
        outcome = self._simulate(proposal)
        result = score(self._problem, proposal, outcome.response, outcome.error)
        goals = zip(self._problem.goals, result.values, strict=False)
        return {
            MERIT: self._merit(result),
            "violation": result.violation,
            "objective": result.objective,
            "goals_met": result.goals_met and result.fidelity == "high",
            "goal": {goal.name: value for goal, value in goals},
            "error": result.error,
            # One string, as Tune would flatten a dict into a column for each curve.
            OUTCOME_KEY: json.dumps(outcome.to_json()),
            "done": True,
        }

    def reset_config(self, new_config: dict[str, Any]) -> bool:
        return True

    def save_checkpoint(self, checkpoint_dir: str) -> None:
        """Nothing to save; Tune asks a class trainable for a checkpoint when it ends."""

    def load_checkpoint(self, checkpoint: Any) -> None:
        """Nothing was saved."""

    def cleanup(self) -> None:
        self._worker.close()

    def _simulate(self, proposal: Proposal) -> Outcome:
        if broken := self._problem.space.broken_rule(proposal.design):
            return Outcome(error=f"not simulated: {broken}")
        reply = self._worker.run(Task(0, "design", proposal, {}))
        if reply.refusal:
            raise reply.refusal
        if reply.changed:
            raise model_changed(reply.changed)
        return reply.outcome or Outcome(error="the disk is full", kind="disk")

    def _merit(self, result: Evaluation) -> float:
        if result.failed or result.fidelity == "low":
            return math.inf
        if self._problem.objective is None:
            return result.violation
        return result.rank[1] if result.goals_met else _INFEASIBLE * (1 + result.violation)


def trainable(study: StudyLike) -> Any:
    """A trainable that simulates the study's designs, with the study's resources.

    It reports ``merit`` (smaller is better), ``violation``, ``objective``, ``goals_met``,
    ``goal/NAME``, ``error``, and the curves for an antray searcher. There is no journal, MLflow
    run or licence pool: ``antray.run`` has those.
    """
    study = load_study(study)
    job = Job.of(study)

    class Simulation(StudyTrainable):
        def setup(self, config: dict[str, Any]) -> None:  # type: ignore[override]
            super().setup(config, job)

    return tune.with_resources(Simulation, tune.PlacementGroupFactory([request_of(study)]))
