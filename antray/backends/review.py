"""The simulator's last look at a search's best design."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from antray.core import InputError, Proposal
from antray.core.units import format_duration
from antray.simulation.solver import Solver
from antray.store.stored import Entry
from antray.study import Study
from antray.study.load import load_study

_LONG_SECONDS = 60.0


def review_best(study: Study, best: Entry, notice: Callable[[str], None]) -> dict[str, Any]:
    """The simulator's ``warnings``, ``picture`` and ``survey``; and the goals' values on the
    ``finer`` model, if the study has no check and the simulator can afford one unasked."""
    design, finer = best.evaluation.design, _with_check(study)
    seconds = best.outcome.seconds * finer.finer_costs["check"] if finer else 0.0
    if seconds > _LONG_SECONDS and not best.evaluation.goals_met:
        finer = None
    elif seconds > 10 * _LONG_SECONDS:
        notice(f"Solving the best design on a finer model, for about {format_duration(seconds)}.")
    with Solver(finer or study) as solver:
        found = solver.describe(design, "check" if "check" in study.simulators else "high")
        if finer:
            result = solver.evaluate(finer.problem("check"), Proposal(design, fidelity="check"))
            if result.failed:
                found["warnings"].append(f"The finer model could not be solved: {result.error}")
            else:
                found |= {"finer": result.values, "finer_levels": result.levels}
        found["survey"] = solver.survey(best.ticket.proposal)
    return found


def _with_check(study: Study) -> Study | None:
    if study.goals and study.simulator.checks_unasked and "check" not in study.simulators:
        with suppress(InputError):  # the simulator's own review says that it is too large
            keys = {**study.recipes["high"].keys, "check": "auto"}
            finer = load_study(study, {"simulator": keys})
            return finer if finer.finer_costs["check"] > 1 else None
    return None
