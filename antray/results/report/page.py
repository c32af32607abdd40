"""Gathering a search's findings and figures into the page."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import jinja2

from antray.core import InputError
from antray.core.units import format_duration, format_score, format_value
from antray.places import existing
from antray.results import findings, holding
from antray.store.centred import stored_tolerance
from antray.store.export import BEST, goal_results, summary, write_best, write_tables
from antray.store.front import excerpt, front_results
from antray.store.published import publish
from antray.store.stored import SWEEP, Entry, StoredSearch, open_search

REPORT = "report.html"
STOP_REASONS = {
    "goals_met": "it stopped because the goals were met",
    "budget": "it stopped because the budget was spent",
    "exhausted": "it stopped because no untried design is left",
    "converged": "it stopped because the searcher converged",
    "stalled": "it stopped because it had stalled",
    "interrupted": "it was interrupted",
    "failures": "it stopped because the simulations kept failing",
    "error": "it was stopped by an error",
    "rescored": "it stopped as if the goals were met, which today's scoring denies",
    "unfinished": "it is still running, or was cut off",
}
_MOST_FAILURES = 20
_MOST_FRONT = 15


def report(folder: str | os.PathLike[str]) -> Path:
    """Write the page, the tables and the best design's files for a search, also a running one."""
    search = open_search(existing(folder))
    write_tables(search)
    require_best(search)
    write_best(search)
    return write_report(search)


def require_best(search: StoredSearch) -> Entry:
    """The best design; ``InputError`` with the commonest failure if there is none."""
    if search.best is None:
        groups = findings.failures(search)
        why = f"{groups[0][0]} failed with: {groups[0][1].evaluation.error}" if groups else ""
        raise InputError(
            f"this search has no valid design yet ({why or 'no full simulation has finished'}). "
            "Let it run on, or try one design with `antray simulate`.",
            search.folder,
        )
    return search.best


def write_report(search: StoredSearch) -> Path:
    """Write report.html."""
    from antray.results.report import drawing

    with drawing.style():
        context = _search_context(search) | (
            _best_context(search, search.best) if search.best else {}
        )
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("antray.results.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = lambda value, digits=4: f"{value:.{digits}g}"
    environment.filters["duration"] = format_duration
    environment.filters["in_unit"] = format_value
    environment.filters["score"] = format_score
    return publish(search.folder / REPORT, environment.get_template(REPORT).render(context))


def _search_context(search: StoredSearch) -> dict[str, Any]:
    from antray.results.report import search_plots

    result, groups = summary(search), findings.failures(search)
    reason = result["stop_reason"]
    return {
        "result": result,
        "ending": STOP_REASONS.get(reason, f"it stopped: {reason}"),
        "shortcoming": holding.shortcoming(result),
        "unheld": holding.unheld(result),
        "assurances": holding.assurances(result),
        "objective": search.problem.objective,
        "convergence": _images(search_plots.convergence(search)),
        "accuracy": _images(search_plots.accuracy(search)),
        "stages": Counter(entry.ticket.proposal.stage for entry in search.simulated),
        "failures": [
            (
                count,
                entry.ticket.number,
                search.outcome(entry).explanation or entry.evaluation.error,
            )
            for count, entry in groups[:_MOST_FAILURES]
        ],
        "other_failures": sum(count for count, _ in groups[_MOST_FAILURES:]),
        "times": findings.time_spent(search),
    }


def _best_context(search: StoredSearch, best: Entry) -> dict[str, Any]:
    from antray.results.report import antenna_plots, front_plots, search_plots, sweep_plots

    problem, response = search.problem, search.outcome(best).response
    assert response is not None
    picture = search.reviews.get(best.ticket.number, {}).get("picture")
    context: dict[str, Any] = {
        "best": best,
        "best_folder": BEST,
        "tolerance": stored_tolerance(search),
        "goals": problem.goals,
        "variables": problem.space.all_variables,
        "positions": {
            v.name: x for v, x in zip(problem.space.ordered, best.evaluation.point, strict=False)
        },
        "bounds": findings.bounds_reached(search, best.evaluation),
        "influence": findings.influence(search, best.evaluation),
        "curves": _images(
            antenna_plots.curves(
                problem, problem.completed(best.evaluation.design, response), best.evaluation.values
            )
        ),
        "pictures": _images(
            [
                *antenna_plots.smith_chart(response, search.impedance),
                *antenna_plots.pattern_cuts(response),
                *antenna_plots.picture(picture),
            ]
        ),
    }
    if search.front:
        facts, figures = front_plots.section(search)
        shown = excerpt({"design": best.evaluation.design, **front_results(search)}, _MOST_FRONT)
        context["front"] = facts | {"images": _images(figures), "shown": shown}
    if search.header["searcher"] == SWEEP:
        context["sweep"] = [
            (title, note, _images(curves), _images(goals))
            for title, note, curves, goals in sweep_plots.sections(search)
        ]
    if not best.evaluation.goals_met and findings.scored(search):
        offs = context["trade_offs"] = findings.trade_offs(search)
        context["conflicts"] = _images(search_plots.conflicts(search, offs.conflicts))
        context["compromises"] = [
            (entry.ticket.number, goal_results(problem.goals, entry.evaluation.values))
            for entry in offs.designs
        ]
    return context


def _images(figures: Iterable[Any]) -> list[dict[str, str]]:
    from antray.results.report.drawing import data_uri

    return [
        {"source": data_uri(axes), "text": axes.get_title("left") or axes.figure.get_suptitle()}
        for axes in figures
    ]
