"""The work of one Ray actor or task: simulate a design, and make its result durable."""

from __future__ import annotations

import contextlib
import copy
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from antray.backends.tune.shipping import Shipment
from antray.core import Fidelity, InputError, Problem, Proposal
from antray.errors import NodeError
from antray.simulation.failures import CHARGED, DISK_ERRORS, classify, disk_is_full
from antray.simulation.solver import Outcome, Solver
from antray.store.inbox import Inbox
from antray.study import Study
from antray.study.denials import Denial, Denials, find_denial
from antray.study.model import FileWatch, Recipe


@dataclass(frozen=True)
class Job:
    """What every worker of one search is given."""

    recipes: Mapping[Fidelity, Recipe]
    problem: Problem
    shipment: Shipment
    inbox: Inbox | None = None
    work: Path | None = None

    @classmethod
    def of(cls, study: Study, inbox: Inbox | None = None, work: Path | None = None) -> Job:
        """The job of a study, made in the driver."""
        return cls(study.recipes, study.problem(), Shipment.of(study), inbox, work)

    def from_here(self) -> Job:
        """The job for the Ray cluster that this process has since joined."""
        return replace(self, shipment=self.shipment.from_here())


@dataclass(frozen=True)
class Task:
    """One design to simulate, and the licence that it runs under."""

    number: int
    label: str
    proposal: Proposal
    environment: Mapping[str, str]
    denials: tuple[Denials, ...] = ()


@dataclass(frozen=True)
class Reply:
    """What a worker says of a task. With nothing set, the result is in the inbox."""

    outcome: Outcome | None = None  #: of a setback; or the result, if the inbox could not take it
    denial: Denial | None = None
    disk_full: bool = False  #: so the solver was not started
    refusal: InputError | None = None
    changed: Path | None = None  #: a file of the model that has been edited
    node: str = ""  #: Ray's name for the worker's node


class Worker:
    """Holds a solver's process from one design to the next."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._shares_folder = job.inbox is not None and job.inbox.is_visible
        self._work = job.work
        if job.inbox and not self._shares_folder:
            self._work = Path(tempfile.gettempdir(), "antray", job.inbox.search_id, "work")
        folder = job.shipment.unpack()
        recipes = {
            fidelity: replace(recipe, setup=replace(recipe.setup, folder=folder))
            for fidelity, recipe in job.recipes.items()
        }
        in_place = job.shipment.files.items() if folder == job.shipment.folder else ()
        self._files = FileWatch({path: digest for path, (digest, _) in in_place})
        self._solver = Solver(recipes, self._work)

    def close(self) -> None:
        """End the solver's processes."""
        self._solver.close()

    def run(self, task: Task) -> Reply:
        """Simulate the task's design. A failure of the licence, node or disk is no result."""
        node = ray.get_runtime_context().get_node_id() if ray.is_initialized() else ""
        return replace(self._run(task), node=node)

    def _run(self, task: Task) -> Reply:
        def is_setback(outcome: Outcome) -> bool:
            return outcome.kind not in (None, *CHARGED)

        def check(response: Any) -> None:
            copy.copy(self._job.problem).evaluate(task.proposal, response)

        if changed := self._files.changed():
            return Reply(changed=changed)
        work = self._work or Path(tempfile.gettempdir())
        if disk_is_full(work if work.exists() else work.parent):
            return Reply(disk_full=True)
        try:
            outcome = self._solver.run(
                task.proposal, task.label, task.environment, check, is_setback, task.denials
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
        if is_setback(outcome):
            return Reply(outcome)
        return Reply() if self._deliver(task.number, outcome) else Reply(outcome)

    def _deliver(self, number: int, outcome: Outcome) -> bool:
        inbox = self._job.inbox
        if inbox is None:
            return False
        with contextlib.suppress(OSError, ray.exceptions.RayError):
            if self._shares_folder:
                inbox.put(number, outcome)
            else:
                # A task on the driver's node writes it, even while the driver is thinking.
                home = NodeAffinitySchedulingStrategy(self._job.shipment.node, soft=False)
                put = _put.options(scheduling_strategy=home)
                ray.get(put.remote(inbox, number, outcome), timeout=120)
            return True
        return False


_put = ray.remote(num_cpus=0)(Inbox.put)
