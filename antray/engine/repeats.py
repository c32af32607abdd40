"""When to solve a design again, to learn whether its margin is only the solver's noise."""

from __future__ import annotations

import math

import numpy as np

from antray.core import Design, Proposal, Space
from antray.estimation import noise
from antray.store.standing import REPEATS
from antray.store.stored import Entry, StoredSearch
from antray.study import Study

_NUDGE = 2e-6  # of a range: no change to the antenna, but a new mesh for a solver that makes one
_TRIES = 2  # of a first repeat, if it fails
_FIRST_TEST = 16  # designs, in a search with an objective


def plain_repeat(study: Study, stored: StoredSearch, best: Entry, room: int) -> Proposal | None:
    """Without a check or a tolerance, only a win that looks like luck is repeated.

    With an objective, the best design is looked at each time that the search doubles in length,
    while the budget's ``room`` still allows a design's repeats, and before the last simulation.
    """
    count = len(stored.entries)
    doubled = count >= _FIRST_TEST and count.bit_count() == 1
    due = not stored.problem.objectives or doubled or room in (1, REPEATS + 2)
    return repeat(study, stored, best, best) if due and best.evaluation.goals_met else None


def repeat(study: Study, stored: StoredSearch, entry: Entry, twin: Entry) -> Proposal | None:
    """The repeat that a result which meets the goals needs, if any.

    ``twin`` is the same design on the search's own model, which is the cheaper one to try first.
    """
    standing, problem = stored.standing, stored.problem
    if standing.needs_repeat(entry):  # one repeat cannot tell noise from a steep slope
        once = len(standing.repeats.get(twin.ticket.number, ())) == 1
        return _again(stored, twin if once else entry)
    unproven = [e for e in (twin, entry) if not study.simulators[e.evaluation.fidelity].repeatable]
    tried = sum(map(len, standing.repeats.values()))
    if standing.noise is not None or tried >= _TRIES or not (unproven and problem.goals):
        return None
    values, proposal = np.array(entry.evaluation.values), _again(stored, unproven[0])
    if noise.is_ample(problem, values):
        return None
    if standing.has_demands and proposal.design != entry.evaluation.design:
        return proposal
    designs = [twin.evaluation, *(e.evaluation for e in stored.scored("high") if e is not twin)]
    comparable = twin.evaluation.fidelity == "high"
    return proposal if comparable and noise.suspected(problem, values, designs) else None


def _again(stored: StoredSearch, entry: Entry) -> Proposal:
    number, result = entry.ticket.number, entry.evaluation
    count = len(stored.standing.repeats.get(number, ())) + 1
    design = _nudged(stored.problem.space, result.design, count)
    return Proposal(design, "repeat", result.fidelity, repeats=number)


def _nudged(space: Space, design: Design, count: int) -> Design:
    """The design with one variable moved by next to nothing; itself, if none can be."""
    for variable in (v for v in space.variables if v.count == math.inf):
        value = design[variable.name]
        move = count * _NUDGE * (value if variable.log else variable.high - variable.low)
        for moved in (design | {variable.name: value + sign * move} for sign in (1, -1)):
            if not space.fault(moved):
                return moved
    return design
