"""``antray run``: a search from its first check to its report."""

from __future__ import annotations

import contextlib
import signal
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from antray import plugins
from antray.core import Simulator
from antray.engine.observer import Observer
from antray.engine.plan import MAX_WORKERS, PathLike, Plan, check_count, one_or_many
from antray.engine.search import Search
from antray.errors import AntrayError
from antray.places import durable, existing, project_folder, relative, resolved, steady_folder
from antray.results.tracking.mirror import Mirror
from antray.results.tracking.store import tracking_uri
from antray.simulation.solver import Solver
from antray.store.export import summary, write_best, write_tables
from antray.study.load import StudyLike, load_study

_INSISTING_SECONDS = 3.0


def run(
    study: StudyLike,
    *,
    searcher: str | None = None,
    options: Mapping[str, Any] | None = None,
    seed: int | None = None,
    budget: int | None = None,
    workers: int | None = None,
    out: PathLike | None = None,
    reuse: PathLike | Iterable[PathLike] = (),
    observer: Observer | None = None,
) -> dict[str, Any]:
    """Search for a design, or carry on with the search in ``out``; returns result.json's content.

    ``options`` are the searcher's settings, and ``reuse`` is ``--from``. ``workers`` defaults to
    one, or to the free seats if the study needs licences. Ctrl-C returns early, with the
    ``stop_reason`` "interrupted". Bad input raises ``InputError``, and a search that cannot go on
    ``AntrayError``, after its result is written.
    """
    study, observer = load_study(study), observer or Observer()
    check_count("workers", workers, 1, MAX_WORKERS)
    asked = Path(study.name if out is None else out)
    folder = durable(asked)
    if folder != resolved(asked):
        observer.notice(f"A job's own folder vanishes with it, so the results go to {folder}")
    found = tuple(existing(source) for source in one_or_many(reuse))
    plan = Plan(study, folder, searcher, options or {}, seed, budget, found)
    with Search(plan, observer) as search, interruptible(search.interrupted):
        uri = begin(search, workers, project_folder(folder))
        with steady_folder(), Mirror(observer.notice) as mirror:
            mirror.follow(folder, uri)
            try:
                simulate_all(search, workers)
            finally:
                conclude(search)
            mirror.finish(search.interrupted)
    if search.error:
        raise search.error
    return summary(search.stored)


def begin(search: Search, workers: int | None, project: Path) -> str:
    """Journal the start of a run; returns where MLflow keeps it."""
    uri, remembered = tracking_uri(search.plan.out, search.stored.runs, project)
    limits = {"budget": search.budget, "workers": workers}
    path = search.study.simulator.setup.folder / search.study.path.name
    if path in (bundled.resolve() for bundled in plugins.bundled_studies().values()):
        origin = {"bundled": path.stem}
    else:
        origin = {"study_file": relative(path, search.plan.out).as_posix()}
    search.record({"type": "run", "time": time.time(), **limits, **origin, "mlflow": remembered})
    return uri


def simulate_all(search: Search, workers: int | None) -> None:
    """Run the search's designs through Tune until it stops. Ray starts only if there is work."""
    if search.stop_reason:
        return
    from antray.backends.tune import cluster
    from antray.backends.tune.trials import run_trials
    from antray.engine.dispatch import Dispatcher
    from antray.engine.worker import Job

    # The files are read before any actor starts: a node on this machine unpacks a job's folder
    # anew for its first one, and they are gone for a moment.
    job = Job.of(search.study, search.inbox, search.work)
    request = cluster.request_of(search.study)
    workers = workers or (None if search.study.pools else 1)
    try:
        cluster.check_this_machine(search.study)
        with cluster.ray_session(request, workers) as own, interruptible(search.interrupted):
            cluster.check_fit(search.study)
            sized = own and workers is not None and set(request) == {"CPU"}
            with contextlib.closing(Dispatcher(search)) as dispatcher:
                run_trials(dispatcher, request, workers, sized, job)
            if search.interrupted.is_set():  # `ray job stop` kills outright 3 s later
                search.end()
                write_tables(search.stored)
    except AntrayError as error:
        search.fail(error)


def conclude(search: Search, report: bool = True) -> None:
    """End the journal, have the simulator check the winner, and write the user's files."""
    stored, simulator = search.stored, search.study.simulator
    search.collect()
    best, kind = stored.best, type(simulator)
    describes = kind.review is not Simulator.review or kind.picture is not Simulator.picture
    unreviewed = best is not None and best.ticket.number not in stored.reviews
    if best and unreviewed and describes and (search.stop_reason == "interrupted" or search.error):
        search.observer.notice("The simulator checks the best design once the search has ended.")
    elif best and unreviewed and describes:
        with (
            _or_notice(search, "The best design could not be checked"),
            Solver(search.study) as solver,
        ):
            findings = solver.describe(best.evaluation.design)
            search.record({"type": "review", "number": best.ticket.number, **findings})
    search.end()
    write_tables(stored)
    model = {}
    with _or_notice(search, "The best design's model could not be exported"):
        if best and search.model_is_intact():
            model = simulator.export(best.evaluation.design)
    write_best(stored, model)
    if report:
        with _or_notice(search, "The report could not be written"):
            (stored.folder / "report.html").unlink(missing_ok=True)  # it tells of an earlier state
            from antray.results.report import write_report

            write_report(stored)


@contextlib.contextmanager
def _or_notice(search: Search, subject: str) -> Iterator[None]:
    """No fault in an extra may cost the search's result."""
    try:
        yield
    except Exception as error:
        reason = error if isinstance(error, AntrayError) else f"{type(error).__name__}: {error}"
        search.observer.notice(f"{subject}: {reason}")


@contextlib.contextmanager
def interruptible(event: threading.Event) -> Iterator[None]:
    """Turn Ctrl-C and SIGTERM into ``event``, so that the search can end in order.

    Another one, a few seconds later, is raised as usual: the journal survives that too.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    heard: list[float] = []

    def handle(*_: object) -> None:
        heard.append(time.monotonic())
        if heard[-1] - heard[0] > _INSISTING_SECONDS:
            raise KeyboardInterrupt
        event.set()

    before = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)
