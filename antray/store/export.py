"""The files that a search leaves for its user: result.json, designs.csv and the best design."""

from __future__ import annotations

import itertools
import json
import math
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from antray.core import (
    Array,
    Design,
    Evaluation,
    Goal,
    Response,
    Space,
    is_s_parameter,
    s_name,
    s_ports,
)
from antray.core.ports import Reference, references_of
from antray.store.assurance import assurance, believed, doubts, finer_values
from antray.store.digits import verdict_digits
from antray.store.files import csv_text, json_text, write_json
from antray.store.front import front_results, write_front
from antray.store.obstacles import obstacles
from antray.store.published import BEST, DESIGN_TABLE, RESULT, publish, withdraw
from antray.store.reach import reach
from antray.store.stored import StoredSearch
from antray.store.verdict import verdict_change


def goal_results(
    goals: Sequence[Goal], values: Sequence[float], levels: Sequence[float] = ()
) -> list[dict[str, Any]]:
    """Each goal with its worst value and its margin, which is negative for a miss.

    With ``Evaluation.levels``, the value under a mask is the curve's own, where it is worst.
    """
    return [
        {
            "name": goal.name,
            "goal": goal.label,
            "value": value + level,
            "margin": goal.margin(value),
            "unit": goal.measure.unit,
            "met": goal.margin(value) >= 0,
        }
        for goal, value, level in zip(goals, values, levels or [0.0] * len(goals), strict=True)
    ]


def summary(search: StoredSearch) -> dict[str, Any]:
    """The content of result.json."""
    best = search.best.evaluation if search.best else None
    review = search.reviews.get(search.best.ticket.number, {}) if search.best else {}
    change = verdict_change(search)
    warnings = [
        change,
        *doubts(search),
        *(best.warnings if best else ()),
        *review.get("warnings", []),
    ]
    if vouched := list(dict.fromkeys(text for edit in search.edits for text in edit["vouched"])):
        warnings.append(
            f"Some results are of an earlier model, kept by --same-model: {'; '.join(vouched[:8])}."
        )
    goals = (
        believed(search, goal_results(search.problem.goals, best.values, best.levels))
        if best
        else []
    )
    values = finer_values(search)
    finer = goal_results(search.problem.goals, values, review["finer_levels"]) if values else []
    margins = [[goal["margin"] for goal in rows] for rows in (goals, finer or goals)]
    return {
        "study": search.name,
        "searcher": search.header["searcher"],
        "seed": search.header["seed"],
        "goals_met": search.goals_met,
        "simulations": len(search.simulated),
        **assurance(search),
        "stop_reason": search.stop_reason or "unfinished",
        "design": best and best.design,
        "digits": best and verdict_digits(search, best.design, margins),
        "units": search.problem.space.units,
        "objective": best and best.objective,
        **front_results(search),
        "violation": best and best.violation,
        "goals": goals,
        "reach": reach(search),
        "stalled_since": search.stalled_since,
        **obstacles(search),
        "missed_on_finer": [goal for goal in finer if not goal["met"]],
        "warnings": list(dict.fromkeys(filter(None, warnings))),
        "verdict_change": change,
        "same_model": vouched,
        "cost": round(search.cost, 9),
        "failed": search.failed,
        "setbacks": dict(Counter(outcome.kind for outcome in search.setbacks)),
        "setback_seconds": sum(outcome.seconds for outcome in search.setbacks),
        "reused": len(search.reused),
        "think_seconds": sum(entry.ticket.think_seconds for entry in search.simulated),
    }


def write_tables(search: StoredSearch) -> None:
    """Write result.json, designs.csv and, with several objectives, front.csv."""
    publish(search.folder / RESULT, json_text(summary(search)))
    write_front(search)
    names = [variable.name for variable in search.problem.space.all_variables]
    goals = search.problem.goals
    several = search.problem.objectives if search.problem.seeks_front else ()
    header = [
        *("design", "status", "goals_met", "violation", "objective"),
        *(objective.label for objective in several),
        *(f"variable.{name}" for name in names),
        *(f"goal.{goal.name}" for goal in goals),
        *("fidelity", "stage", "seconds", "error", "failure", "warnings"),
        *(f"unit.{name}" for name in search.problem.space.units),
    ]
    rows = (
        [
            entry.ticket.number,
            *_verdict(result := entry.evaluation),
            *(result.objectives or [None] * len(several))[: len(several)],
            *(result.design[name] for name in names),
            *(result.values or [None] * len(goals)),
            *(
                result.fidelity,
                result.proposal.stage,
                round(entry.outcome.seconds, 4),
                result.error,
                (entry.outcome.kind or "design") if result.failed else None,
                " | ".join(result.warnings),
            ),
            *search.problem.space.units.values(),
        ]
        for entry in search.simulated
    )
    publish(search.folder / DESIGN_TABLE, csv_text(itertools.chain([header], rows)))


def write_best(search: StoredSearch, model: dict[str, str] | None = None) -> None:
    """Write the best design's values, curves and Touchstone file, and its ``model`` files."""
    response = search.outcome(search.best).response if search.best else None
    if search.best is None or response is None:
        return
    folder = search.folder / BEST
    folder.mkdir(exist_ok=True)
    files = design_files(search, search.best.evaluation.design, response) | (model or {})
    # What was written for an earlier best design must not pass for this one's.
    listing, number = folder / ".written", search.best.ticket.number
    earlier = json.loads(listing.read_bytes()) if listing.exists() else {}
    kept = {name: owner for name, owner in earlier.items() if owner == number}
    for name in earlier.keys() - kept.keys():
        if not withdraw(folder / Path(name).name):
            kept[name] = earlier[name]
    write_json(listing, kept | dict.fromkeys(files, number))
    for name, text in files.items():
        publish(folder / Path(name).name, text)


def design_files(search: StoredSearch, design: Design, response: Response | None) -> dict[str, str]:
    """A design's values and, if it was solved, its curves and Touchstone file, by file name."""
    files = {"design.json": json.dumps(design, indent=2) + "\n"}
    files |= parts_list(search.problem.space, design)
    if response is None:
        return files
    return files | {
        "curves.csv": curves_csv(response),
        **touchstone_files(response, search.impedance),
    }


def parts_list(space: Space, design: Design) -> dict[str, str]:
    """design.csv, where design.json leaves something unsaid: units, or a choice's values."""
    rows: list[Sequence[object]] = [("variable", "value", "unit")]
    for name, value in design.items():
        rows.append((name, value, space.units.get(name)))
        if option := space.by_name[name].choices.get(value):
            rows += [(f"{name}.{key}", item, None) for key, item in option.items() if item != value]
    return {"design.csv": csv_text(rows)} if space.units or len(rows) > len(design) + 1 else {}


def curves_csv(response: Response) -> str:
    """A design's curves as a table: S-parameters in dB, each with its phase in degrees."""
    columns = {"frequency_hz": response.frequency_hz}
    for name, values in response.readable().items():
        columns[name] = values
        if is_s_parameter(name):
            columns[f"{name}.phase_deg"] = np.angle(response.curves[name], deg=True)
    rows = np.column_stack(list(columns.values())).tolist()
    return csv_text([list(columns), *([v if math.isfinite(v) else None for v in r] for r in rows)])


def touchstone_files(response: Response, impedance: Reference) -> dict[str, str]:
    """``best.sNp`` if the whole S-matrix is known; otherwise a file for each reflection."""
    pairs = list(filter(None, map(s_ports, response.curves)))
    ports = range(1, max(map(max, pairs), default=0) + 1)
    if pairs and len(pairs) == len(ports) ** 2:
        groups = {f"{BEST}.s{len(ports)}p": list(ports)}
    else:
        groups = {f"{BEST}-port{i}.s1p": [i] for i, j in pairs if i == j}
    stated = {name: references_of(response, impedance, group) for name, group in groups.items()}
    return {
        name: _touchstone(response, groups[name], ohms)
        for name, ohms in stated.items()
        if ohms is not None
    }


def _touchstone(response: Response, ports: list[int], ohms: Array) -> str:
    """Unless ``ohms (F, n)`` is one real number, it is stated in comments as HFSS does."""
    import skrf

    matrix = np.array([[response.curves[s_name(i, j)] for j in ports] for i in ports])
    known = np.isfinite(matrix).all(axis=(0, 1))
    frequency = skrf.Frequency.from_f(response.frequency_hz[known], unit="Hz")
    s = np.moveaxis(matrix, -1, 0)[known]
    network = skrf.Network(frequency=frequency, s=s, z0=ohms[known], name=BEST, s_def="power")
    per_port = bool(np.any(ohms[known] != ohms[known][:1, :1].real))
    options = {"form": "ri", "skrf_comment": False, "write_z0": per_port}
    return str(network.write_touchstone(return_string=True, **options))


def _verdict(evaluation: Evaluation) -> tuple[object, ...]:
    if evaluation.failed:
        return ("failed", False, None, None)
    return ("ok", evaluation.goals_met, evaluation.violation, evaluation.objective)
