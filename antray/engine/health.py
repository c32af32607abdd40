"""Noticing early that a search cannot work: a solver that always fails, a model edited mid-run."""

from __future__ import annotations

from pathlib import PurePath

from antray.core import InputError, SimulationError
from antray.core.problem import MeasureError
from antray.errors import AntrayError
from antray.store.stored import Entry, StoredSearch
from antray.study import Study
from antray.study.model import FileWatch, file_digest, model_files
from antray.study.study import SIMULATOR_KEYS

#: So many failures before any success stop a search. Where half of all designs fail, one healthy
#: search in 256 is stopped, and running it again goes on.
FIRST_FAILURES = 8
FIRST_CHECK_FAILURES = 3  #: likewise of the check, which gets only designs that have worked
#: So many in a row stop it later, or twice the variables if that is more: a finite-difference
#: Jacobian at the edge of a failing region can lose one design per variable.
LATER_FAILURES = 30


class FailureWatch:
    """Follows the failures of one run, for each fidelity by itself."""

    def __init__(self, study: Study, stored: StoredSearch) -> None:
        self._study, self._stored = study, stored
        self._works = {e.evaluation.fidelity for e in stored.entries if not e.evaluation.failed}
        self._streaks = dict.fromkeys(SIMULATOR_KEYS, 0)

    def note(self, entry: Entry) -> AntrayError | None:
        """The error that should stop the search after this result, if any."""
        fidelity = entry.evaluation.fidelity
        if not entry.evaluation.failed:
            self._works.add(fidelity)
            self._streaks[fidelity] = 0
            return None
        streak = self._streaks[fidelity] = self._streaks[fidelity] + 1
        if fidelity in self._works:
            if streak < max(LATER_FAILURES, 2 * self._study.space.dimension):
                return None
            return self.explain(entry, f"the last {streak} simulations all failed")
        mismatch = self._mismatch(entry)
        if fidelity == "check" and streak >= FIRST_CHECK_FAILURES:
            return self.explain(entry, f"the first {streak} checks all failed")
        if streak >= FIRST_FAILURES or (mismatch and mismatch.certain):
            return self.explain(entry, f"the first {streak} simulations all failed")
        return None

    def at_end(self) -> AntrayError | None:
        """The error for a search that has ended without a single working simulation."""
        if self._works or not self._stored.simulated:
            return None
        count = len(self._stored.simulated)
        return self.explain(self._stored.simulated[-1], f"all {count} simulations failed")

    def explain(self, entry: Entry, what: str) -> AntrayError:
        """The study's fault if its goals ask for what never comes; else the solver's words."""
        if entry.evaluation.fidelity not in self._works and (mismatch := self._mismatch(entry)):
            return self._study.blame(mismatch.measure, str(mismatch))
        return AntrayError(
            f"{what}. Design {entry.ticket.number}: {self._stored.outcome(entry).explanation}\n"
            "Try one design with `antray simulate`; the same `antray run` then goes on."
        )

    def _mismatch(self, entry: Entry) -> MeasureError | None:
        try:
            if response := self._stored.outcome(entry).response:
                self._study.problem().evaluate(entry.ticket.proposal, response)
        except SimulationError as error:
            return error if isinstance(error, MeasureError) else None
        return None


def watch_model(study: Study, stored: StoredSearch) -> FileWatch:
    """A watch on the study's files, against the digests that the search began with."""
    return FileWatch(
        {
            path: stored.header["model"][fidelity]["files"].get(name) or file_digest(path)
            for fidelity, simulator in study.simulators.items()
            for name, path in model_files(simulator).items()
        }
    )


def model_changed(path: PurePath) -> InputError:
    """The error that stops a search whose model has been edited."""
    return InputError(
        "the model changed while the search ran, so it has stopped. After an edit such as a "
        "comment, the same command goes on. Otherwise put the file back, or give another --out.",
        path,
    )
