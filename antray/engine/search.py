"""One process's hold on a search folder: the algorithm, kept in step with the journal."""

from __future__ import annotations

import contextlib
import io
import itertools
import shutil
import threading
import time
import traceback
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any, Self

import numpy as np

from antray.core import Algorithm, Design, Proposal, SearchExhausted
from antray.core.threads import one_thread
from antray.engine.health import FailureWatch, model_changed, watch_model
from antray.engine.holder import Holder
from antray.engine.observer import Observer
from antray.engine.opening import WORK, lock_folder, open_journal
from antray.engine.patience import STALLED, Patience
from antray.engine.plan import Plan
from antray.errors import AntrayError
from antray.simulation.failures import DISK_ERRORS
from antray.simulation.solver import Outcome
from antray.store import added
from antray.store.files import write_atomically
from antray.store.inbox import Inbox
from antray.store.journal import Record
from antray.store.stored import SURROGATE_FILE, Entry, Ticket
from antray.store.verdict import verdict_change


class Search:
    """Starts or resumes the search of a plan. A ``Dispatcher`` drives it."""

    algorithm: Algorithm
    _patience: Patience

    def __init__(self, plan: Plan, observer: Observer | None = None) -> None:
        self.plan, self.study = plan, plan.study
        self.observer = observer or Observer()
        self.work = plan.out / WORK
        self.interrupted = threading.Event()
        self.error: AntrayError | None = None
        self._halted: str | None = None
        self._alarm: AntrayError | None = None
        self._thought = 0.0  # seconds of the holder's, since the last proposal
        self._lock = lock_folder(plan)
        try:
            self.stored = open_journal(plan, self.observer.notice)
            self._resume()
        except BaseException:
            self._lock.release()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    @property
    def budget(self) -> int:
        """The most simulations, across resumes."""
        return self.algorithm.budget

    @property
    def stop_reason(self) -> str | None:
        """Why nothing more should be launched; None while the search goes on."""
        if self._has_won and not self._owes_added():
            return "goals_met"
        if self.error or len(self.stored.simulated) < self.budget:
            if self.interrupted.is_set():
                return "interrupted"
            return self._halted if self.error or not self.stored.pending else None
        return "budget"

    @property
    def wants_more(self) -> bool:
        """Whether the budget has room for a design that is not proposed yet."""
        planned = len(self.stored.simulated) + len(self.stored.pending)
        return planned < self.budget and not (self._halted or self._alarm or self.stop_reason)

    @property
    def _has_won(self) -> bool:
        goals_end_it = not self.stored.problem.objectives and self.algorithm.stops_at_goals
        return goals_end_it and self.stored.goals_met and not (self.error or self._holder.is_busy)

    def _owes_added(self) -> bool:
        """Whether a design of the user's is still to be simulated, and can be."""
        if self._halted or len(self.stored.simulated) >= self.budget:
            return False
        out = (ticket.proposal.stage for ticket in self.stored.pending.values())
        return added.STAGE in out or self._added() is not None

    def propose(self) -> Ticket | None:
        """Choose a design and journal it. None if the algorithm must wait, or has ended."""
        started = time.perf_counter() - self._thought
        try:
            proposal = self._next()
        except SearchExhausted as end:
            # A result that is still out may yet give the algorithm something to do.
            self._halted = None if self.stored.pending else str(end) or "exhausted"
            return None
        if proposal is None:
            return None
        number = self.stored.last_number + 1
        timing = {"time": time.time(), "think_seconds": time.perf_counter() - started}
        self._thought = 0.0
        state = {"state": self.algorithm.state()}
        self.record({"type": "proposal", "number": number, **asdict(proposal), **timing, **state})
        if proposal.stage == added.STAGE:
            self._added()  # its file can go now
        return self.stored.pending[number]

    def finish(self, number: int, outcome: Outcome, usage: Mapping[str, Any] | None = None) -> None:
        """Journal a design's result, then tell the algorithm. A failure is charged to it."""
        outcome = outcome.charged()
        self.record({"type": "result", "number": number, **outcome.to_json(), "usage": usage or {}})
        self.inbox.discard(number)
        entry = self.stored.simulated[-1]
        self._tell(self.algorithm, entry)
        if outcome.log:
            with contextlib.suppress(OSError):
                self.work.mkdir(exist_ok=True)
                with (self.work / f"{label(number)}.log").open("x", encoding="utf-8") as log:
                    log.write(outcome.log)
        # Failures tend to come quickly, so the designs that are still out get the last word.
        self._alarm = self._failures.note(entry)
        if self._alarm and not self.stored.pending:
            self.fail(self._alarm, "failures")
        self._think()

    def set_back(self, number: int, outcome: Outcome) -> None:
        """Journal a failure of the licence, node or disk. The design stays pending."""
        self.record({"type": "setback", "number": number, **replace(outcome, log="").to_json()})

    def collect(self) -> None:
        """Journal the results that workers have left in the inbox."""
        for number in list(self.stored.pending):
            if found := self.inbox.get(number):
                self.finish(number, found)

    def model_is_intact(self) -> bool:
        """Whether the model's files are still those of the search; if not, the search stops."""
        if path := self._model.changed():
            self.fail(model_changed(path))
        return path is None

    def fail(self, error: AntrayError, reason: str = "error") -> None:
        """Launch nothing more, and end with the first such ``error``."""
        if self.error is None:
            self.error, self._halted = error, reason

    def halt(self, reason: str) -> None:
        """Stop for this reason, unless the search has one of its own."""
        if reason == "interrupted":
            self.interrupted.set()
        self._halted = self._halted or reason

    def end(self) -> None:
        """Record why the search has stopped, and keep its last surrogate."""
        self.collect()
        if self.stored.stop_reason:
            return
        if not self.interrupted.is_set():
            if error := self._failures.at_end():
                self.fail(error, "failures")
            if self.algorithm.stops_at_goals and not self.error:
                self._holder.conclude()
            self._save_surrogate()
        self._clear_work()
        self.record(
            {"type": "end", "time": time.time(), "stop_reason": self.stop_reason or "error"}
        )

    def record(self, record: Record) -> None:
        """Append to the journal. On a full disk this waits for room, so that nothing is lost."""
        for attempt in itertools.count():
            try:
                self.stored.append(record)
                return
            except OSError as error:
                problem = f"{self.stored.journal.path} cannot be written: {error.strerror}."
                if error.errno not in DISK_ERRORS or self.interrupted.wait(min(attempt, 1)):
                    raise AntrayError(f"{problem} Fix that; the same command goes on.") from None
                if attempt == 1:
                    self.observer.notice(f"{problem} Waiting for room; no result is lost.")

    def _next(self) -> Proposal | None:
        """The holder's simulation if it wants one, else the user's, and else the searcher's."""
        holder, design = self._holder, self._added()
        self._think(ending=bool(self._ending(design)))
        ended = self._ending(design)  # a new aim may have shown a gain
        if self.stop_reason:
            return None
        if design and not (holder.wanted or holder.holds_back):
            self._expect(self.algorithm, own := Proposal(design, added.STAGE))
            return own
        if self._has_won:
            return None
        if not (holder.wanted or ended):
            aim = holder.aim
            try:
                return None if holder.holds_back else self._ask()
            except SearchExhausted as end:
                ended = str(end)
                self._think(ending=True)
            if holder.aim is not aim and not holder.wanted:
                return self._next()
        if holder.wanted is None:
            raise SearchExhausted(ended)
        proposal, holder.wanted = holder.wanted, None
        self._expect(self.algorithm, proposal)
        return proposal

    def _think(self, ending: bool = False) -> None:
        """Let the holder take in what is new. With a new aim, the searcher starts afresh."""
        if not self.algorithm.stops_at_goals or self.error:
            return
        started, aim = time.perf_counter(), self._holder.aim
        try:
            self._holder.think(self.budget, ending)
        except AntrayError:
            raise
        except Exception as error:
            self.fail(AntrayError(f"judging a design failed {self._logged(error)}"))
        if self._holder.aim is not aim:
            self.algorithm = self._revive(None)
        self._watch_gains()
        self._thought += time.perf_counter() - started

    def _ending(self, waiting: Design | None) -> str | None:
        """Why the searcher is asked for no more. A ``waiting`` design of the user's may help."""
        gives_up = self.study.patience and self.stored.stalled_since is not None and not waiting
        return STALLED if gives_up else None

    def _added(self) -> Design | None:
        """The user's next design. Those that are journalled, or not this study's, are dropped."""
        space = self.stored.problem.space
        for path, design in added.added_designs(self.plan.out).items():
            fits = design.keys() == space.by_name.keys()
            if fault := space.fault(design) if fits else "it has other variables":
                self.observer.notice(f"A design that was added is left out: {fault}.")
            elif self.algorithm.history.is_new(design):
                return design
            with contextlib.suppress(OSError):
                path.unlink()
        return None

    def _watch_gains(self) -> None:
        """Journal that the search has stalled, or gains again."""
        stored, patience = self.stored, self.study.patience
        if self._patience.aim is not self._holder.aim:
            self._patience = Patience(stored, self._holder.aim)
        since = None if self._has_won else self._patience.stalled_since(patience, self.algorithm)
        if since != stored.stalled_since:
            self.record({"type": "stall", "since": since})
            if since is not None and not (patience or self.stop_reason):
                self.observer.notice(
                    "The search has stalled: it has not improved in the last "
                    f"{len(stored.simulated) - since} simulations. It goes on; with "
                    "'patience: auto' in the study it would stop."
                )

    def _expect(self, algorithm: Algorithm, proposal: Proposal) -> None:
        if self._holder.shares(proposal):
            algorithm.history.expect(proposal)
        else:
            algorithm.history.spent += 1

    def _tell(self, algorithm: Algorithm, entry: Entry) -> None:
        if self._holder.shares(entry.ticket.proposal):
            algorithm.tell(self._holder.aim(entry))

    def _logged(self, error: Exception) -> str:
        log = self.plan.out / "searcher-error.log"
        with contextlib.suppress(OSError):
            log.write_text(traceback.format_exc(), encoding="utf-8")
        return f"({type(error).__name__}: {error}); see {log}."

    def _ask(self) -> Proposal | None:
        """A fault in the searcher must not cost the simulations that are running."""
        for last_chance in (False, True):
            try:
                given = map(self.algorithm.adopt, self.plan.given)
                return next(filter(None, given), None) or self.algorithm.ask()
            except SearchExhausted:
                raise
            except Exception as error:
                problem = f"the searcher failed {self._logged(error)}"
                if last_chance:
                    self.fail(AntrayError(f"{problem} Go on with another --searcher and --from."))
                else:
                    self.observer.notice(f"Starting the searcher again from the results: {problem}")
                    self.algorithm = self._revive(None)
        return None

    def _resume(self) -> None:
        stored = self.stored
        if change := verdict_change(stored):
            self.observer.notice(change)
        self._holder = Holder(self.study, stored, self.record)
        try:
            self.algorithm = self._revive(stored.state)
        except (KeyError, TypeError, ValueError):
            self.algorithm = self._revive(None)
            self.observer.notice(
                "The searcher's state is another release's. It goes on from the results alone."
            )
        self._failures = FailureWatch(self.study, stored)
        self._model = watch_model(self.study, stored)
        self.inbox = Inbox.of(stored)
        self.inbox.create()
        self._patience = Patience(stored, self._holder.aim)
        if stored.stop_reason == STALLED and self.plan.perseveres and self.study.patience:
            self.record({"type": "stall", "since": None, "persevered_at": len(stored.simulated)})
        self.collect()
        if stored.stop_reason != "goals_met":
            self._think()
        self._clear_work()

    def _revive(self, state: Record | None) -> Algorithm:
        algorithm = self.plan.algorithm(self._holder.aim.problem, self.stored.header)
        reused = {entry.ticket.number for entry in self.stored.reused}
        for entry in self.stored.entries:
            if entry.ticket.number not in reused:  # so that it counts as spent
                self._expect(algorithm, entry.evaluation.proposal)
            self._tell(algorithm, entry)
        for ticket in self.stored.pending.values():
            self._expect(algorithm, ticket.proposal)
        if state:
            algorithm.load_state(state)
        return algorithm

    def _save_surrogate(self) -> None:
        with one_thread():
            snapshot = self.algorithm.snapshot()
        if snapshot is not None:
            buffer = io.BytesIO()
            np.savez(buffer, allow_pickle=False, **snapshot)
            write_atomically(self.plan.out / SURROGATE_FILE, buffer.getvalue())

    def _clear_work(self) -> None:
        """Remove what simulations that were cut off have left."""
        for path in self.work.glob("*.running-*"):
            with contextlib.suppress(OSError):
                shutil.rmtree(path) if path.is_dir() else path.unlink()
        with contextlib.suppress(OSError):
            self.work.rmdir()


def label(number: int) -> str:
    """The name of a design's work folder and log."""
    return f"design-{number:05d}"
