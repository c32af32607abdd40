"""What result.json says of whether the best design holds: the check, the yield and the noise."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from antray.estimation.noise import DEVIATIONS
from antray.store.stored import Entry, StoredSearch

_NEAR_FAILURE = 3  # tolerances


def assurance(search: StoredSearch) -> dict[str, Any]:
    """Those keys of result.json."""
    best, standing = search.best, search.standing
    checked = best is not None and best.evaluation.fidelity == "check"
    found = standing.assessments.get(best.ticket.number, {}) if best else {}
    decided = best is not None and best.evaluation.fidelity == standing.deciding
    finest = best and search.finest(best)
    names = [goal.name for goal in search.problem.goals]
    holds = standing.is_sure(best) if best and checked else None
    if finer := finer_values(search):
        holds = bool(search.problem.violation(np.array(finer)) == 0)
    return {
        "checks": sum(entry.evaluation.fidelity == "check" for entry in search.simulated),
        "checked": checked,
        "holds": holds,
        "converged": finest.evaluation.goals_met if finest and finest.evaluation.values else None,
        "yield": found.get("yield") if decided else None,
        "yield_asked": standing.tolerance and standing.tolerance.target,
        "hold_tighter": found.get("hold_tighter") if decided else None,
        "noise": dict(zip(names, standing.noise.tolist(), strict=True))
        if standing.noise is not None and standing.is_noisy
        else None,
    }


def is_estimate(figures: Mapping[str, float] | None) -> bool:
    """Whether a ``yield`` tells anything. From too few designs, its interval is 0 to 1."""
    return figures is not None and (figures["low"], figures["high"]) != (0, 1)


def finer_values(search: StoredSearch) -> list[float]:
    """The best design's goal values on a finer model, where a study without a check got them."""
    if search.best is None or search.standing.deciding == "check":
        return []
    return list(search.reviews.get(search.best.ticket.number, {}).get("finer", ()))


def believed(search: StoredSearch, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The best design's goal ``rows``; from a noisy solver, by its repeats and that noise."""
    standing, best = search.standing, search.best
    if best is None or standing.noise is None or not standing.is_noisy:
        return rows
    margins = -search.problem.excess(standing.values(best))
    moves = standing.values(best) - best.evaluation.values
    return [
        row | {"value": row["value"] + move, "margin": margin, "met": margin >= DEVIATIONS * noise}
        for row, move, margin, noise in zip(
            rows, moves.tolist(), margins.tolist(), standing.noise.tolist(), strict=True
        )
    ]


def doubts(search: StoredSearch) -> list[str]:
    """Warnings about the best design's verdict, a sentence or two each."""
    best = search.best
    if best is None:
        return []
    found = (_unchecked(search, best), _noise(search, best), _convergence(search, best))
    return list(filter(None, [*found, _yield(search), _near_failures(search, best)]))


def _unchecked(search: StoredSearch, best: Entry) -> str | None:
    if best.evaluation.fidelity == search.standing.deciding:
        return None
    failed = [
        e.evaluation.error for e in search.entries if search.is_check(e) and e.evaluation.failed
    ]
    why = f" The last check failed: {failed[-1]}" if failed else ""
    return (
        f"This design has not been solved on the check model: its values are the search's own.{why}"
    )


def _noise(search: StoredSearch, best: Entry) -> str | None:
    standing, problem = search.standing, search.problem
    if standing.noise is None or not standing.is_noisy:
        return None
    margins = -problem.excess(standing.values(best))
    with np.errstate(divide="ignore", invalid="ignore"):
        index = int(np.where(standing.noise > 0, margins / standing.noise, np.inf).argmin())
    goal, repeats = problem.goals[index], sum(map(len, standing.repeats.values()))
    size = f"{standing.noise[index]:.2g} {goal.measure.unit}".rstrip()
    text = (
        f"The solver is noisy: over {repeats} repeats, '{goal.label}' has a scatter of {size} "
        "(one standard deviation). "
    )
    if standing.is_sure(best):
        return f"{text}The margin of {margins[index]:.2g} is clear of it."
    return f"{text}A win needs a margin of {DEVIATIONS:g} times that, confirmed by repeats."


def _convergence(search: StoredSearch, best: Entry) -> str | None:
    finest = search.finest(best)
    if finest is None:
        asked = "finest" in search.header["model"] and search.goals_met
        late = asked and search.stop_reason
        return "No simulation was left to test whether the check has converged." if late else None
    if finest.evaluation.failed:
        error = finest.evaluation.error
        return f"Whether the check has converged is unknown, as one refinement more failed: {error}"
    values = zip(
        search.problem.goals, best.evaluation.values, finest.evaluation.values, strict=True
    )
    missed = [
        f"'{goal.label}' goes from {check:.4g} to {finer:.4g}"
        for goal, check, finer in values
        if goal.margin(finer) < 0
    ]
    if not missed:
        return None
    return (
        f"The check has not converged: with one refinement more, {'; '.join(missed[:8])}. "
        "Refine the study's own model, or leave more margin in these goals."
    )


def _near_failures(search: StoredSearch, best: Entry) -> str | None:
    tolerance, design = search.standing.tolerance, best.evaluation.design
    if not (scatter := tolerance and tolerance.around(design, search.problem.space)):
        return None
    exact = [v.name for v in search.problem.space.variables if v.exact]
    near = [
        entry
        for entry in search.entries
        if entry.evaluation.failed
        and all(entry.evaluation.design[name] == design[name] for name in exact)
        and np.abs(scatter.offset(entry.evaluation.design)).max() <= _NEAR_FAILURE
    ]
    if not near:
        return None
    return (
        f"Designs within {_NEAR_FAILURE} tolerances of this one could not be simulated "
        f"({len(near)}, such as design {near[-1].ticket.number}), and the yield leaves that out. "
        "If they cannot be built either, exclude them with a rule, which built copies must keep."
    )


def _yield(search: StoredSearch) -> str | None:
    tolerance, found = search.standing.tolerance, assurance(search)
    if tolerance is None or found["yield"] is None:
        return None
    if search.goals_met:
        low = found["yield"]["low"]
        unsure = f"The yield may be as low as {low:.0%}. `antray tolerance` measures it."
        return unsure if low < tolerance.least else None
    if not is_estimate(found["yield"]):
        return "There are too few simulations to estimate the yield. Give a larger budget."
    advice = found["hold_tighter"]
    if advice is None:
        return None
    changes = ", ".join(
        f"{name} within {size:g} instead of {advice['instead_of'][name]:.3g}"
        for name, size in advice["errors"].items()
    )
    enough = advice["yield"] >= tolerance.target
    return (
        f"The yield of {100 * tolerance.target:g}% was not reached: the best found is "
        f"{found['yield']['estimate']:.0%}, and first to fail is {advice['first_to_fail']}. "
        f"Hold {changes}, for a yield of about {advice['yield']:.0%}."
    ) + ("" if enough else " For more, that goal must be eased.")
