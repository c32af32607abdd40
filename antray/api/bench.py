"""``antray bench``: whole searches repeated over seeds and settings, one Ray task each."""

from __future__ import annotations

import contextlib
import itertools
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from antray import plugins
from antray.backends.inline import run_inline
from antray.backends.session import begin, conclude
from antray.engine.dispatch import Dispatcher
from antray.engine.observer import Observer
from antray.engine.plan import DEFAULT_SEARCHER, PathLike, Plan, check_count, one_or_many
from antray.engine.search import Search
from antray.errors import AntrayError, InputError, suggest
from antray.places import durable, project_folder, steady_folder
from antray.results.tracking.mirror import Mirror
from antray.results.tracking.store import tracking_uri
from antray.store.export import summary
from antray.store.stored import open_search
from antray.study import Study
from antray.study.load import StudyLike, load_study

MAX_SEARCHES = 10_000
Line = dict[str, Any]


def bench(
    studies: StudyLike | Iterable[StudyLike],
    *,
    searchers: str | Iterable[str] = (),
    seeds: int = 5,
    budget: int | None = None,
    options: Mapping[str, Sequence[Any]] | None = None,
    out: PathLike = "bench",
    children: bool = False,
    on_result: Callable[[Line], object] = lambda line: None,
    observer: Observer | None = None,
) -> list[Line]:
    """Run each study with each searcher, combination of ``options`` and seed from 0.

    Returns a line for each search, also for one that fails: result.json's keys, ``options``,
    ``folder``, and ``error`` if there was one. The same ``out`` resumes. ``children`` gives every
    design its MLflow run.
    """
    from antray.backends.tune import cluster

    check_count("seeds", seeds, 1, MAX_SEARCHES)
    loaded = [load_study(study) for study in one_or_many(studies)]
    root = durable(out)
    plans = _plans(loaded, one_or_many(searchers), options or {}, seeds, budget, root)
    project = project_folder(root)
    lines: dict[int, Line] = {}
    notice = (observer or Observer()).notice
    with steady_folder(), Mirror(notice) as mirror, cluster.ray_session({}, None):
        for study in loaded:
            cluster.check_fit(study)
        calls = [(plan.study, (plan, project)) for plan in plans]
        for index, line in cluster.on_this_node(_search, calls):
            plan = plans[index]
            line = _failure(plan, line) if isinstance(line, str) else line
            lines[index] = line | {"options": dict(plan.options), "folder": str(plan.out)}
            on_result(lines[index])
            with contextlib.suppress(InputError):
                uri, _ = tracking_uri(plan.out, open_search(plan.out).runs, project)
                mirror.follow(plan.out, uri, children, ended=True)
        mirror.finish()
    return [lines[index] for index in sorted(lines)]


def _plans(
    studies: list[Study],
    searchers: list[str],
    options: Mapping[str, Sequence[Any]],
    seeds: int,
    budget: int | None,
    root: Path,
) -> list[Plan]:
    """Every search. An option goes to the searchers that have it, and must suit each of them."""
    plans: list[Plan] = []
    offered: set[str] = set()
    for number, study in enumerate(studies):
        twin = any(other.name == study.name for other in studies[:number])
        folder = root / (f"{study.name}-{number + 1}" if twin else study.name)
        for name in dict.fromkeys(searchers or [study.searcher or DEFAULT_SEARCHER]):
            kind = plugins.algorithm_type(name)
            offered |= (fields := kind.settings_type.model_fields.keys())
            swept = {key: values for key, values in options.items() if key.lower() in fields}
            for values in itertools.product(*swept.values()):
                chosen = dict(zip(swept, values, strict=True))
                kind.settings_type.parse(chosen)
                label = "-".join([kind.name, *(f"{key}={value}" for key, value in chosen.items())])
                place = folder / re.sub(r"[^\w=.+-]", "_", label)
                plans += [
                    Plan(study, place / f"seed-{seed}", kind.name, chosen, seed, budget)
                    for seed in range(seeds)
                ]
                if len(plans) > MAX_SEARCHES:
                    raise InputError(f"that makes over {MAX_SEARCHES} searches. Ask for fewer.")
    if unknown := [key for key in options if key.lower() not in offered]:
        raise InputError(f"no searcher here has '{unknown[0]}'. {suggest(unknown[0], offered)}")
    return plans


def _search(plan: Plan, project: Path) -> Line:
    """One search, one simulation at a time, through the dispatcher and worker of ``run``."""
    from antray.backends.tune.keeper import ClusterKeeper

    try:
        with Search(plan) as search:
            begin(search, 1, project)
            run_inline(Dispatcher(search, ClusterKeeper()))
            conclude(search, report=False)
    except AntrayError as error:
        return _failure(plan, str(error))
    return summary(search.stored) | ({"error": str(search.error)} if search.error else {})


def _failure(plan: Plan, error: str) -> Line:
    return {
        "study": plan.study.name,
        "searcher": plan.searcher,
        "seed": plan.seed,
        "goals_met": False,
        "simulations": 0,
        "checks": 0,
        "holds": None,
        "yield": None,
        "stop_reason": "error",
        "design": None,
        "objective": None,
        "think_seconds": 0.0,
        "error": error,
    }
