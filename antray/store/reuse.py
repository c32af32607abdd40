"""Taking over designs that are already paid for: an earlier search's, or a table of the user's."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from antray.core import InputError, Problem, Proposal, SimulationError
from antray.core.space import rounded
from antray.simulation.solver import Outcome
from antray.store.changes import comparable_model, model_changes, variable_changes
from antray.store.design_table import read_design_table
from antray.store.inbox import Inbox
from antray.store.journal import Record
from antray.store.stored import StoredSearch, open_search
from antray.study import Study


@dataclass(frozen=True)
class Reusable:
    """The designs of one source that a search can use, and what to tell the user about them."""

    source: Path
    designs: list[tuple[Proposal, Outcome]]
    notice: str

    def records(self, search: StoredSearch) -> Iterator[Record]:
        """Journal records for the designs that ``search`` does not know yet."""
        key = search.problem.space.key
        tickets = [*(entry.ticket for entry in search.entries), *search.pending.values()]
        known = {(t.proposal.fidelity, key(t.proposal.design)) for t in tickets}
        for proposal, outcome in self.designs:
            if (identity := (proposal.fidelity, key(proposal.design))) not in known:
                known.add(identity)
                yield outcome.to_json() | {
                    "type": "reused",
                    "number": search.last_number + 1,
                    "design": proposal.design,
                    "stage": "reused",
                    "fidelity": proposal.fidelity,
                    "source": self.source.name,
                    "time": time.time(),
                }


def find_reusable(source: Path, study: Study, header: Record) -> Reusable:
    """What ``source`` offers to the search that ``header`` describes; ``InputError`` if nothing."""
    problem = study.problem()
    if source.is_file():
        offered = read_design_table(source, study)
    else:
        offered = [
            (replace(proposal, design=rounded(proposal.design, study.steps)), outcome)
            for proposal, outcome in _from_search(open_search(source), problem, header)
        ]
    faults = [_unusable(problem, *design) for design in offered]
    usable = [design for design, fault in zip(offered, faults, strict=True) if fault is None]
    reason = next(filter(None, faults), "it holds no design")
    if not any(outcome.response for _, outcome in usable):
        raise InputError(f"no design here can be reused: {reason.rstrip('.')}.", source)
    notice = f"Reusing {len(usable)} designs from {source}."
    if left_out := len(offered) - len(usable):
        notice += f" {left_out} more are left out; for one, {reason}"
    return Reusable(source, usable, notice)


def _from_search(
    earlier: StoredSearch, problem: Problem, header: Record
) -> list[tuple[Proposal, Outcome]]:
    old, new = earlier.header["model"], comparable_model(earlier.header, header)
    changes = variable_changes(earlier.problem, problem) + model_changes(old["high"], new["high"])
    if changes:
        raise InputError(
            f"its results are those of a different model: {'; '.join(changes[:8])}. "
            "Undo the change, or run without --from.",
            earlier.folder,
        )
    results = [(entry.ticket.proposal, earlier.outcome(entry)) for entry in earlier.entries]
    for number, ticket in earlier.pending.items():  # finished, but not journalled before a kill
        if delivered := Inbox.of(earlier).get(number):
            results.append((ticket.proposal, delivered))
    names = [variable.name for variable in problem.space.all_variables]
    return [
        (Proposal({name: p.design[name] for name in names}, fidelity=p.fidelity), outcome)
        for p, outcome in results
        if old[p.fidelity] == new.get(p.fidelity)
    ]


def _unusable(problem: Problem, proposal: Proposal, outcome: Outcome) -> str | None:
    if outcome.kind == "timeout":
        return "it timed out, and may be tried again."
    for name, value in problem.space.fixed.items():
        if proposal.design[name] != value:
            return f"{name} is {proposal.design[name]:g}, and the study fixes it at {value:g}."
    try:
        if outcome.response:
            problem.evaluate(proposal, outcome.response)
    except SimulationError as error:
        return str(error)
    return None
