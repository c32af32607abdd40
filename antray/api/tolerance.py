"""``antray tolerance``: the share of fabricated antennas that will meet the goals."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from antray.api.sample import simulate_sample
from antray.api.stored_study import unchanged_study
from antray.core import Array, Design, Evaluation, InputError, Problem, Space
from antray.engine.observer import Observer
from antray.engine.plan import MAX_SEED, MAX_WORKERS, PathLike, check_count
from antray.errors import AntrayError
from antray.estimation.scatter import Distribution, Errors, Scatter, resolve_errors
from antray.estimation.yield_estimator import SampleEstimator
from antray.places import existing
from antray.results.findings import require_best
from antray.results.report.page import write_report
from antray.store.centred import TOLERANCE_FILE, write_centred
from antray.store.files import json_text
from antray.store.published import publish
from antray.store.stored import StoredSearch, open_search
from antray.study import Study
from antray.study.load import StudyLike

Method = Literal["surrogate", "simulation"]
PAPER_SAMPLES = 200


def tolerance(
    folder: PathLike,
    errors: Errors = None,
    *,
    method: Method = "surrogate",
    samples: int | None = None,
    distribution: Distribution | None = None,
    centre: bool = False,
    seed: int = 0,
    workers: int | None = None,
    study: StudyLike | None = None,
    observer: Observer | None = None,
    inline: bool = False,
) -> dict[str, Any]:
    """The yield of a search's best design; also written to ``tolerance.json`` and the report.

    ``errors`` is the largest error to either side: a number in the model's units or ``"0.1%"`` of
    each value, or such by variable name, with ``"*"`` for the others. ``samples`` designs are
    simulated: they give the yield directly, or train a surrogate that does. With ``centre``, the
    design is moved to where the surrogate expects a better yield, measured again there, and
    written to the folder ``centred``.
    The errors and their distribution default to the study's ``tolerance``, and a search with a
    ``check`` has its samples solved on that model.
    """
    check_count("samples", samples, 1, 100_000)
    check_count("workers", workers, 1, MAX_WORKERS)
    check_count("seed", seed, 0, MAX_SEED)
    if method not in ("surrogate", "simulation") or distribution not in (None, "uniform", "normal"):
        raise InputError(
            "the method is surrogate or simulation; the distribution uniform or normal."
        )
    search = open_search(existing(folder).resolve())
    nominal = require_best(search).evaluation
    if not search.problem.goals:
        raise InputError("a yield needs goals, and this search has none.", search.folder)
    if asked := search.standing.tolerance:
        errors, distribution = (
            asked.errors if errors is None else errors,
            distribution or asked.distribution,
        )
    sizes = resolve_errors(errors, search.problem.space, nominal.design)
    least = len(sizes) + 4
    if method == "surrogate" and samples is not None and samples < least:
        raise InputError(f"a surrogate needs {least} or more samples here. Raise --samples.")
    frugal = max(2 * len(sizes), min(90, 6 * len(sizes)), 24)
    count = samples or (PAPER_SAMPLES if method == "simulation" else frugal)
    source = (search, unchanged_study(search, study))

    scatter = Scatter(nominal.design, sizes, distribution or "uniform", seed)
    sample = simulate_sample(scatter, count, source, workers, observer, inline)
    result, estimator = _analyse(scatter, count, method, sample, search.problem.space, nominal)
    result |= {"method": method, "errors": sizes, "distribution": scatter.distribution}
    result["units"] = search.problem.space.units
    if estimator and (better := estimator.better_centre()):
        moved = replace(scatter, centre=_round_numbers(better[0], sizes, search.problem.space))
        result["suggested_centre"] = {"design": moved.centre, "predicted_yield": better[1]}
        if centre:
            sample = simulate_sample(moved, count, source, workers, observer, inline)
            centred, _ = _analyse(moved, count, method, sample, search.problem.space, nominal)
            result["centred"] = centred | {"folder": str(_export(moved.centre, sample, *source))}
    publish(search.folder / TOLERANCE_FILE, json_text(result))
    write_report(search)
    return result


def _round_numbers(design: Design, errors: Mapping[str, float], space: Space) -> Design:
    """Rounded to about a hundredth of each error, so that all its digits can be shown."""
    rounded = design | {
        name: round(design[name], 2 - math.floor(math.log10(2 * error)))
        for name, error in errors.items()
        if space.by_name[name].kinds <= {"range", "log"}
    }
    return design if space.fault(rounded) else rounded


def _export(design: Design, sample: StoredSearch, search: StoredSearch, study: Study) -> Path:
    key = sample.problem.space.key
    own = (e for e in sample.simulated if key(e.evaluation.design) == key(design))
    response = next((sample.outcome(entry).response for entry in own), None)
    model = study.simulator.export(study.space.inputs(design))
    return write_centred(search, design, response, model)


def wilson_interval(passed: float, count: int) -> tuple[float, float]:
    """The 95% Wilson score interval of a share."""
    from scipy.stats import binomtest

    low, high = binomtest(round(passed), count).proportion_ci(method="wilson")
    return float(low), float(high)


def _analyse(
    scatter: Scatter,
    count: int,
    method: Method,
    sample: StoredSearch,
    space: Space,
    best: Evaluation,
) -> tuple[dict[str, Any], SampleEstimator | None]:
    problem, offsets = sample.problem, scatter.offsets(count)
    by_key = {problem.space.key(e.evaluation.design): e.evaluation for e in sample.simulated}
    found = (by_key.get(problem.space.key(scatter.columns(offset))) for offset in offsets)
    results = [result for result in found if result]
    scored = [result for result in results if not result.failed]
    enough = len(scored) >= len(scatter.errors) + 2
    estimator = SampleEstimator(scatter, problem, space, scored) if enough else None
    if method == "simulation":
        excess = problem.excess(np.reshape([r.values for r in scored], (-1, len(problem.goals))))
        passed, total = int(np.all(excess <= 0, axis=1).sum()), count
        interval = wilson_interval(passed, total)
        share, breaking = passed / total, 1 - len(results) / count
    elif estimator is None:
        raise AntrayError(f"only {len(scored)} of {count} samples could be simulated: too few.")
    else:
        allowed, excess = estimator.allowed(estimator.draws), estimator.excess(estimator.draws)
        total, working, breaking = (
            len(excess),
            len(scored) / len(results),
            1 - float(allowed.mean()),
        )
        low, share, high = (
            working * float(np.mean(allowed & np.all(excess + k * estimator.errors <= 0, axis=1)))
            for k in (1, 0, -1)
        )
        interval = (wilson_interval(low * total, total)[0], wilson_interval(high * total, total)[1])
    at_centre = by_key.get(problem.space.key(scatter.centre), best)
    result = {
        "design": scatter.centre,
        "design_meets_goals": at_centre.goals_met,
        "objective": at_centre.objective,
        "yield": share,
        "interval": list(interval),
        "simulations": len(results) + (at_centre is not best),
        "failed": len(results) - len(scored),
        "breaking_rules": breaking,
        **_culprits(problem, excess, total, estimator),
    }
    return result, estimator


def _culprits(
    problem: Problem, excess: Array, total: int, estimator: SampleEstimator | None
) -> dict[str, Any]:
    """The goal that fails first and the dimension to hold tightest, with their figures."""
    names = [goal.name for goal in problem.goals]
    failing = (excess > 0).sum(axis=0) / total
    found: dict[str, Any] = {"goal_failures": dict(zip(names, failing.tolist(), strict=True))}
    found |= dict.fromkeys(("first_to_fail", "hold_tightest", "yield_if_exact", "surrogate_check"))
    if len(excess):  # where none fails, the goal whose margin is fewest deviations wide
        nearness = excess.mean(axis=0) / np.maximum(excess.std(axis=0), 1e-12)
        constant = excess.std(axis=0) == 0
        found["first_to_fail"] = names[int(np.lexsort((nearness, ~constant, failing))[-1])]
    if estimator:
        exact = estimator.sensitivities()
        found["hold_tightest"] = max(exact, key=lambda v: (exact[v]["yield"], -exact[v]["tail"]))
        found["yield_if_exact"] = {name: figures["yield"] for name, figures in exact.items()}
        errors = dict(zip(names, estimator.errors.tolist(), strict=True))
        found["surrogate_check"] = {"agreement": estimator.agreement, "rms_error": errors}
    return found
