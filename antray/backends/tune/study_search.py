"""A study's search in a user's own Tuner: the engine, with Tune's trials as its workers."""

from __future__ import annotations

import contextlib
import math
import tempfile
import warnings
import weakref
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import ray
from ray.tune.search import Searcher

from antray.backends.session import recorded
from antray.backends.tune import private
from antray.backends.tune.keeper import ClusterKeeper
from antray.backends.tune.shipping import this_node
from antray.backends.tune.trainable import FIDELITY_KEY, REPLY_KEY
from antray.core import InputError
from antray.engine.dispatch import Dispatcher
from antray.engine.observer import Observer
from antray.engine.plan import Plan
from antray.engine.search import Search
from antray.engine.worker import Job, Task
from antray.places import project_folder
from antray.store.journal import Journal, Record


class _Warnings(Observer):
    def notice(self, text: str) -> None:
        warnings.warn(text, stacklevel=1)


class StudySearch:
    """Holds the search's folder from the first suggestion until the Tuner has finished.

    A search that is not ``kept`` has a temporary folder, and its checkpoints hold the journal.
    """

    def __init__(self, plan: Plan, kept: bool) -> None:
        self._plan, self._kept = plan, kept
        self._records: list[Record] = []
        self._numbers: dict[str, int] = {}  # of the trials that are out
        self.resumed: dict[str, int] = {}  #: likewise, of those that a restored Tuner goes on with
        self._dispatcher: Dispatcher | None = None
        self._stack = contextlib.ExitStack()
        weakref.finalize(self, self._stack.close)

    def suggest(self, trial_id: str) -> Any:
        """As ``Searcher.suggest``."""
        dispatcher = self._dispatcher or self._open()
        if task := dispatcher.await_task(lambda: math.inf):
            self._hand_out(dispatcher, trial_id, task)
            fidelity = task.proposal.fidelity
            return task.proposal.design | ({} if fidelity == "high" else {FIDELITY_KEY: fidelity})
        if dispatcher.in_flight:
            return None
        self.close()
        if dispatcher.search.error:
            raise dispatcher.search.error
        return Searcher.FINISHED

    def complete(self, trial_id: str, result: Mapping[str, Any] | None) -> None:
        """A trial has ended."""
        if trial_id in self.resumed:
            self._open()
        if self._dispatcher is None or (number := self._numbers.pop(trial_id, None)) is None:
            return
        if result and REPLY_KEY not in result:
            raise InputError("with a study, the trainable must be antray.trainable(study).")
        if result:
            self._dispatcher.replied(number, result[REPLY_KEY])
        else:
            self._dispatcher.lost(number, "its trial ended without a result")

    def close(self) -> None:
        """Free the seats and the folder, and write the results."""
        if self._dispatcher:
            search = self._dispatcher.search
            search.halt("interrupted" if self._numbers else "budget")
            self._records, self._dispatcher, self._numbers = self.state()["journal"], None, {}
            self._stack.close()

    def state(self) -> dict[str, Any]:
        """What a checkpoint holds."""
        records = self._records
        if self._dispatcher and not self._kept:
            records = [record for _, record in Journal(self._dispatcher.search.plan.out).read_new()]
        return {"journal": records, "trials": self.resumed | self._numbers}

    def load(self, state: Mapping[str, Any]) -> None:
        """Go on from ``state``; a kept search goes on from its folder, which knows more."""
        self.close()
        if "journal" not in state:
            self._records = self._from_results(state)
        elif records := state["journal"]:
            self._records, header = records, records[0]
            self._plan = replace(self._plan, seed=header["seed"], options=header["settings"])

    def _open(self) -> Dispatcher:
        plan, stack = self._plan, self._stack
        if not self._kept:
            plan = replace(plan, out=Path(stack.enter_context(tempfile.TemporaryDirectory())))
        if self._records and not (journal := Journal(plan.out)).path.exists():
            plan.out.mkdir(parents=True, exist_ok=True)
            for record in self._records:
                journal.append(record)
        search = stack.enter_context(Search(plan, _Warnings()))
        if self._kept:
            stack.enter_context(recorded(search, None, project_folder(plan.out)))
        self._job = Job.of(plan.study, search.inbox, search.work)
        self._dispatcher = Dispatcher(search, ClusterKeeper())
        stack.callback(self._dispatcher.close)
        trials = {number: trial for trial, number in self.resumed.items()}
        self.resumed = {}
        for number in trials.keys() & search.stored.pending.keys():
            if task := self._dispatcher.await_task(lambda: math.inf, only=number):
                self._hand_out(self._dispatcher, trials[number], task)
        return self._dispatcher

    def _hand_out(self, dispatcher: Dispatcher, trial_id: str, task: Task) -> None:
        self._numbers[trial_id] = task.number
        if ray.is_initialized():
            private.leave(trial_id, (self._job, this_node(), task))
        dispatcher.started(task.number)

    def _from_results(self, state: Mapping[str, Any]) -> list[Record]:
        """The journal of a checkpoint in format 1, which lists results and live trials."""
        _, _, settings, seed = state["arguments"]
        plan = self._plan = replace(self._plan, seed=seed, options=settings)
        records = [plan.header(plan.algorithm(plan.study.problem(), {}))]
        for number, known in enumerate([*state["results"], *state["live"].values()], 1):
            ticket = {"number": number, "time": 0.0, "state": state["algorithm"]}
            records.append({"type": "proposal", **known, **ticket, "response": None})
            if "response" in known:
                error = None if known["response"] else "the simulation failed"
                result = {"number": number, "response": known["response"], "error": error}
                records.append({"type": "result", **result})
        return records
