"""Running a dispatcher's tasks as Ray Tune trials on reused actors."""

from __future__ import annotations

import contextlib
import math
import tempfile
from collections.abc import Callable, Mapping
from typing import Any

from ray import tune
from ray.tune.schedulers import FIFOScheduler
from ray.tune.search import Searcher

from antray.backends.session import interruptible
from antray.backends.tune import cluster
from antray.backends.tune.cluster import Capacity
from antray.backends.tune.keeper import ClusterKeeper
from antray.backends.tune.private import Actors
from antray.backends.tune.shipping import NodeWorker, this_node
from antray.engine.dispatch import Dispatcher
from antray.engine.search import Search
from antray.engine.worker import Job
from antray.environment import environment
from antray.store.export import write_tables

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

    def setup(self, config: dict[str, Any], job: Job, home: str) -> None:
        self.worker = NodeWorker(job, home)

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
        task = dispatcher.await_task(self._trials.width, self._trials.actors.review_between_steps)
        if task is None:
            return Searcher.FINISHED if dispatcher.search.stop_reason else None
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


def run_on_tune(search: Search, workers: int | None) -> None:
    """Run the search to its end, on the cluster or on a Ray of its own."""
    # The files are read before any actor starts: a node on this machine unpacks a job's folder
    # anew for its first one, and they are gone for a moment.
    job = Job.of(search.study, search.inbox, search.work)
    request = cluster.request_of(search.study)
    cluster.check_this_machine(search.study)
    with cluster.ray_session(request, workers) as own, interruptible(search.interrupted):
        cluster.check_fit(search.study)
        with contextlib.closing(Dispatcher(search, ClusterKeeper())) as dispatcher:
            dispatcher.nodes = lambda: cluster.fitting_nodes(request)
            sized = own and workers is not None and set(request) == {"CPU"}
            capacity = None if sized else Capacity(request, dispatcher.setbacks.barred)
            _fit(_Trials(dispatcher, workers, capacity), request, job)
        if search.interrupted.is_set():  # `ray job stop` kills outright 3 s later
            search.end()
            write_tables(search.stored)


def _fit(trials: _Trials, request: Mapping[str, float], job: Job) -> None:
    trainable = tune.with_parameters(Simulation, job=job, home=this_node())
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
                name=f"antray-{trials.dispatcher.search.stored.header['id']}",
                storage_path=storage,
                verbose=0,
                checkpoint_config=tune.CheckpointConfig(checkpoint_at_end=False),
                callbacks=[_Events(trials)],
            ),
        )
        with contextlib.suppress(_Interrupted):
            tuner.fit()
