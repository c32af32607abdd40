"""Running a dispatcher's tasks as Ray Tune trials on reused actors."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Callable, Mapping
from typing import Any

from ray import tune
from ray.tune.schedulers import FIFOScheduler
from ray.tune.search import Searcher

from antray.backends.tune.cluster import Capacity, fitting_nodes
from antray.backends.tune.private import Actors
from antray.engine.dispatch import Dispatcher
from antray.engine.worker import Job, Worker
from antray.environment import environment

_TUNE_ENVIRONMENT = {
    "RAY_AIR_NEW_OUTPUT": "0",  # the new output prints even at verbose=0
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
    "TUNE_DISABLE_SIGINT_HANDLER": "1",
    "TUNE_GLOBAL_CHECKPOINT_S": "1e9",  # the journal is the record; snapshots grow with the search
    "TUNE_MAX_PENDING_TRIALS_PG": "1000",  # the dispatcher decides how many trials there are
    "TUNE_PRINT_ALL_TRIAL_ERRORS": "0",
    "TUNE_WARN_THRESHOLD_S": "1e9",
}


class Simulation(tune.Trainable):
    """One trial is one design; the actor, and its solver's process, serve the next trial too."""

    def setup(self, config: dict[str, Any], job: Job) -> None:
        self.worker = Worker(job)

    def step(self) -> dict[str, Any]:
        return {"reply": self.worker.run(self.config["task"]), "done": True}

    def reset_config(self, new_config: dict[str, Any]) -> bool:
        return True

    def cleanup(self) -> None:
        self.worker.close()


class _Trials:
    """What Tune's hooks share: which trial is which design, and how many may be out."""

    def __init__(self, dispatcher: Dispatcher, workers: int | None, capacity: Capacity | None):
        self.dispatcher = dispatcher
        self.numbers: dict[str, int] = {}
        self.actors = Actors(shared=capacity is not None)
        self._workers, self._capacity = workers or math.inf, capacity

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[()]]:
        # Tune pickles its hooks so that it could restore them. A search resumes from its journal.
        return object, ()

    def width(self) -> float:
        if self._capacity is None:
            return self._workers
        return min(self._workers, self._capacity.width(self.actors.alive))


class _DispatchingSearcher(Searcher):
    def __init__(self, trials: _Trials) -> None:
        super().__init__()
        self._trials = trials

    def suggest(self, trial_id: str) -> Any:
        dispatcher = self._trials.dispatcher
        while (task := dispatcher.next_task(self._trials.width())) is None:
            if dispatcher.search.stop_reason:
                return Searcher.FINISHED
            if dispatcher.in_flight:
                return None
            # With no trial out, Tune would sleep in steps of a second, deaf to interruption.
            self._trials.actors.review_between_steps()
            dispatcher.search.interrupted.wait(0.05)
        self._trials.numbers[trial_id] = task.number
        return {"task": task}

    def on_trial_complete(self, trial_id: str, result: Any = None, error: bool = False) -> None:
        if result and trial_id in self._trials.numbers:
            self._trials.dispatcher.replied(self._trials.numbers.pop(trial_id), result["reply"])


class _Events(tune.Callback):
    def __init__(self, trials: _Trials) -> None:
        self._trials = trials

    def on_trial_start(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        self._trials.dispatcher.started(self._trials.numbers[trial.trial_id])

    def on_trial_error(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        if trial.trial_id in self._trials.numbers:
            lines = str(trial.get_error() or "").strip().splitlines() or ["no reason was given"]
            self._trials.dispatcher.lost(self._trials.numbers.pop(trial.trial_id), lines[-1][:500])


class _Interrupted(BaseException):
    """Leaves Tune's loop at once, past its own slow shutdown."""


class _Scheduler(FIFOScheduler):
    def __init__(self, trials: _Trials) -> None:
        super().__init__()
        self._trials = trials

    def on_trial_add(self, tune_controller: Any, trial: Any) -> None:
        if barred := self._trials.dispatcher.setbacks.barred:
            elsewhere = [{"ray.io/node-id": f"!in({','.join(sorted(barred))})"}]
            bundles = trial.placement_group_factory.bundles
            trial.update_resources(
                tune.PlacementGroupFactory(bundles, bundle_label_selector=elsewhere)
            )
        self._trials.actors.attach(tune_controller, trial.placement_group_factory)

    def choose_trial_to_run(self, tune_controller: Any) -> Any:
        if self._trials.dispatcher.search.interrupted.is_set():
            self._trials.actors.kill()
            raise _Interrupted
        self._trials.actors.review()
        # The newest trial gets a freed actor: an older one would kill the actor that is starting
        # for it. Tune's own choice also looks through all finished trials, and so slows with time.
        pending = {
            t.trial_id: t for t in tune_controller.get_live_trials() if t.status == "PENDING"
        }
        return next((pending[x] for x in reversed(self._trials.numbers) if x in pending), None)


def run_trials(
    dispatcher: Dispatcher,
    request: Mapping[str, float],
    workers: int | None,
    sized: bool,
    job: Job | None = None,
) -> None:
    """Run the search to its end. ``sized`` says that Ray was started for just these ``workers``."""
    search = dispatcher.search
    dispatcher.nodes = lambda: fitting_nodes(request)
    capacity = None if sized else Capacity(request, dispatcher.setbacks.barred)
    trials = _Trials(dispatcher, workers, capacity)
    job = job.from_here() if job else Job.of(search.study, search.inbox, search.work)
    trainable = tune.with_parameters(Simulation, job=job)
    with tempfile.TemporaryDirectory() as storage, environment(_TUNE_ENVIRONMENT):
        tuner = tune.Tuner(
            tune.with_resources(trainable, tune.PlacementGroupFactory([dict(request)])),
            tune_config=tune.TuneConfig(
                search_alg=_DispatchingSearcher(trials),
                scheduler=_Scheduler(trials),
                num_samples=-1,
                reuse_actors=True,
                trial_dirname_creator=lambda trial: "trial",  # nothing is kept there
            ),
            run_config=tune.RunConfig(
                name=f"antray-{search.stored.header['id']}",
                storage_path=storage,
                verbose=0,
                checkpoint_config=tune.CheckpointConfig(checkpoint_at_end=False),
                callbacks=[_Events(trials)],
            ),
        )
        try:
            tuner.fit()
        except _Interrupted:
            return
