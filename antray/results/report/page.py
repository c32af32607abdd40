"""Gathering a search's findings and figures into the page."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import jinja2

from antray.core import Goal
from antray.core.units import format_duration, format_value
from antray.places import existing
from antray.results import findings, holding
from antray.results.advice import STOP_REASONS, stall_advice
from antray.results.columns import objective_unit
from antray.results.report import provenance
from antray.results.report.design_rows import design_rows
from antray.results.sensitivity import sensitivity
from antray.store.assurance import finer_values
from antray.store.centred import stored_tolerance
from antray.store.export import goal_results, summary, write_best, write_tables
from antray.store.front import excerpt
from antray.store.obstacles import failures
from antray.store.published import BEST, REPORT, publish
from antray.store.reach import reach_sentences
from antray.store.stored import Entry, StoredSearch, open_search

_MOST_FAILURES = 20
_MOST_FRONT, _MOST_SWEPT = 15, 30  # rows


def report(folder: str | os.PathLike[str]) -> Path:
    """Write the page, the tables and the best design's files for a search, also a running one."""
    search = open_search(existing(folder))
    write_tables(search)
    findings.require_best(search)
    write_best(search)
    return write_report(search)


def write_report(search: StoredSearch) -> Path:
    """Write report.html."""
    from antray.results.report import drawing

    result = summary(search)
    with drawing.style():
        context = _verdict(search, result) | _history(search)
        if search.best:
            context |= _design(search, search.best) | _alternatives(search, result)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("antray.results.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = lambda value, digits=4: f"{value:.{digits}g}"
    environment.filters["duration"] = format_duration
    environment.filters["in_unit"] = format_value
    environment.tests["goal"] = lambda target: isinstance(target, Goal)
    return publish(search.folder / REPORT, environment.get_template(REPORT).render(context))


def _verdict(search: StoredSearch, result: dict[str, Any]) -> dict[str, Any]:
    reason = result["stop_reason"]
    return {
        "result": result,
        "problem": search.problem,
        "aims": [(o, objective_unit(o, search.problem.space)) for o in search.problem.objectives],
        "period": provenance.period(search),
        "version": search.header["antray"],
        "is_sweep": search.is_sweep,
        "has_check": search.standing.deciding == "check",
        "passes": [entry.evaluation.goals_met for entry in findings.candidates(search)],
        "method": findings.method_label(search).removesuffix(" + reuse"),
        "ending": STOP_REASONS.get(reason, f"it stopped: {reason}"),
        "shortcoming": holding.shortcoming(result),
        "unheld": holding.unheld(result),
        "assurances": holding.assurances(result),
        "advice": stall_advice(result),
    }


def _design(search: StoredSearch, best: Entry) -> dict[str, Any]:
    """The best design, beside the one that the search started from."""
    from antray.results.report import antenna_plots, goal_plots

    problem, found = search.problem, best.evaluation
    review = search.reviews.get(best.ticket.number, {})
    response, survey = findings.curves_of(search, best), findings.survey_of(search, best)
    start = findings.starting_design(search)
    other = start if start and start.evaluation.design != found.design else None
    scored = other.evaluation if other and not other.evaluation.failed else None
    first = findings.curves_of(search, other) if other and scored else None
    finer, asked = finer_values(search), search.standing.tolerance
    scatter = asked.around(found.design, problem.space) if asked else None
    own = [entry.evaluation for entry in findings.candidates(search)]
    name = "knee" if search.front else "best design"
    curves = _images(goal_plots.curves(problem, response, found.values, survey, first, name))
    smith = _images(antenna_plots.smith_chart(problem, response, survey, search.impedance))
    pictures = _images(
        [*antenna_plots.pattern_cuts(response), *antenna_plots.picture(review.get("picture"))]
    )
    return {
        "best": best,
        "best_folder": BEST,
        "start": start and start.evaluation,
        "start_differs": bool(other),
        "start_model": start and provenance.MODEL_NAMES[start.evaluation.fidelity],
        "start_goals": scored and goal_results(problem.goals, scored.values, scored.levels),
        "finer_goals": finer and goal_results(problem.goals, finer, review["finer_levels"]),
        "scatter": scatter,
        "tolerance": stored_tolerance(search),
        "positions": {v.name: x for v, x in zip(problem.space.ordered, found.point, strict=False)},
        "sensitivity": sensitivity(problem, own, found.design),
        "surveyed": bool(survey),
        "between": list(
            goal_plots.missed_between(problem, response, found.values, survey) if survey else ()
        ),
        "curves": curves if pictures else curves + smith,
        "pictures": pictures and smith + pictures,
    }


def _alternatives(search: StoredSearch, result: dict[str, Any]) -> dict[str, Any]:
    """The other designs: a front, a sweep, or the compromises of a search that misses its goals."""
    from antray.results.report import front_plots, search_plots, sweep_plots

    context: dict[str, Any] = {"reach": reach_sentences(result["reach"])}
    if search.front:
        facts, figures = front_plots.section(search)
        numbers = {member["number"] for member in excerpt(result, _MOST_FRONT)}
        shown = [entry for entry in search.front if entry.ticket.number in numbers]
        table = design_rows(search, shown, search.problem.space.variables)
        context["front"] = facts | {"images": _images(figures), "table": table}
    if search.is_sweep and (entries := findings.candidates(search)):
        swept = sweep_plots.series(search)
        shown = sorted(entries, key=lambda e: (e is not search.best, e.evaluation.rank))
        shown = sorted(shown[:_MOST_SWEPT], key=lambda entry: entry.ticket.number)
        context["sweep"] = {
            "count": len(entries),
            "table": design_rows(search, shown, [one.variable for one in swept]),
            "sections": [
                (title, note, _images(figures))
                for title, note, figures in sweep_plots.sections(search, swept)
            ],
        }
    if result["reach"] and (offs := findings.trade_offs(search)):
        context["trade_offs"] = offs
        context["conflicts"] = _images(search_plots.conflicts(search, offs.conflicts))
        context["compromises"] = [
            (entry.ticket.number, goal_results(search.problem.goals, entry.evaluation.values))
            for entry in offs.designs
        ]
    return context


def _history(search: StoredSearch) -> dict[str, Any]:
    """How the search went, and on what."""
    from antray.results.report import search_plots

    groups, steered = failures(search), not (search.is_sweep or search.front)
    return {
        "models": provenance.models(search),
        "convergence": _images(search_plots.convergence(search) if steered else ()),
        "accuracy": _images(search_plots.accuracy(search)),
        "stages": Counter(entry.ticket.proposal.stage for entry in search.simulated),
        "failures": [
            (count, e.ticket.number, search.outcome(e).explanation or e.evaluation.error)
            for count, e in groups[:_MOST_FAILURES]
        ],
        "other_failures": sum(count for count, _ in groups[_MOST_FAILURES:]),
        "times": findings.time_spent(search),
    }


def _images(figures: Iterable[Any]) -> list[dict[str, str]]:
    from antray.results.report.drawing import data_uri

    return [
        {"source": data_uri(axes), "text": axes.get_title("left") or axes.figure.get_suptitle()}
        for axes in figures
    ]
