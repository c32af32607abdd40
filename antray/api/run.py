"""``antray run``: a search from its first check to its report."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from antray.backends.address import refuse_client_address
from antray.backends.inline import WITHOUT_RAY, run_inline
from antray.backends.session import interruptible, recorded
from antray.core import Algorithm
from antray.engine.dispatch import Dispatcher
from antray.engine.observer import Observer
from antray.engine.plan import MAX_WORKERS, PathLike, Plan, check_count, one_or_many
from antray.engine.search import Search
from antray.errors import AntrayError
from antray.places import durable, existing, project_folder, resolved, steady_folder
from antray.store.export import summary
from antray.store.stored import StoredSearch
from antray.study.load import StudyLike, load_study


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
    inline: bool = False,
    same_model: bool = False,
) -> dict[str, Any]:
    """Search for a design, or carry on with the search in ``out``; returns result.json's content.

    ``options`` are the searcher's settings, and ``reuse`` is ``--from``. ``workers`` defaults to
    one, or to the free seats if the study needs licences. Ctrl-C returns early, with the
    ``stop_reason`` "interrupted". Bad input raises ``InputError``, and a search that cannot go on
    ``AntrayError``, after its result is written. ``inline`` runs it on this machine, without Ray.
    ``same_model`` vouches that the model's edits since ``reuse`` or ``out`` change no result.
    """
    study, observer = load_study(study), observer or Observer()
    folder = output_folder(study.name if out is None else out, observer)
    found = tuple(existing(source) for source in one_or_many(reuse))
    choices = (searcher, options or {}, seed, budget, found)
    plan = Plan(study, folder, *choices, same_model=same_model, perseveres=True)
    return summary(carry_out(Search, plan, observer, workers, inline))


def output_folder(asked: PathLike, observer: Observer) -> Path:
    """Where the results of a run go that asks for this folder."""
    folder = durable(asked)
    if folder != resolved(asked):
        observer.notice(f"A job's own folder vanishes with it, so the results go to {folder}")
    return folder


def carry_out(
    kind: type[Search], plan: Plan, observer: Observer, workers: int | None, inline: bool
) -> StoredSearch:
    """Run a plan to its end, with MLflow, the user's files and the report."""
    check_count("workers", workers, 1, MAX_WORKERS)
    if not inline:
        refuse_client_address()
    project = project_folder(plan.out)
    with (
        kind(plan, observer) as search,
        interruptible(search.interrupted),
        steady_folder(),
        recorded(search, workers, project),
    ):
        simulate_all(search, workers, inline)
    if search.error:
        raise search.error
    return search.stored


def drive(
    study: StudyLike,
    out: PathLike,
    *,
    searcher: str | type[Algorithm] | None = None,
    options: Mapping[str, Any] | None = None,
    seed: int | None = None,
    budget: int | None = None,
    workers: int = 1,
    observer: Observer | None = None,
    duration: Callable[[], float] | None = None,
) -> StoredSearch:
    """The search of ``run`` with its journal alone, for experiments: no Ray, MLflow or report.

    With ``duration``, designs are solved one by one, but their results come in the order that
    ``workers`` would give if each simulation took ``duration()``.
    """
    plan = Plan(
        load_study(study), resolved(out), searcher, options or {}, seed, budget, perseveres=True
    )
    with Search(plan, observer) as search:
        search.record({"type": "run", "budget": search.budget, "workers": workers})
        run_inline(Dispatcher(search), workers, duration)
        search.end()
    if search.error:
        raise search.error
    return search.stored


def simulate_all(search: Search, workers: int | None, inline: bool = False) -> None:
    """Run the search's designs until it stops. Ray starts only if there is work."""
    if search.stop_reason:
        return
    workers = workers or (None if search.study.pools else 1)
    try:
        if inline:
            cores = max(1, search.study.simulator.settings.resources.cpu)
            run_inline(Dispatcher(search), workers or max(1, int((os.cpu_count() or 1) // cores)))
        else:
            _tune()(search, workers)
    except AntrayError as error:
        search.fail(error)


def _tune() -> Callable[[Search, int | None], None]:
    try:
        from antray.backends.tune.trials import run_on_tune
    except (ImportError, OSError) as error:
        raise AntrayError(f"Ray could not be loaded: {error}. {WITHOUT_RAY}") from None
    return run_on_tune
