"""The end of ``sweep``, for people."""

from __future__ import annotations

import shlex
from pathlib import Path

from antray.cli.terminal import Terminal, short_path
from antray.cli.views import Result
from antray.core.variable import shown
from antray.results.holding import unheld
from antray.store.published import DESIGN_TABLE, REPORT
from antray.store.reach import reach_sentences

_MOST_ROWS = 40
_MOST_COLUMNS = 6  # of variables, and of goals


def show(terminal: Terminal, result: Result, study: str, folder: Path) -> None:
    """A row for each design, and where to go from here."""
    rows, names = result["designs"], result["varied"][:_MOST_COLUMNS]
    scored: Result = next(
        (row for row in rows if not row["error"]), {"goals": [], "objectives": []}
    )
    titles = [f"{g['name']} ({g['unit']})" if g["unit"] else g["name"] for g in scored["goals"]]
    aims = result.get("objective_labels", ["objective"])[: len(scored["objectives"])]
    titles = titles[:_MOST_COLUMNS] + aims

    def cells(row: Result) -> list[object]:
        values = [shown(row["design"][name], result["units"].get(name), 5) for name in names]
        figures = [goal["value"] for goal in row["goals"][:_MOST_COLUMNS]] + row["objectives"]
        verdict = "failed" if row["error"] else "met" if row["goals_met"] else "missed"
        best = (", knee" if result.get("front") else ", best") * (row["design"] == result["design"])
        return [row["number"], *values, *(figures or [None] * len(titles)), verdict + best]

    terminal.say("")
    terminal.table(["design", *names, *titles, "goals"], map(cells, rows[:_MOST_ROWS]))
    if len(rows) > _MOST_ROWS:
        terminal.say(f"  and {len(rows) - _MOST_ROWS} more")
    met = sum(row["goals_met"] for row in rows)
    terminal.say(f"{met} of {len(rows)} designs meet the goals as simulated.")
    if lines := unheld(result):
        terminal.say(f"{lines[0]}.")
    if reachable := reach_sentences(result["reach"]):
        terminal.say("What is within reach:", *(f"  {line}" for line in reachable))
    if failed := [row for row in rows if row["error"]]:
        terminal.say(f"{len(failed)} failed. Design {failed[0]['number']}: {failed[0]['error']}")
    terminal.warn(result["warnings"])
    place = short_path(folder)
    terminal.say("", f"Designs: {place / DESIGN_TABLE}")
    if (folder / REPORT).is_file():
        terminal.say(f"Report:  {place / REPORT}")
    if result["stop_reason"] == "interrupted":
        terminal.say("It was interrupted. The same command carries on from here.")
    else:
        terminal.say(f"To search on: {shlex.join(['antray', 'run', study, '--from', str(place)])}")
