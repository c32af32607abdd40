"""``antray sweep``: a grid or a space-filling sample, kept like any other search."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from antray.api.run import carry_out, output_folder
from antray.engine.listed import Listed, ListedSearch
from antray.engine.observer import Observer
from antray.engine.plan import MAX_SEED, PathLike, Plan, check_count, one_or_many
from antray.places import existing
from antray.store.export import goal_results, summary
from antray.store.stored import SWEEP, Entry, StoredSearch
from antray.study.load import StudyLike, load_study
from antray.study.sweep import MAX_DESIGNS, Vary, plan_sweep


def sweep(
    study: StudyLike,
    vary: Vary | None = None,
    values: Mapping[str, Any] | None = None,
    *,
    sample: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    out: PathLike | None = None,
    reuse: PathLike | Iterable[PathLike] = (),
    observer: Observer | None = None,
    inline: bool = False,
    same_model: bool = False,
) -> dict[str, Any]:
    """Simulate every combination of the values in ``vary``, or ``sample`` designs among them.

    ``vary`` gives a variable ``"LOW:HIGH:COUNT"``, a list of values, or None for all of its own.
    ``values`` is ``--set``; any other variable takes its ``start``, or the middle of its range. A
    sample without ``vary`` varies all that are not set. Designs that ``out`` holds already are not
    simulated again. Returns result.json's content, with the names ``varied`` and the ``designs``.
    The other arguments are those of ``run``.
    """
    study, observer = load_study(study), observer or Observer()
    check_count("sample", sample, 1, MAX_DESIGNS)
    check_count("seed", seed, 0, MAX_SEED)
    asked = plan_sweep(study.space, vary or {}, values or {}, sample, seed or 0)
    for text in asked.notices:
        observer.notice(text)
    folder = output_folder(f"{study.name}-{SWEEP}" if out is None else out, observer)
    kind = Listed.of(SWEEP, "sample" if sample else "grid", asked.designs)
    sources = tuple(existing(source) for source in one_or_many(reuse))
    plan = Plan(study, folder, kind, sources=sources, same_model=same_model)
    search = carry_out(ListedSearch, plan, observer, workers, inline)
    key = study.space.key
    known = {key(e.evaluation.design): e for e in search.entries if e.evaluation.fidelity == "high"}
    rows = [_row(search, entry) for d in asked.designs if (entry := known.get(key(d)))]
    return summary(search) | {"varied": asked.varied, "designs": rows}


def _row(search: StoredSearch, entry: Entry) -> dict[str, Any]:
    result = entry.evaluation
    goals = () if result.failed else search.problem.goals
    return {
        "number": entry.ticket.number,
        "design": result.design,
        "goals_met": result.goals_met,
        "goals": goal_results(goals, result.values, result.levels),
        "objectives": list(result.objectives),
        "error": result.error,
    }
