"""Taking over designs that are already paid for: an earlier search's, or a table of the user's."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from antray.core import InputError, Problem, Proposal, SimulationError
from antray.core.space import rounded
from antray.core.variable import shown
from antray.simulation.solver import Outcome
from antray.store.changes import variable_changes
from antray.store.curves import LOSS
from antray.store.design_table import read_design_table
from antray.store.edits import Edits, edit_record, edits_by_fidelity
from antray.store.inbox import Inbox
from antray.store.journal import Record
from antray.store.stored import StoredSearch, open_search
from antray.study import Study

#: A design and a way to read its result: a search's results need not fit in memory together.
Offer = tuple[Proposal, Callable[[], Outcome]]


@dataclass(frozen=True)
class Reusable:
    """The designs of one source that a search can use, and what to tell the user about them."""

    source: Path
    designs: list[Offer]
    notice: str
    edit: Record | None = None  #: how the source's model differs, if it does

    def in_memory(self) -> Reusable:
        """The same designs, read now: for a source that is about to be renamed."""
        return replace(self, designs=[_offer(p, outcome()) for p, outcome in self.designs])

    def records(self, search: StoredSearch) -> Iterator[Record]:
        """Journal records for the designs that ``search`` does not know yet."""
        key = search.problem.space.key
        known = {(t.proposal.fidelity, key(t.proposal.design)) for t in search.tickets}
        notes = [self.edit] if self.edit else []
        for proposal, outcome in self.designs:
            if (identity := (proposal.fidelity, key(proposal.design))) not in known:
                if notes:
                    yield notes.pop()
                known.add(identity)
                yield outcome().to_json() | {
                    "type": "reused",
                    "number": search.last_number + 1,
                    "design": proposal.design,
                    "stage": "reused",
                    "fidelity": proposal.fidelity,
                    "repeats": proposal.repeats and _repeated(search, proposal),
                    "source": self.source.name,
                    "time": time.time(),
                }


def _repeated(search: StoredSearch, repeat: Proposal) -> int | None:
    """The number, in this search, of the design that an earlier search repeated for noise."""
    point = search.problem.space.point(repeat.design)
    near = (
        e for e in search.scored(repeat.fidelity) if abs(e.evaluation.point - point).max() < 1e-4
    )
    return next((entry.ticket.number for entry in near), None)


def find_reusable(source: Path, study: Study, header: Record, same_model: bool = False) -> Reusable:
    """What ``source`` offers to the search that ``header`` describes; ``InputError`` if nothing."""
    problem, edit = study.problem(), None
    if source.is_file():
        offered = [_offer(*row) for row in read_design_table(source, study)]
    else:
        earlier = open_search(source)
        edits = edits_by_fidelity(earlier.header, header, same_model)
        edit = edit_record(edits.values(), source=source.name, revives=False)
        edit["vouched"] += [text for past in earlier.edits for text in past["vouched"]]
        offered = [
            (replace(proposal, design=rounded(proposal.design, study.steps)), outcome)
            for proposal, outcome in _from_search(earlier, problem, edits)
        ]
    faults = [_unusable(problem, proposal, outcome()) for proposal, outcome in offered]
    usable = [design for design, fault in zip(offered, faults, strict=True) if fault is None]
    reason = next(filter(None, faults), "it holds no design")
    if not any(outcome().response for _, outcome in usable):
        raise InputError(f"no design here can be reused: {reason.rstrip('.')}.", source)
    notice = f"Reusing {len(usable)} designs from {source}."
    if edit and edit["accepted"]:
        notice += f" They still hold, though {'; '.join(edit['accepted'][:8])}."
    if left_out := len(offered) - len(usable):
        notice += f" {left_out} more are left out; for one, {reason}"
    return Reusable(
        source, usable, notice, edit if edit and (edit["accepted"] or edit["vouched"]) else None
    )


def _offer(proposal: Proposal, outcome: Outcome) -> Offer:
    return proposal, lambda: outcome


def _from_search(
    earlier: StoredSearch, problem: Problem, edits: Mapping[str, Edits]
) -> list[Offer]:
    variables = variable_changes(earlier.problem, problem)
    if changes := variables + edits["high"].harmful:
        vouch = edits["high"].can_vouch and not variables
        unless = " If the edit changes no result, add --same-model." * vouch
        raise InputError(
            f"its results are those of a different model: {'; '.join(changes[:8])}. "
            f"Undo the change, or run without --from.{unless}",
            earlier.folder,
        )
    results: list[Offer] = [
        (entry.ticket.proposal, partial(earlier.outcome, entry)) for entry in earlier.entries
    ]
    for number, ticket in earlier.pending.items():  # finished, but not journalled before a kill
        if delivered := Inbox.of(earlier).get(number):
            results.append(_offer(ticket.proposal, delivered))
    revived = any(each.revives for each in edits.values())
    if revived or any(past["revives"] for past in earlier.edits):
        results = [(proposal, outcome) for proposal, outcome in results if outcome().response]
    space, inputs = problem.space, earlier.problem.space.inputs
    return [
        (
            Proposal(
                space.from_inputs(inputs(p.design)) or {}, fidelity=p.fidelity, repeats=p.repeats
            ),
            outcome,
        )
        for p, outcome in results
        if p.fidelity in edits and not edits[p.fidelity].harmful
    ]


def _unusable(problem: Problem, proposal: Proposal, outcome: Outcome) -> str | None:
    if outcome.kind == "timeout":
        return "it timed out, and may be tried again."
    if not proposal.design:
        return "the study has no option with its values."
    for name, value in problem.space.fixed.items():
        if (own := proposal.design[name]) != value:
            return f"{name} is {shown(own)}, and the study fixes it at {shown(value)}."
    if any(v.log and proposal.design[v.name] <= 0 for v in problem.space.ordered):
        return "it has a value that is not above zero, where the study has 'log'."
    try:
        if outcome.response:
            problem.evaluate(proposal, outcome.response)
    except SimulationError as error:
        warnings = outcome.response.warnings if outcome.response else ()
        return next((text for text in warnings if text.endswith(LOSS)), str(error))
    return None
