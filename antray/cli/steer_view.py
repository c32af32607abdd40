"""The results of ``ask``, ``tell``, ``status`` and ``add``, for people."""

from __future__ import annotations

import json
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from antray.cli import views
from antray.cli.terminal import Terminal, short_path
from antray.store.digits import EXACT

Result = Mapping[str, Any]
_MODELS = {
    "high": "the study's model",
    "low": "the LOW-FIDELITY model",
    "check": "the CHECK model",
    "finest": "the FINEST model",
}


def asked(terminal: Terminal, designs: Sequence[Result], count: int, folder: Path) -> None:
    """The designs to solve."""
    for each in designs:
        model = _MODELS[each["fidelity"]]
        terminal.say(f"Design {each['number']} ({each['stage']}): solve {model}.")
        if each["changes"]:
            terminal.say(f"  It differs in: {json.dumps(each['changes'], ensure_ascii=False)}")
        terminal.say(f"  {views.design_text(each['design'], each['units'], EXACT)}")
        terminal.say(*(f"  {short_path(Path(file))}" for file in each["files"]))
    if len(designs) < count:
        terminal.say("The search has no more designs until it has the results of these.")
    number = designs[0]["number"] if len(designs) == 1 else "NUMBER"
    terminal.say(f"Then: antray tell {shlex.quote(str(short_path(folder)))} {number} FILE...")


def told(terminal: Terminal, result: Result, folder: Path) -> None:
    """One design's verdict, and what follows."""
    own = result["told"]
    verdict = f"{'meets' if own['goals_met'] else 'misses'} the goals in this simulation."
    ending = f"is given up: {own['error']}" if own["error"] else verdict
    terminal.say(f"Design {own['number']} {ending}")
    views.goal_table(terminal, own["goals"])
    terminal.warn(own["warnings"])
    if result["stop_reason"] == "unfinished":
        terminal.say(f"{_progress(result)} For the next design, repeat `antray ask`.")
    else:
        views.search(terminal, result, folder)


def status(terminal: Terminal, result: Result, folder: Path) -> None:
    """A search as it stands."""
    state = "running" if result["running"] else "not running"
    if result["by_hand"] and not result["running"]:
        state = "run by hand"
    search = f"The search of {result['study']}, by '{result['searcher']}',"
    terminal.say(f"{search} is {state}. {_progress(result)}")
    for design in result["added"]:
        terminal.say(f"Added, and waiting: {views.design_text(design, result['units'])}")
    if result["design"] or result["failed"] or result["stop_reason"] != "unfinished":
        views.search(terminal, result, folder)


def added(terminal: Terminal, result: Result) -> None:
    """The user's own design."""
    design = views.design_text(result["design"], result["units"])
    if not result["added"]:
        terminal.say(f"The search has this one already, as design {result['number']}: {design}")
    else:
        when = "next" if result["running"] else "at the next `antray run` or `antray ask`"
        terminal.say(f"Added: {design}", f"The search tries it {when}.")
    terminal.warn(result["warnings"])


def _progress(result: Result) -> str:
    text = f"{result['simulations']} of {result['budget'] or '?'} simulations are done."
    numbers = ", ".join(str(each["number"]) for each in result["open"])
    return f"{text} Open designs: {numbers}." if numbers else text
