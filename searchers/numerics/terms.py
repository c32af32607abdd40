"""Goals and objectives as the largest of several smooth numbers: what an epigraph needs."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from antray.core import Array, Expression, Goal, Measure, Objective, Response
from antray.core.goals import is_dip

_MOST_BRANCHES = 32
_NO_DIP = 60.0  # dB: the level of a dip that does not exist


@dataclass(frozen=True, eq=False)
class Term:
    """One goal's excess, or a measured objective."""

    measure: Measure
    #: ``(..., K)``: its largest entry is the term. K is the band's frequencies, or 1.
    profile: Callable[[Response], Array]
    #: Numbers with the same largest entry, each smooth in the curves.
    rows: Callable[[Response], Array]
    #: How many frequencies a row reads, so that a solver can leave some out; None for all.
    order: int | None = None
    #: Whether the rows are the dB of an amplitude that a model can drive to zero.
    has_nulls: bool = False

    def value(self, response: Response) -> Array:
        """``(...,)``."""
        return np.asarray(self.profile(response).max(axis=-1))


def goal_term(goal: Goal, margin: float) -> Term:
    """How far a response is beyond an aim that lies ``margin`` inside the goal's limit."""
    measure = goal.measure

    def excess(response: Response) -> Array:
        if measure.is_count:
            return _resonance_excess(goal, measure.trace(response)) + margin
        return goal.excess(response) + margin

    def twice_the_swing(response: Response) -> Array:
        trace = measure.trace(response)
        ends = trace.max(axis=-1, keepdims=True) + trace.min(axis=-1, keepdims=True)
        return np.asarray(np.abs(2 * trace - ends) - goal.limit + margin)

    def pairs(response: Response) -> Array:
        trace = measure.trace(response)
        differences = trace[..., :, None] - trace[..., None, :]
        return np.asarray(differences.reshape(*trace.shape[:-1], -1) - goal.limit + margin)

    if measure.summary == "ripple" and goal.sign > 0:
        return Term(measure, twice_the_swing, pairs, 2)
    if measure.summary:
        return Term(measure, excess, excess)
    return Term(measure, excess, excess, 1, _has_nulls(measure, goal.sign))


def objective_term(objective: Objective) -> Term:
    """A measured objective, signed so that smaller is better.

    A reflection counts by its magnitude, as in [B] eq. 2: in dB a linear model could promise an
    infinite gain.
    """
    measure, sign = objective.source, objective.sign
    assert isinstance(measure, Measure)
    if measure.summary == "ripple":
        return goal_term(Goal("objective", measure, 0, sign), 0)

    def profile(response: Response) -> Array:
        samples = sign * measure.samples(response)
        if objective.over == "mean":
            samples = samples.mean(axis=-1, keepdims=True)
        return np.asarray(10 ** (samples / 20) if is_amplitude(objective) else samples)

    whole_band = objective.over == "mean" or measure.summary
    return Term(measure, profile, profile, None if whole_band else 1)


def is_amplitude(objective: Objective) -> bool:
    """Whether ``objective_term`` turns this objective's dB into a magnitude."""
    source = objective.source
    return isinstance(source, Measure) and not source.summary and _has_nulls(source, objective.sign)


def branches(formula: Expression, sign: int, samples: Mapping[str, Any]) -> list[Expression]:
    """Formulas without ``max`` (for ``sign`` -1, ``min``) of which ``formula`` is the worst.

    A footprint such as ``max(a, b) * c`` is smallest on its kink, where a gradient solver stalls;
    ``a * c`` and ``b * c`` are smooth. The split is checked on ``samples``; where it does not
    hold, the result is the formula itself.
    """
    texts = [formula.text]
    finished: list[Expression] = []
    while texts and len(texts) + len(finished) <= _MOST_BRANCHES:
        text = texts.pop()
        if choices := _choices(text, "max" if sign > 0 else "min"):
            texts += choices
        else:
            finished.append(Expression(text, formula.names))
    if texts:
        return [formula]
    worst = sign * np.max(np.broadcast_arrays(*(sign * part(samples) for part in finished)), axis=0)
    return finished if np.allclose(worst, formula(samples), 1e-9, 0) else [formula]


def _choices(text: str, function: str) -> list[str]:
    """``text`` with its first call of ``function`` replaced by each argument in turn."""
    call = re.search(rf"(?i)(?<![\w.]){function}\s*\(", text)
    if call is None:
        return []
    arguments, start, depth = [], call.end(), 1
    for position in range(call.end(), len(text)):
        depth += {"(": 1, ")": -1}.get(text[position], 0)
        if depth == 0 or (depth == 1 and text[position] == ","):
            arguments.append(text[start:position])
            start = position + 1
        if depth == 0:
            break
    return [f"{text[: call.start()]}({item}){text[start:]}" for item in arguments if item.strip()]


def _has_nulls(measure: Measure, sign: int) -> bool:
    return measure.quantity.wave if sign > 0 else measure.quantity.lobe


def _resonance_excess(goal: Goal, trace: Array) -> Array:
    """``(..., 1)``, dB: a count has no slope, so this is how far the deciding dip must move, or
    the whole band to be waived, whichever is less."""
    levels = np.sort(np.where(is_dip(trace), trace[..., 1:-1], _NO_DIP), axis=-1)
    deciding = int(np.ceil(goal.limit)) - 1 if goal.sign < 0 else int(np.floor(goal.limit))
    if 0 <= deciding < levels.shape[-1]:
        level = levels[..., deciding]
    else:
        level = np.full(trace.shape[:-1], _NO_DIP if deciding >= 0 else -_NO_DIP)
    excess = goal.sign * (goal.measure.depth - level)
    if goal.waived_below is not None:
        excess = np.minimum(excess, trace.max(axis=-1) - goal.waived_below)
    return np.asarray(excess[..., None])
