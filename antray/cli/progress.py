"""A running search on screen: one live display on a terminal, and plain lines in a pipe or log."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Iterator
from typing import Any

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from antray.cli.terminal import Terminal, plain
from antray.core.units import format_duration, format_score
from antray.engine.observer import Observer, Status
from antray.results.advice import bounds_text, failure_line, failure_lines
from antray.store import added
from antray.store.export import goal_results
from antray.store.obstacles import bounds_reached, failure_groups
from antray.store.stored import TOLERANCE, Entry, StoredSearch

_SECONDS_BETWEEN_LINES = 10.0
_MOST_VARIABLES = 24
_MOST_REASONS = 10


class _OwnDesigns:
    """What became of the designs from ``antray add``, which show nowhere else unless they win."""

    def __init__(self) -> None:
        self._seen: int | None = None

    def news(self, search: StoredSearch) -> Iterator[str]:
        seen, self._seen = self._seen, len(search.simulated)
        for entry in search.simulated[seen:] if seen is not None else ():
            if entry.ticket.proposal.stage == added.STAGE:
                result = entry.evaluation
                values = [f"objective {value:.6g}" for value in result.objectives]
                said = [result.error] if result.failed else [_margins(search, entry), *values]
                verdict = ", ".join(filter(None, said))
                yield f"Your own design is number {entry.ticket.number}: {verdict}"


class Lines(Observer):
    """A line for each new best design, stage or kind of failure, and after a quiet spell."""

    def __init__(self, terminal: Terminal) -> None:
        self._terminal = terminal
        self._last: tuple[object, ...] = ()
        self._shown, self._shown_at = -1, 0.0
        self._failed = 0
        self._reasons: set[int] = set()  # those shown, by their first design
        self._own = _OwnDesigns()

    def update(self, status: Status) -> None:
        search = status.search
        for line in self._own.news(search):
            self._terminal.say(line)
        if search.failed != self._failed and len(self._reasons) < _MOST_REASONS:
            self._failed = search.failed
            for group in failure_groups(search):
                if group["first"] not in self._reasons:
                    self._reasons.add(group["first"])
                    self._terminal.say(failure_line(group))
        best = _leader(search)
        margins = _margins(search, best) if best else ""
        objectives = [f"{value:.6g}" for value in best.evaluation.objectives] if best else []
        news = (margins, objectives, status.stage)
        due = news != self._last or time.monotonic() - self._shown_at > _SECONDS_BETWEEN_LINES
        if not due or len(search.simulated) == self._shown:
            return
        self._last, self._shown, self._shown_at = news, len(search.simulated), time.monotonic()
        parts = [f"{time.strftime('%H:%M:%S')} {_headline(status)}"]
        if best:
            parts += filter(None, [_best(status), margins, _bounds(status)])
        self._terminal.say(" | ".join(parts))

    def notice(self, text: str) -> None:
        self._terminal.say(text)


class Display(Observer):
    """The live display."""

    def __init__(self, live: Live) -> None:
        self._live = live
        self._failed = 0
        self._failures: list[str] = []
        self._own = _OwnDesigns()

    def update(self, status: Status) -> None:
        search = status.search
        for line in self._own.news(search):
            self.notice(line)
        parts: list[Text | Table | ProgressBar] = [
            Text(plain(f"{search.name}, by '{search.header['searcher']}'"), "bold"),
            ProgressBar(status.budget, len(search.simulated), width=60),
            Text(plain(f"\n{_headline(status)}")),
        ]
        if leader := _leader(search):
            best = leader.evaluation
            values = search.problem.space.show(best.design, 5)
            more = " ..." * (len(values) > _MOST_VARIABLES)
            table = Table(box=None, show_header=False, padding=(0, 1))
            for goal in goal_results(search.problem.goals, best.values, best.levels):
                verdict = Text(_verdict(goal), "green" if goal["met"] else "red")
                table.add_row(
                    Text(plain(goal["goal"])),
                    Text(format_score(goal["value"], goal["unit"], ".4g")),
                    verdict,
                )
            design = Text(plain(", ".join(values[:_MOST_VARIABLES])) + more, "dim")
            parts += [Text(_best(status)), design, table]
        if search.failed != self._failed:
            self._failed = search.failed
            self._failures = failure_lines(failure_groups(search), search.failed)
        notes = filter(None, [_bounds(status), *self._failures])
        parts += [Text(plain(note), "yellow") for note in notes]
        self._live.update(Group(*parts))

    def notice(self, text: str) -> None:
        self._live.console.print(Text(plain(text), "yellow"), soft_wrap=True)


@contextlib.contextmanager
def progress(terminal: Terminal) -> Iterator[Observer]:
    """The observer that suits the terminal."""
    if terminal.screen is None:
        yield Lines(terminal)
        return
    # Rich would examine descriptors 0 to 2, which may no longer be the terminal.
    width, height = (length or None for length in terminal.screen)
    console = Console(file=terminal.stream, width=width, height=height, legacy_windows=False)
    waiting = Text("Checking the study and starting the workers...", "dim")
    options = {"transient": True, "redirect_stdout": False, "redirect_stderr": False}
    with Live(waiting, console=console, **options) as live:  # type: ignore[arg-type]
        yield Display(live)


def _headline(status: Status) -> str:
    search = status.search
    parts = [f"{len(search.simulated)}/{status.budget} simulations"]
    if search.cost != len(search.simulated):
        parts.append(f"cost {search.cost:.1f}")
    if failed := search.failed:
        parts.append(f"{failed} failed")
    parts += [f"{status.in_flight} running"] * bool(status.in_flight) + [f"stage: {status.stage}"]
    if status.seconds_left is not None:
        parts.append(f"at most {format_duration(status.seconds_left)} left")
    return ", ".join(parts)


def _leader(search: StoredSearch) -> Entry | None:
    """Among the built copies of ``tolerance``, none is the best."""
    return None if search.header["searcher"] == TOLERANCE else search.best


def _margins(search: StoredSearch, entry: Entry) -> str:
    goals = goal_results(search.problem.goals, entry.evaluation.values)
    return ", ".join(f"{goal['name']} {_verdict(goal)}" for goal in goals)


def _best(status: Status) -> str:
    assert status.search.best is not None
    number, objective = status.search.best.ticket.number, status.search.best.evaluation.objective
    if front := status.search.front:
        values = ", ".join(f"{value:.5g}" for value in status.search.best.evaluation.objectives)
        return f"front of {len(front)}; knee: design {number}, objectives {values}"
    return f"best: design {number}" + ("" if objective is None else f", objective {objective:.6g}")


def _bounds(status: Status) -> str:
    best = _leader(status.search)
    return bounds_text(bounds_reached(status.search, best.evaluation)) if best else ""


def _verdict(goal: dict[str, Any]) -> str:
    margin = format_score(abs(goal["margin"]), goal["unit"], ".3g")
    return f"{'met' if goal['met'] else 'missed'} by {margin}"
