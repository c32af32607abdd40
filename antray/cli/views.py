"""Each command's result, for people."""

from __future__ import annotations

import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from antray.cli.front_view import front
from antray.cli.terminal import Terminal, cell, short_path
from antray.core.units import format_band, format_duration, format_score
from antray.core.variable import shown
from antray.results import contest
from antray.results.advice import STOP_REASONS, bounds_text, failure_lines, stall_advice
from antray.results.holding import assurances, unheld
from antray.store.digits import EXACT
from antray.store.published import BEST, REPORT, RESULT
from antray.store.reach import reach_sentences

Result = Mapping[str, Any]
_MOST_CURVES = 40
_QUICK_SECONDS = 5.0
_NEGLIGIBLE = 0.0005  # a share that is shown as 0.0%


def search(terminal: Terminal, result: Result, folder: Path) -> None:
    """The end of ``run``."""
    verdict = "Goals met" if result["goals_met"] else "Goals not met"
    ending = STOP_REASONS.get(result["stop_reason"], result["stop_reason"])
    if result["stop_reason"] == "unfinished" and (result.get("running") or result.get("by_hand")):
        ending = "it goes on"
    if lines := unheld(result):
        terminal.say("", f"{lines[0]}.", *(f"  {line}" for line in lines[1:]))
    only = ", but only on the deck's own segments" * bool(lines)
    why = "" if result["goals_met"] and result["stop_reason"] == "goals_met" else f"; {ending}"
    count = f"{result['simulations']} simulation{'s' * (result['simulations'] != 1)}"
    terminal.say("", f"{verdict} after {count}{only}{why}.")
    place = short_path(folder)
    front(terminal, result, place)
    for line in assurances(result):
        terminal.say(line)
    _judgement(terminal, result)
    _obstacles(terminal, result)
    terminal.say("")
    if result["design"] and result["stop_reason"] != "unfinished":
        terminal.say(f"Design:    {place / RESULT} (its model and curves: {place / BEST})")
    if (folder / REPORT).is_file():
        terminal.say(f"Report:    {place / REPORT}")
    terminal.say(f"MLflow UI: antray ui {shlex.quote(str(place))}")
    same = "The same command"
    if "running" in result:  # the command at hand is not the one that ran it
        same = "`antray ask`" if result["by_hand"] else "`antray run`"
    if result["stop_reason"] == "interrupted":
        terminal.say(f"{same} carries on from here.")
    elif result["stop_reason"] == "stalled":
        more = " with a larger 'patience' in the study" * bool(result.get("by_hand"))
        terminal.say(f"{same}{more} searches on from here all the same.")
    elif result["stop_reason"] == "budget" and not (result["goals_met"] or stall_advice(result)):
        terminal.say(f"{same} with a larger --budget carries on from here.")


def simulation(terminal: Terminal, result: Result) -> None:
    """One design."""
    frequency = result["frequency_hz"]
    terminal.say(
        f"Simulated in {format_duration(result['seconds'])} at {len(frequency)} frequencies, "
        f"{format_band(frequency[0], frequency[-1])}. "
        f"Goals {'met' if result['goals_met'] else 'not met'}."
    )
    curves = [{"name": name, "values": values} for name, values in result["responses"].items()]
    terminal.table(["curve", "lowest", "highest"], ([c["name"], *_extremes(c)] for c in curves))
    _judgement(terminal, result)
    cost = result["search_cost"]
    counts, times = map(str, cost["simulations"]), map(format_duration, cost["seconds"])
    terminal.say(
        f"At this pace, with one worker, a search of {' to '.join(dict.fromkeys(counts))} "
        f"simulations takes {' to '.join(dict.fromkeys(times))}, and the whole budget of "
        f"{cost['budget']} takes {format_duration(cost['budget_seconds'])}."
    )
    if cost["check_seconds"] is not None:
        last = cost["finest_seconds"]
        terminal.say(
            f"Each check adds about {format_duration(cost['check_seconds'])}"
            + (f", and the winner's last refinement {format_duration(last)}." if last else ".")
        )
    if result["seconds"] < _QUICK_SECONDS:
        terminal.say("It may be much less, since this one simulation also started the solver.")


def inspection(terminal: Terminal, result: Result) -> None:
    """One file."""
    for key, value in result.items():
        if key not in ("curves", "warnings") and value not in ({}, []):
            terminal.say(f"{key}: {_brief(value)[:2000]}")
    if curves := result.get("curves"):
        rows = [
            [c["name"], len(c["values"]), _span(c), *_extremes(c)] for c in curves[:_MOST_CURVES]
        ]
        terminal.table(["curve", "points", "frequencies", "lowest", "highest"], rows)
        if len(curves) > _MOST_CURVES:
            terminal.say(f"  and {len(curves) - _MOST_CURVES} more; --json gives all")
    terminal.warn(result["warnings"])


def exported(terminal: Terminal, result: Result) -> None:
    """The answer of ``export``."""
    terminal.say(
        f"Wrote design {result['number']} to {result['folder']}: {', '.join(result['files'])}"
    )
    terminal.warn(result["warnings"])


def bench_line(terminal: Terminal, line: Result) -> None:
    """One search of ``bench``."""
    options = "".join(f" {key}={value}" for key, value in line["options"].items())
    verdict = "goals met" if line["goals_met"] else "goals not met"
    verdict += " (but not on finer segments)" * bool(unheld(line))
    objective = "" if line["objective"] is None else f", objective {line['objective']:.6g}"
    objective += f", {line['checks']} on the check model" if line.get("checks") else ""
    objective += f", yield {line['yield']['estimate']:.0%}" if line.get("yield") else ""
    objective += ", with a noisy solver" if line.get("noise") else ""
    objective += f", a front of {len(line['front'])}" if line.get("front") else ""
    ending = line.get("error") or f"{verdict} after {line['simulations']} simulations{objective}"
    terminal.say(f"{line['study']} {line['searcher']}{options} seed {line['seed']}: {ending}")


def comparison(terminal: Terminal, rows: Sequence[Result]) -> None:
    """The table of ``compare``."""
    figures = {
        "median": "median",
        "least": "least",
        "90%": "percentile_90",
        "violation": "violation",
        "objective": "objective",
        "thinking (s)": "think_seconds",
    }
    if any("hypervolume" in row for row in rows):
        figures["hypervolume"] = "hypervolume"
    terminal.table(
        ["study", "searcher", "goals met", *figures],
        (
            [row["study"], row["searcher"], f"{row['goals_met']}/{row['searches']}"]
            + [row.get(key) for key in figures.values()]
            for row in rows
        ),
    )
    terminal.say(
        "median, least, 90%: simulations until the goals were met (-: not reached). "
        "The others are medians at the end."
    )
    shown_together = contest.lineups(rows)
    for lineup in shown_together:
        terminal.say("")
        terminal.table(*contest.table(lineup))
    if more := sum(len(row["winners"]) for row in rows) - sum(map(len, shown_together)):
        terminal.say(f"--json also has the best designs of the other {more} searches.")


def fabrication(terminal: Terminal, result: Result) -> None:
    """The answer of ``tolerance``."""
    errors = ", ".join(
        f"{k} {shown(e, result['units'].get(k), 3)}" for k, e in result["errors"].items()
    )
    terminal.say(
        "", f"Errors, {result['distribution']}, to either side, in the model's units: {errors}"
    )
    _yield(terminal, result, "Yield")
    if check := result["surrogate_check"]:
        terminal.say(
            f"Check: the surrogate calls pass or fail rightly for {check['agreement']:.0%} of the "
            "simulations, each predicted from the others."
        )
    if centred := result.get("centred"):
        terminal.say("", f"Centred design: {design_text(centred['design'], result['units'])}")
        _yield(terminal, centred, "Its yield")
        if centred["yield"] <= result["yield"]:
            terminal.say("That is no better: keep the first design.")
        terminal.say(f"Its model and curves: {centred['folder']}")
    elif offer := result.get("suggested_centre"):
        terminal.say(
            f"A small move may raise the yield to about {offer['predicted_yield']:.0%}. "
            "Add --centre to make it and to measure there."
        )
    elif result["yield"] < 1 - _NEGLIGIBLE:
        terminal.say("No nearby design promises a clearly better yield.")


def seats(terminal: Terminal, result: Result) -> None:
    """The tables of ``licences``."""
    keys = ["pool", "source", "issued", "in_use", "held_by_antray", "free_for_antray", "problem"]
    titles = [key.replace("_", " ") for key in keys]
    terminal.table(titles, ([row[key] for key in keys] for row in result["sources"]))
    terminal.say("")
    if not result["holders"]:
        terminal.say("No search on a running cluster holds seats.")
        return
    rows = ([h["search"], _brief(h["seats"]), "yes" * h["waiting"]] for h in result["holders"])
    terminal.table(["search", "holds", "waiting"], rows)


def _yield(terminal: Terminal, result: Result, title: str) -> None:
    low, high = result["interval"]
    terminal.say(
        f"{title}: {result['yield']:.1%} (interval {low:.1%} to {high:.1%}), "
        f"from {result['simulations']} simulations."
    )
    if not result["design_meets_goals"]:
        terminal.say("The design misses its goals even without errors.")
    if result["failed"] or result["breaking_rules"]:
        terminal.say(
            f"Counted as rejects: {result['failed']} failed simulations, and the "
            f"{result['breaking_rules']:.0%} of designs that break a rule."
        )
    if goal := result["first_to_fail"]:
        share = result["goal_failures"][goal]
        when = f"in {share:.1%} of designs" if share >= _NEGLIGIBLE else "were the errors larger"
        terminal.say(f"First to fail: {goal}, {when}.")
    if name := result["hold_tightest"]:
        exact = result["yield_if_exact"][name]
        gain = f" Were it exact, the yield would be about {exact:.0%}."
        terminal.say(f"Hold tightest: {name}." + gain * (result["yield"] < 1 - _NEGLIGIBLE))


def goal_table(terminal: Terminal, goals: Sequence[Result]) -> None:
    """One design's goals, if it has any."""
    if goals:
        rows = (
            [
                g["goal"],
                format_score(g["value"], g["unit"], ".5g"),
                format_score(g["margin"], g["unit"], "+.3g"),
                "met" if g["met"] else "MISSED",
            ]
            for g in goals
        )
        terminal.table(["goal", "worst value", "margin", ""], rows)


def _judgement(terminal: Terminal, result: Result) -> None:
    goal_table(terminal, result["goals"])
    if result["objective"] is not None:
        terminal.say(f"  objective: {result['objective']:.6g}")
    if result.get("objectives"):
        for label, value in zip(result["objective_labels"], result["objectives"], strict=True):
            terminal.say(f"  {label}: {value:.6g}")
    if result["design"]:
        digits = result.get("digits", EXACT)
        terminal.say(f"  design: {design_text(result['design'], result['units'], digits)}")
    terminal.warn(result["warnings"])


def _obstacles(terminal: Terminal, result: Result) -> None:
    lines = failure_lines(result["failures"], result["failed"])
    if result["at_bound"]:
        lines.append(f"The best design has {bounds_text(result['at_bound'])}.")
    if reachable := reach_sentences(result["reach"]):
        lines += ["What is within reach:", *(f"  {line}" for line in reachable)]
    if lines := lines + stall_advice(result):
        terminal.say("", *lines)


def design_text(design: Result, units: Result, digits: int = EXACT) -> str:
    """``length=28.5 mm, turns=7``."""
    return ", ".join(f"{name}={shown(v, units.get(name), digits)}" for name, v in design.items())


def _brief(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key}={_brief(item)}" for key, item in value.items())
    if isinstance(value, list) and len(value) > 16 and isinstance(value[0], float):
        return f"{len(value)} from {cell(value[0])} to {cell(value[-1])}"
    return f"[{', '.join(map(_brief, value))}]" if isinstance(value, list) else cell(value)


def _extremes(curve: Result) -> tuple[float | None, float | None]:
    known = [value for value in curve["values"] if value is not None]
    return min(known, default=None), max(known, default=None)


def _span(curve: Result) -> str | None:
    frequency = curve["frequency_hz"]
    return format_band(min(frequency), max(frequency)) if frequency else None
