"""``antray simulate`` and ``antray inspect``: one design or one file, without Ray."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from antray.core import (
    Array,
    Design,
    Fidelity,
    InputError,
    Problem,
    Proposal,
    Response,
    SimulationError,
)
from antray.core.problem import MeasureError
from antray.core.sector import without_cell
from antray.core.space import rounded
from antray.errors import AntrayError
from antray.simulation.solver import Solver, ask_once
from antray.store.export import goal_results
from antray.store.front import objective_results
from antray.study import Study
from antray.study.load import StudyLike, load_study
from antray.study.study import SIMULATOR_KEYS

_INSPECT_SECONDS = 300.0


def simulate(
    study: StudyLike,
    values: Mapping[str, float | str] | None = None,
    *,
    fidelity: Fidelity = "high",
    work: str | os.PathLike[str] | None = None,
) -> dict[str, Any]:
    """Simulate one design and judge it: the check before a long run.

    A variable without a value takes its ``start``, or the middle of its range. The solver's folder
    stays under ``work`` as the study's ``keep`` says. No seat is taken from the pools: the solver
    is pointed at the first source of each.
    """
    study = load_study(study)
    if fidelity not in study.simulators:
        key = "low_fidelity" if fidelity == "low" else "check"
        raise InputError(f"the study has no '{fidelity}' fidelity. Add '{key}'.", study.path)
    design = rounded(study.space.complete(values or {}), study.steps)
    if broken := study.space.broken_rule(design):
        raise InputError(f"{broken} by these values. Change them with --set.", study.path)
    proposal, problem = Proposal(design, fidelity=fidelity), study.problem(fidelity)
    with Solver(study, None if work is None else Path(work).resolve()) as solver:
        try:
            outcome = solver.run(proposal, environment=_first_servers(study))
        except InputError as error:
            raise study.document.locate(error, SIMULATOR_KEYS[fidelity]) from None
    if outcome.response is None:
        raise AntrayError(f"the simulation failed: {outcome.explanation}")
    try:
        evaluation = problem.evaluate(proposal, outcome.response)
    except MeasureError as error:
        raise study.blame(error.measure, str(error)) from None
    except SimulationError as error:
        raise AntrayError(f"the simulation failed: {error}") from None
    curves = _shown_curves(problem, design, outcome.response)
    warnings = list(evaluation.warnings)
    if fault := study.space.fault(design):
        warnings.append(f"{fault}, so a search would not try this design.")
    return {
        "design": design,
        "units": study.space.units,
        "frequency_hz": outcome.response.frequency_hz.tolist(),
        "responses": {
            name: [value if math.isfinite(value) else None for value in curve.tolist()]
            for name, curve in curves.items()
        },
        "goals_met": evaluation.goals_met,
        "goals": goal_results(study.goals, evaluation.values, evaluation.levels),
        "objective": evaluation.objective,
        **objective_results(problem, evaluation),
        "seconds": outcome.seconds,
        "search_cost": search_cost(study, outcome.seconds / problem.cost(fidelity)),
        "warnings": warnings,
    }


def search_cost(study: Study, seconds: float) -> dict[str, Any]:
    """The least and the most ``simulations`` of a usual search, and its whole ``budget``, each
    with its time in the solver; and the time of one ``check`` and of the ``finest`` model.

    The range is a rule of thumb, from the default searcher's medians in the benchmark.
    """
    least = 12 + study.space.dimension // 2
    counts = [min(count, study.budget) for count in (least, 5 * least)]
    if study.problem().objectives:  # it goes on after the goals are met
        counts[1] = study.budget
    return {
        "simulations": counts,
        "seconds": [count * seconds for count in counts],
        "budget": study.budget,
        "budget_seconds": study.budget * seconds,
        **{
            f"{model}_seconds": cost * seconds if (cost := study.finer_costs.get(model)) else None
            for model in ("check", "finest")
        },
    }


def _shown_curves(problem: Problem, design: Design, response: Response) -> dict[str, Array]:
    """The simulator's curves, and what the goals derive from them, such as realized_gain."""
    curves = {k: v for k, v in response.readable().items() if k == without_cell(k)}
    whole = problem.completed(design, response)
    for measure in dict.fromkeys(measure.whole for measure in problem.measures):
        if measure.derived(response.curves) or measure.name not in curves:
            values = np.full(len(response.frequency_hz), np.nan)
            values[measure.inside(whole)] = measure.trace(whole)
            curves[measure.label if measure.name in curves else measure.name] = values
    return curves


def inspect(file: str | os.PathLike[str]) -> dict[str, Any]:
    """How a Touchstone file, a table or a NEC deck is understood, with ``warnings``."""
    try:
        found: dict[str, Any] = ask_once({"task": "inspect", "path": str(file)}, _INSPECT_SECONDS)
    except SimulationError as error:
        raise InputError(f"it could not be read: {error}", file) from None
    return found


def _first_servers(study: Study) -> dict[str, str]:
    return {k: v for sources in study.pools.values() for k, v in sources[0].environment.items()}
