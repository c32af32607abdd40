"""What MLflow is told of a search and of each design: names and values, and nothing of MLflow."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from antray.core import Evaluation
from antray.results.findings import predictions
from antray.results.hypervolume import Growth
from antray.store.assurance import assurance
from antray.store.stored import Entry, StoredSearch


def search_parameters(search: StoredSearch) -> dict[str, Any]:
    """The parent run's parameters: all that cannot change between the runs of a search."""
    header, problem = search.header, search.problem
    model = header["model"]["high"]["settings"]
    return {
        "study": search.name,
        "searcher": header["searcher"],
        "seed": header["seed"],
        "objective": problem.objective.label if problem.objective else "",
        **_each_objective(search, [objective.label for objective in problem.objectives]),
        **{f"searcher/{name}": value for name, value in header["settings"].items()},
        **{f"simulator/{name}": value for name, value in model.items()},
        **{
            f"range/{v.name}": list(v.choices or v.values or (v.low, v.high))
            for v in problem.space.all_variables
        },
        **{f"unit/{name}": unit for name, unit in problem.space.units.items()},
        **{f"goal/{goal.name}": goal.label for goal in problem.goals},
    }


def design_metrics(search: StoredSearch, entry: Entry) -> dict[str, float]:
    """A child run's metrics."""
    times = {"solver_seconds": entry.outcome.seconds, "think_seconds": entry.ticket.think_seconds}
    return times | _scores(search, entry.evaluation)


def search_metrics(search: StoredSearch) -> Iterator[dict[str, float]]:
    """The parent run's metrics after each simulation. It goes on where the search does."""
    candidates = (e.evaluation for e in search.reused if search.leads(e, None))
    best = min(candidates, key=lambda evaluation: evaluation.rank, default=None)
    cost = seat_hours = 0.0
    stages: dict[str, int] = {}
    growth = Growth(search)
    for count, entry in enumerate(search.simulated, 1):  # the list grows meanwhile
        result, usage = entry.evaluation, entry.usage
        if search.leads(entry, best):
            best = result
        cost += search.problem.cost(result.fidelity)
        metrics = {
            "simulations": count,
            "cost": cost,
            "stage": stages.setdefault(result.proposal.stage, len(stages) + 1),
            "think_seconds": entry.ticket.think_seconds,
            "solver_seconds": entry.outcome.seconds,
            "in_flight": usage.get("in_flight", 1),
        }
        if search.problem.seeks_front:
            metrics |= _front_metrics(search, growth, entry)
        if shown := (knee.evaluation if (knee := growth.knee) else best):
            metrics |= {f"best/{name}": value for name, value in _scores(search, shown).items()}
        if usage.get("seat_seconds") or usage.get("denials"):
            seat_hours += sum(usage["seat_seconds"].values()) / 3600
            metrics |= {
                "licences/seat_hours": seat_hours,
                "licences/seats_in_use": usage.get("seats_in_use", 0),
                "licences/waiting_seconds": usage["waiting_seconds"],
                "licences/denials": usage["denials"],
            }
        yield metrics | _surrogate_metrics(search, entry)


def verdict_metrics(search: StoredSearch) -> dict[str, float]:
    """The parent run's last metrics, where the check, the yield or noise has a say in them."""
    if not (search.best and search.standing.has_demands):
        return {}
    found = assurance(search)
    best = _scores(search, search.best.evaluation) | {"goals_met": search.goals_met}
    best |= {} if found["holds"] is None else {"holds": found["holds"]}
    names = {"estimate": "yield", "low": "yield_low", "high": "yield_high"}
    best |= {names[name]: value for name, value in (found["yield"] or {}).items()}
    noise = {f"noise/{name}": value for name, value in (found["noise"] or {}).items()}
    return {"checks": found["checks"], **noise, **{f"best/{k}": v for k, v in best.items()}}


def surrogate_table(search: StoredSearch) -> dict[str, list[Any]]:
    """One row for each proposal's surrogates, in the form of an MLflow table."""
    names = [*(goal.name for goal in search.problem.goals), "objective"]
    names += [name.replace("/", ".") for name in _each_objective(search, search.problem.objectives)]
    columns = [
        "design",
        "stage",
        "kind",
        "models",
        "training_designs",
        "seconds",
        "hyperparameters",
    ]
    columns += [f"{what}.{name}" for name in names for what in ("predicted", "simulated")]
    rows = []
    for entry in search.simulated:
        proposal = entry.ticket.proposal
        if record := proposal.surrogate:
            pairs = predictions(search, entry)
            rows.append([
                entry.ticket.number, proposal.stage, record.kind, record.models,
                record.training_designs, record.seconds, json.dumps(record.hyperparameters),
                *(value for name in names for value in pairs.get(name, (None, None))),
            ])  # fmt: skip
    return {"columns": columns, "data": rows}


def key(name: str) -> str:
    """``name`` within the characters that MLflow allows in a key."""
    return re.sub(r"[^\w./ -]|\.(?=[./]|$)", "_", name)[:250]


def _scores(search: StoredSearch, result: Evaluation) -> dict[str, float]:
    if result.failed:
        return {}
    goals = zip(search.problem.goals, result.values, strict=True)
    scores = {"violation": result.violation, "goals_met": float(result.goals_met)}
    objective = {} if result.objective is None else {"objective": result.objective}
    objective |= _each_objective(search, result.objectives)
    return scores | objective | {f"goal/{goal.name}": value for goal, value in goals}


def _each_objective(search: StoredSearch, values: Sequence[Any]) -> dict[str, Any]:
    """``objectives/1`` and so on, if there are several."""
    several = values if search.problem.seeks_front else ()
    return {f"objectives/{number}": value for number, value in enumerate(several, 1)}


def _front_metrics(search: StoredSearch, growth: Growth, entry: Entry) -> dict[str, float]:
    metrics = {"hypervolume": growth.advance(entry), "front/designs": len(growth.front)}
    corner = () if growth.corner is None else search.problem.signed(growth.corner)
    return metrics | {f"front/reference/{n}": value for n, value in enumerate(corner, 1)}


def _surrogate_metrics(search: StoredSearch, entry: Entry) -> dict[str, float]:
    record = entry.ticket.proposal.surrogate
    if record is None:
        return {}
    metrics = {
        "models": record.models,
        "training_designs": record.training_designs,
        "seconds": record.seconds,
        **record.metrics,
    }
    if errors := {name: abs(a - b) for name, (a, b) in predictions(search, entry).items()}:
        metrics["error"] = sum(errors.values()) / len(errors)
        metrics |= {f"error/{name}": error for name, error in errors.items()}
    return {f"surrogate/{name}": value for name, value in metrics.items()}
