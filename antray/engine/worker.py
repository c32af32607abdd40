"""The work of one worker, on any backend: simulate a design, and make its result durable."""

from __future__ import annotations

import contextlib
import copy
import os
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from operator import attrgetter
from pathlib import Path, PurePath
from typing import Any, cast

from antray.core import Fidelity, InputError, Problem, Proposal
from antray.engine.occupant import Occupant
from antray.errors import NodeError
from antray.licensing.seats import SeatKeeper
from antray.places import is_foreign, portable
from antray.simulation.failures import DISK_ERRORS, classify, disk_is_full
from antray.simulation.solver import Outcome, Solver
from antray.store.inbox import Inbox
from antray.study import Study
from antray.study.denials import Denial, Denials, find_denial
from antray.study.model import FileWatch, Recipe, file_digest, model_files


@dataclass(frozen=True)
class Job:
    """What every worker of one search is given. Its paths are the driver's, and ``portable``."""

    recipes: Mapping[Fidelity, Recipe]
    problem: Problem
    folder: PurePath  #: the study's
    files: Mapping[PurePath, tuple[str, int]]  #: the model's, each with its digest and permissions
    inbox: Inbox | None = None
    work: PurePath | None = None
    check: Problem | None = None  #: what scores the check's results, if the study has one

    @classmethod
    def of(cls, study: Study, inbox: Inbox | None = None, work: Path | None = None) -> Job:
        """The job of a study, made in the driver."""
        paths = {p for model in study.simulators.values() for p in model_files(model).values()}
        files = {PurePath(os.path.normpath(p)): (file_digest(p), p.stat().st_mode) for p in paths}
        check = study.problem("check") if "check" in study.simulators else None
        folder = portable(study.simulator.setup.folder)
        recipes, kept = _moved(study.recipes, folder), portable(work) if work else None
        return cls(recipes, study.problem(), folder, files, inbox, kept, check)


@dataclass(frozen=True)
class Task:
    """One design to simulate, and the licence that it runs under."""

    number: int
    label: str
    proposal: Proposal
    environment: Mapping[str, str]
    denials: tuple[Denials, ...] = ()
    lease: str | None = None  #: its id, if a solver that stays open may live on it


@dataclass(frozen=True)
class Reply:
    """What a worker says of a task. With nothing set, the result is in the inbox."""

    outcome: Outcome | None = None  #: of a setback; or the result, if the inbox could not take it
    denial: Denial | None = None
    disk_full: bool = False  #: so the solver was not started
    refusal: InputError | None = None
    changed: PurePath | None = None  #: a file of the model that has been edited
    node: str = ""  #: the backend's name for the worker's node


class Worker:
    """Holds a solver's process from one design to the next."""

    def __init__(
        self, job: Job, folder: Path | None = None, node: str = "", keeper: SeatKeeper | None = None
    ) -> None:
        """``folder`` holds this ``node``'s copy of the model, if it needs one."""
        self.job, self._node, folder = job, node, folder or Path(job.folder)
        self._shares_folder = job.inbox is not None and job.inbox.is_visible
        self._work = Path(job.work) if job.work else None
        if job.inbox and not self._shares_folder:
            self._work = Path(tempfile.gettempdir(), "antray", job.inbox.search_id, "work")
        in_place = job.files.items() if folder == job.folder else ()
        self._files = FileWatch({Path(path): digest for path, (digest, _) in in_place})
        self._solver = Solver(_moved(job.recipes, folder), self._work)
        self._occupant = Occupant(self._solver, keeper)

    def close(self) -> None:
        """End the solver's processes."""
        self._occupant.close()
        self._solver.close()

    def abort(self) -> None:
        """From another thread: have the simulation that is running raise ``Aborted``."""
        self._occupant.abort()
        self._solver.abort()

    def is_open_for(self, task: Task) -> bool:
        """Whether it has a solver open that can take this task."""
        return self._solver.is_open_for(task.proposal.fidelity, task.environment)

    def run(self, task: Task) -> Reply:
        """Simulate the task's design, and deliver its result."""
        return self.deliver(task.number, self.simulate(task))

    def deliver(self, number: int, reply: Reply) -> Reply:
        """Move a result into the inbox if that can be done. The machine's failures are none."""
        inbox, outcome = self.job.inbox, reply.outcome
        with contextlib.suppress(OSError):
            if inbox and outcome and not outcome.is_setback:
                if self._shares_folder:
                    inbox.put(number, outcome)
                if self._shares_folder or self._send(inbox, number, outcome):
                    return Reply(node=self._node)
        return replace(reply, node=self._node)

    def simulate(self, task: Task) -> Reply:
        """Simulate the task's design."""

        def check(response: Any) -> None:
            copy.copy(self.job.problem).evaluate(task.proposal, response)

        if changed := self._files.changed():
            return Reply(changed=portable(changed))
        work = self._work or Path(tempfile.gettempdir())
        if disk_is_full(work if work.exists() else work.parent):
            return Reply(disk_full=True)
        environment = task.environment
        if is_foreign(self.job.folder):  # lists of servers have the driver's separator
            theirs = ":" if os.pathsep == ";" else ";"
            environment = {k: v.replace(theirs, os.pathsep) for k, v in environment.items()}
        try:
            with self._occupant.serving(task.proposal.fidelity, environment, task.lease):
                outcome = self._solver.run(
                    task.proposal,
                    task.label,
                    environment,
                    check,
                    attrgetter("is_setback"),
                    task.denials,
                )
        except InputError as error:
            lacking = isinstance(error, NodeError) or classify(error.message, "")[0] == "node"
            return Reply(Outcome(error=str(error), kind="node") if lacking else None, refusal=error)
        except OSError as error:
            if error.errno in DISK_ERRORS:
                return Reply(disk_full=True)
            raise
        if outcome.kind == "licence":
            return Reply(outcome, find_denial(f"{outcome.log}\n{outcome.error}", task.denials))
        return Reply(outcome)

    def _send(self, inbox: Inbox, number: int, outcome: Outcome) -> bool:
        """Put a result into an inbox that this machine cannot see; False if there is no way."""
        return False


def _moved(recipes: Mapping[Fidelity, Recipe], folder: PurePath) -> dict[Fidelity, Recipe]:
    return {
        fidelity: replace(recipe, setup=replace(recipe.setup, folder=cast(Path, folder)))
        for fidelity, recipe in recipes.items()
    }
