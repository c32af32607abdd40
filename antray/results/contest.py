"""What a comparison keeps of each search, and which winners it shows side by side."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

import numpy as np

from antray.core import Evaluation, Problem, Response
from antray.core.ports import format_reference
from antray.core.units import format_value
from antray.core.variable import shown
from antray.results.columns import goal_subject, objective_unit
from antray.results.findings import curves_of, survey_of
from antray.results.hypervolume import hypervolume
from antray.store.export import summary
from antray.store.stored import StoredSearch

MOST_WINNERS = 8  #: side by side
Facts = Mapping[str, Any]


@dataclass(frozen=True)
class Winner:
    """A search's best design."""

    facts: dict[str, Any]  #: as ``compare`` returns them
    rank: tuple[float, ...]  #: among searches of one study; smaller is better
    problem: Problem
    response: Response
    survey: Response | None
    front: list[Evaluation]  #: without their curves
    corner: list[float] | None  #: from which its front's own hypervolume counts

    @classmethod
    def of(cls, search: StoredSearch, name: str) -> Winner | None:
        """None if the search has no valid design."""
        if (best := search.best) is None:
            return None
        result, problem, response = summary(search), search.problem, curves_of(search, best)
        keys = ("goals_met", "holds", "yield", "design", "digits", "units")
        facts = {
            "search": name,
            "number": best.ticket.number,
            **{key: result[key] for key in keys},
            "goals": [
                row | {"measure": goal.label if goal.mask else goal_subject(goal)}
                for row, goal in zip(result["goals"], problem.goals, strict=True)
            ],
            "objective_labels": [objective.label for objective in problem.objectives],
            "objective_units": [objective_unit(o, problem.space) for o in problem.objectives],
            "objectives": list(best.evaluation.objectives),
            "impedance": format_reference(search.impedance),
            "frequency_hz": response.frequency_hz[[0, -1]].tolist(),
        }
        read = problem.curves_read(response.curves)
        kept = Response(response.frequency_hz, {k: response.curves[k] for k in read})
        front = [replace(entry.evaluation, response=None) for entry in search.front]
        corner = hypervolume(search)["reference"] if front else None
        rank, survey = search.standing.rank(best), survey_of(search, best)
        return cls(facts, rank, problem, kept, survey, front, corner)


@dataclass(frozen=True)
class Rival:
    """All that a comparison needs of one search."""

    cost: float
    think_seconds: float
    steps: list[tuple[float, float, float | None]]  #: cost, violation, objective of each new best
    winner: Winner | None

    @property
    def cost_to_goals(self) -> float:
        """Infinite if it missed them."""
        return next((cost for cost, violation, _ in self.steps if violation == 0), math.inf)

    def at(self, cost: float, sign: int | None) -> float:
        """The best violation by this cost; with a ``sign``, the signed objective, goals met."""
        reached = [step for step in self.steps if step[0] <= cost]
        if not reached or (sign and reached[-1][1] > 0):
            return math.inf
        return sign * (reached[-1][2] or 0.0) if sign else reached[-1][1]


def same_aims(winners: Sequence[Winner]) -> list[list[Winner]]:
    """Those with a front, grouped by their objectives."""
    groups: dict[tuple[str, ...], list[Winner]] = {}
    for winner in (winner for winner in winners if winner.front):
        aims = (*winner.facts["objective_labels"], *winner.facts["objective_units"])
        groups.setdefault(aims, []).append(winner)
    return list(groups.values())


def lineups(rows: Sequence[Facts]) -> list[list[Facts]]:
    """The winners in ``compare``'s rows that are shown together.

    A few go together if their frequencies overlap, whatever their studies. Of more, those with the
    same variables too, and only the best of each row in turn.
    """
    ranked = [w for turn in zip_longest(*(row["winners"] for row in rows)) for w in turn if w]
    groups: list[list[Facts]] = []
    for winner in ranked:
        alike = (g for g in groups if _go_together(g[0], winner, len(ranked) > MOST_WINNERS))
        if group := next(alike, None):
            group.append(winner)
        else:
            groups.append([winner])
    return [sorted(group[:MOST_WINNERS], key=lambda w: w["search"]) for group in groups]


def table(lineup: Sequence[Facts]) -> tuple[list[str], list[list[str]]]:
    """A header and rows of text: a column for each winner, with its verdict and dimensions."""
    columns = [_cells(winner) for winner in lineup]
    keys = sorted(dict.fromkeys(key for cells in columns for key in cells), key=lambda key: key[0])
    rows = [[key[1], *(cells.get(key, "-") for cells in columns)] for key in keys]
    if len(set(references := [winner["impedance"] for winner in lineup])) > 1:
        rows.append(["reference", *references])
    return ["best design of", *(winner["search"] for winner in lineup)], rows


def _go_together(first: Facts, other: Facts, strictly: bool) -> bool:
    lows, highs = np.transpose([first["frequency_hz"], other["frequency_hz"]])
    alike = first["design"].keys() == other["design"].keys()
    return bool(lows.max() <= highs.min()) and (alike or not strictly)


def _cells(winner: Facts) -> dict[tuple[int, str], str]:
    """By the place and the title of their rows."""
    verdict = "met" if winner["holds"] is not False else "met, does not hold"
    cells = {(0, "goals"): verdict if winner["goals_met"] else "missed"}
    if winner["yield"]:
        cells[1, "yield"] = f"{winner['yield']['estimate']:.0%}"
    aims = (winner[key] for key in ("objective_labels", "objectives", "objective_units"))
    for label, value, unit in zip(*aims, strict=True):
        cells[2, label] = format_value(value, unit, ".5g")
    for goal in winner["goals"]:
        cells[3, goal["measure"]] = format_value(goal["value"], goal["unit"], ".4g")
    for name, value in winner["design"].items():
        cells[4, name] = shown(value, winner["units"].get(name), winner["digits"])
    return cells
