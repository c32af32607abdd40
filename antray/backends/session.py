"""What surrounds a run on any backend: its record in the journal, MLflow, and the user's files."""

from __future__ import annotations

import contextlib
import signal
import threading
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from antray import plugins
from antray.backends.review import review_best
from antray.core import Simulator
from antray.engine.search import Search
from antray.errors import AntrayError
from antray.places import relative
from antray.results.report import write_report
from antray.results.report.live import live_report
from antray.results.tracking.mirror import Mirror
from antray.results.tracking.store import tracking_uri
from antray.store.export import write_best, write_tables
from antray.store.published import REPORT, notes, withdraw

_INSISTING_SECONDS = 3.0


@contextlib.contextmanager
def recorded(search: Search, workers: int | None, project: Path) -> Iterator[None]:
    """A run that MLflow follows, and that leaves its results however the block ends."""
    uri = begin(search, workers, project)
    with Mirror(search.observer.notice) as mirror:
        mirror.follow(search.plan.out, uri)
        try:
            with live_report(search.stored):
                yield
        finally:
            conclude(search)
        mirror.finish(search.interrupted)


def begin(
    search: Search, workers: int | None, project: Path, more: Mapping[str, Any] | None = None
) -> str:
    """Journal the start of a run, with any ``more`` keys; returns where MLflow keeps it."""
    uri, remembered = tracking_uri(search.plan.out, search.stored.runs, project)
    limits = {"budget": search.budget, "workers": workers, **(more or {})}
    path = search.study.simulator.setup.folder / search.study.path.name
    if path in (bundled.resolve() for bundled in plugins.bundled_studies().values()):
        origin = {"bundled": path.stem}
    else:
        origin = {"study_file": relative(path, search.plan.out).as_posix()}
    search.record({"type": "run", "time": time.time(), **limits, **origin, "mlflow": remembered})
    return uri


def conclude(search: Search, report: bool = True) -> None:
    """End the journal, have the simulator check the winner, and write the user's files."""
    stored, simulator = search.stored, search.study.simulator
    search.collect()
    best, kind = stored.best, type(simulator)
    extras = ("review", "picture", "survey")
    describes = any(getattr(kind, name) is not getattr(Simulator, name) for name in extras)
    unreviewed = best is not None and best.ticket.number not in stored.reviews
    if best and unreviewed and describes and (search.stop_reason == "interrupted" or search.error):
        search.observer.notice("The simulator checks the best design once the search has ended.")
    elif best and unreviewed and describes:
        with _or_notice(search, "The best design could not be checked"):
            findings = review_best(search.study, best, search.observer.notice)
            search.record({"type": "review", "number": best.ticket.number, **findings})
    search.end()
    write_results(search, report)


def write_results(search: Search, report: bool = True) -> None:
    """Write the user's files for the search as it stands."""
    stored, simulator, best = search.stored, search.study.simulator, search.stored.best
    write_tables(stored)
    model = {}
    with _or_notice(search, "The best design's model could not be exported"):
        if best and search.model_is_intact():
            model = simulator.export(search.study.space.inputs(best.evaluation.design))
    write_best(stored, model)
    if report:
        with _or_notice(search, "The report could not be written"):
            try:
                write_report(stored)  # in place, since a browser may be reloading it
            except BaseException:
                withdraw(stored.folder / REPORT)  # it tells of an earlier state
                raise
    for note in notes(stored.folder):
        search.observer.notice(note)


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
