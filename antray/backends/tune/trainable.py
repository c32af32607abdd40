"""A study's simulator as a trainable for a plain ``tune.Tuner``."""

from __future__ import annotations

import math
from typing import Any

from ray import tune

from antray.backends.tune import private
from antray.backends.tune.cluster import request_of
from antray.backends.tune.shipping import NodeWorker, this_node
from antray.core import Evaluation, InputError, Proposal
from antray.engine.health import model_changed
from antray.engine.worker import Job, Reply, Task
from antray.simulation.solver import Outcome
from antray.store.stored import score
from antray.study.load import StudyLike, load_study

FIDELITY_KEY, REPLY_KEY, MERIT = "antray_fidelity", "antray_reply", "merit"
_INFEASIBLE = 1e12  # beyond any objective, so that a design that meets the goals comes first


class StudyTrainable(tune.Trainable):
    """Simulates one design: the task that an antray searcher has left for it, or its config."""

    job: Job
    home: str
    _worker: NodeWorker | None = None

    def step(self) -> dict[str, Any]:
        left = private.collect(self.trial_id)
        job, home, task = left or (self.job, self.home, self._own_task())
        if self._worker is None or self._worker.job.inbox != job.inbox:
            self.cleanup()
            self._worker = NodeWorker(job, home)
        if broken := job.problem.space.broken_rule(task.proposal.design):
            reply = Reply(Outcome(error=f"not simulated: {broken}"))
        else:
            reply = self._worker.simulate(task)
        if not left and (
            error := reply.refusal or (reply.changed and model_changed(reply.changed))
        ):
            raise error
        outcome = reply.outcome or Outcome(error=str(reply.refusal or "it could not be simulated"))
        # Only antray's searchers ask for checks, so under any other the study's model decides.
        check = job.check if left else None
        decides = task.proposal.fidelity == ("check" if check else "high")
        result = score(
            check if check and decides else job.problem,
            task.proposal,
            outcome.response,
            outcome.error,
        )
        goals = zip(job.problem.goals, result.values, strict=False)
        return {
            MERIT: _merit(result) if decides else math.inf,
            "violation": result.violation,
            "objective": result.objective,
            "objectives": {str(n): value for n, value in enumerate(result.objectives, 1)},
            "goals_met": result.goals_met and decides,
            "goal": {goal.name: value for goal, value in goals},
            "error": result.error,
            REPLY_KEY: self._worker.deliver(task.number, reply),
            "done": True,
        }

    def reset_config(self, new_config: dict[str, Any]) -> bool:
        return True

    def save_checkpoint(self, checkpoint_dir: str) -> None:
        """Nothing to save; Tune asks a class trainable for a checkpoint when it ends."""

    def load_checkpoint(self, checkpoint: Any) -> None:
        """Nothing was saved."""

    def cleanup(self) -> None:
        if self._worker:
            self._worker.close()

    def _own_task(self) -> Task:
        space = self.job.problem.space
        given = space.fixed | self.config
        if missing := [name for name in space.names if name not in given]:
            raise InputError(f"the config lacks '{missing[0]}'. Give the searcher the study too.")
        design = space.read({name: given[name] for name in space.by_name})
        return Task(0, "design", Proposal(design, fidelity=given.get(FIDELITY_KEY, "high")), {})


def trainable(study: StudyLike) -> Any:
    """A trainable that simulates the study's designs, with the study's resources.

    It reports ``merit`` (smaller is better), ``violation``, ``objective``, ``goals_met``,
    ``objectives/1`` and so on, ``goal/NAME`` and ``error``. The journal, MLflow and licence seats
    come with an antray searcher.
    """
    loaded = load_study(study)

    class Simulation(StudyTrainable):
        job, home = Job.of(loaded), this_node()

    return tune.with_resources(Simulation, tune.PlacementGroupFactory([request_of(loaded)]))


def _merit(result: Evaluation) -> float:
    if result.failed:
        return math.inf
    if result.objective is None:
        return result.violation
    return result.rank[1] if result.goals_met else _INFEASIBLE * (1 + result.violation)
