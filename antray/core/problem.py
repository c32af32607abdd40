"""What a search is asked to do, with nothing about how designs are simulated."""

from __future__ import annotations

import copy
import functools
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from antray.core.bands import interpolated, spans, too_coarse, uncovered
from antray.core.checks import check_output, check_solved
from antray.core.evaluation import Evaluation, Fidelity, Proposal
from antray.core.goals import Goal, Measure, Objective, Span
from antray.core.layout import Layout
from antray.core.response import (
    VARIABLE,
    Response,
    merge_frequencies,
    with_frequencies,
)
from antray.core.sources import doubts_about, missing, unfit
from antray.core.space import Space
from antray.core.types import Array, Design
from antray.core.units import format_band
from antray.errors import SimulationError


class MeasureError(SimulationError):
    """A response lacks a curve or a band that ``measure`` reads: maybe the study's fault."""

    def __init__(self, message: str, measure: Measure, certain: bool = False) -> None:
        super().__init__(message, measure, certain)
        self.measure = measure
        self.certain = certain  #: other designs will fare no better

    def __str__(self) -> str:
        return str(self.args[0])


class Problem:
    """A space, goals and perhaps objectives. It scores the responses of one search.

    Surrogates need every design's curves on one grid. That is ``frequency_hz`` if the study
    declares it, and otherwise the first scored design's frequencies; so each search has its own
    ``Problem``.
    """

    def __init__(
        self,
        space: Space,
        goals: Sequence[Goal] = (),
        objective: Objective | Sequence[Objective] | None = None,
        frequency_hz: Array | None = None,
        low_fidelity_cost: float | None = None,
    ) -> None:
        self.space = space
        self._set_goals(goals)
        self.objectives = (
            (objective,) if isinstance(objective, Objective) else (*(objective or ()),)
        )
        #: The only objective. None if there are several, which ask for a front.
        self.objective = self.objectives[0] if len(self.objectives) == 1 else None
        self.frequency_hz = frequency_hz
        #: A low-fidelity simulation in high-fidelity equivalents; None if there is no such variant.
        self.low_fidelity_cost = low_fidelity_cost
        self.finer_costs: dict[Fidelity, float] = {}  #: likewise, of the check and the finest model
        measures = [goal.measure for goal in goals]
        measures += [o.source for o in self.objectives if isinstance(o.source, Measure)]
        #: What the goals and objectives read, with one entry for each band of each.
        self.measures = [part for measure in measures for part in measure.parts]
        self.band_ends: Array = np.unique([end for m in self.measures for end in m.ends])
        self._layout: Layout | None = None

    def _set_goals(self, goals: Sequence[Goal]) -> None:
        self.goals = tuple(goals)
        self.limits: Array = np.array([goal.limit for goal in goals], dtype=float)
        self.signs: Array = np.array([goal.sign for goal in goals], dtype=float)
        self.weights: Array = np.array([goal.weight for goal in goals], dtype=float)

    def narrowed(self, goals: Sequence[Goal], space: Space) -> Problem:
        """This problem with other limits on the same measures, and stricter rules."""
        other = copy.copy(self)
        other.space = space
        other._set_goals(goals)
        return other

    @property
    def layout(self) -> Layout:
        """The layout of every ``Evaluation.response``; known once a design has been scored."""
        if self._layout is None:
            raise RuntimeError("the layout is known only after the first design has been scored")
        return self._layout

    @property
    def seeks_front(self) -> bool:
        """Whether there are several objectives, and so no one best design."""
        return len(self.objectives) > 1

    def signed(self, objectives: Iterable[float]) -> tuple[float, ...]:
        """The objectives' values so that smaller is better; or the other way round."""
        return tuple(o.sign * value for o, value in zip(self.objectives, objectives, strict=True))

    @functools.cached_property
    def worst_formulas(self) -> Array:
        """``(m,)``, signed: each objective's worst in a sample of the space; -inf if simulated."""
        designs = self.space.columns(self.space.sample(1024, np.random.default_rng(0)))
        worst = np.full(len(self.objectives), -np.inf)
        for index, objective in enumerate(self.objectives):
            if not isinstance(objective.source, Measure):
                values = np.ravel(objective.sign * objective.source(designs))
                worst[index] = values[np.isfinite(values)].max(initial=-np.inf)
        return worst

    def cost(self, fidelity: Fidelity) -> float:
        """One simulation in high-fidelity equivalents."""
        return (
            (self.low_fidelity_cost or 1.0)
            if fidelity == "low"
            else self.finer_costs.get(fidelity, 1.0)
        )

    def values(self, response: Response) -> Array:
        """``(..., G)``: each goal's worst value."""
        if not self.goals:
            return np.empty((*next(iter(response.curves.values())).shape[:-1], 0))
        return np.stack([goal.value(response) for goal in self.goals], axis=-1)

    def excess(self, values: Array) -> Array:
        """``(..., G)``: how far goal values are beyond their limits; negative inside."""
        return np.asarray(self.signs * (values - self.limits))

    def violation(self, values: Array) -> Array:
        """``(...,)``: the weighted sum of violations, the default merit."""
        return np.asarray(np.maximum(self.excess(values), 0) @ self.weights)

    def curves_read(self, available: Collection[str]) -> set[str]:
        """The curves that a design's score depends on, given the names that are on offer."""
        return {source.name for measure in self.measures for source in measure.sources(available)}

    def guesses(self, available: Collection[str]) -> list[str]:
        """The warnings that follow from all the names on offer, and not only from those read."""
        derivations = filter(None, (measure.derived(available) for measure in self.measures))
        return [text for derivation in derivations for text in derivation.guesses(available)]

    def failure(self, proposal: Proposal, error: str) -> Evaluation:
        """The evaluation of a design that could not be simulated."""
        return Evaluation(proposal, self.space.point(proposal.design), error=error)

    def evaluate(self, proposal: Proposal, response: Response) -> Evaluation:
        """Score a simulator's response; ``SimulationError`` if it must not be scored."""
        read = self.curves_read(response.curves)
        unswept = [text for m in self.measures for text in self._check_coverage(m, response)]
        response = self.completed(proposal.design, check_output(response, read))
        layout = self._layout or self._first_layout(response)
        grid = layout.frequency_hz
        judged = response.at(merge_frequencies([grid, *self._own_frequencies(response)]))
        for measure in self.measures:
            _check_values(measure, judged, self._inside(measure, judged))
        if missing := layout.masks.keys() - response.curves.keys():
            raise SimulationError(f"the simulator gave no '{min(missing)}', as it did before")
        scored = self._scored(Evaluation(proposal, self.space.point(proposal.design)), judged)
        vector = layout.flatten(response.at(grid))
        if not np.isfinite(vector).all():
            raise SimulationError(
                f"the sweep does not cover {format_band(grid[0], grid[-1])}, as the first design's "
                "did. Give each goal a band, or the simulator its 'frequencies'."
            )
        self._layout = layout
        values = zip(self.goals, scored.values, strict=True)
        doubts = (too_coarse(goal, value, response) for goal, value in values)
        remarks = self.guesses(response.curves)
        remarks += [text for m in self.measures for text in doubts_about(m, response, judged)]
        warnings = dict.fromkeys([*response.warnings, *unswept, *filter(None, doubts), *remarks])
        return replace(scored, response=layout.unflatten(vector), warnings=tuple(warnings))

    def completed(self, design: Design, response: Response) -> Response:
        """One design's response, with the curves that only the scorer can add to it."""
        for measure in self.measures:
            if derivation := measure.derived(response.curves):
                added = derivation.added(response, design)
                response = replace(response, curves={**response.curves, **added})
        return response

    def _with_slopes(self, values: Array, response: Response) -> Array:
        """The goals' values, with a bandwidth of zero the worse the further its curve is off."""
        return np.array(
            [
                goal.measure.samples(response)[0] if goal.measure.width else value
                for goal, value in zip(self.goals, values, strict=True)
            ]
        )

    def rescore(self, evaluation: Evaluation, response: Response) -> Evaluation:
        """``evaluation`` as if its curves were this prediction, which is on the layout's grid."""
        try:
            return replace(self._scored(evaluation, response), response=response)
        except SimulationError as error:
            return self.failure(evaluation.proposal, str(error))

    def _scored(self, evaluation: Evaluation, judged: Response) -> Evaluation:
        values = self.values(judged)
        violation = float(self.violation(self._with_slopes(values, judged)))
        sloped = [_objective_value(o, evaluation.proposal, judged) for o in self.objectives]
        objectives = tuple(map(_reading, self.objectives, sloped))
        objective, tie_break = None, float(np.max(self.excess(values), initial=-np.inf))
        if self.objective:
            objective, tie_break = objectives[0], self.objective.sign * sloped[0]
        return replace(
            evaluation,
            values=tuple(values.tolist()),
            violation=violation,
            objective=objective,
            rank=(violation, tie_break),
            objectives=objectives,
            levels=tuple(goal.level(judged) for goal in self.goals),
        )

    def _own_frequencies(self, response: Response) -> list[Array]:
        """Where the solver's samples count besides the grid: a peak there is still a peak."""
        if self.frequency_hz is None:
            return [response.frequency_hz]
        bands = {measure.band for measure in self.measures if measure.band}
        return [response.frequency_hz[response.within(band)] for band in bands]

    def _check_coverage(self, measure: Measure, response: Response) -> Iterator[str]:
        """Refuse curves that do not cover the measure; warn where an adaptive sweep barely does."""
        if fault := missing(measure, response.curves) or unfit(measure, response):
            raise MeasureError(fault, measure, certain=bool(response.curves))
        for source in measure.sources(response.curves):
            if source.name.startswith(VARIABLE):
                continue
            known_hz = response.frequency_hz[~np.isnan(response.curves[source.name])]
            if not len(known_hz) or self._as_declared(known_hz):
                continue
            covered = spans(known_hz, self.band_ends)
            if measure.band is None:
                fault = self._unsolved(source.name, response, known_hz, covered)
                yield from interpolated(source.name, known_hz, self.frequency_hz)
            else:
                adaptive = any(low == high for low, high in covered)
                fault = uncovered(measure.band, covered, whole=not adaptive)
                if not fault and (gap := uncovered(measure.band, covered)):
                    yield f"The sweep is too coarse to tell: {gap}"
            if fault:
                raise MeasureError(f"{fault} Change the band or the sweep.", measure)

    def _unsolved(
        self, name: str, response: Response, known_hz: Array, covered: Sequence[Span]
    ) -> str | None:
        """Where a goal without a band would read a curve in one of its gaps."""
        if len(covered) < 2:
            return None
        judged = response.frequency_hz if self.frequency_hz is None else self.frequency_hz
        inner = judged[(known_hz[0] < judged) & (judged < known_hz[-1])]
        for _, low in covered[:-1]:
            high = known_hz[known_hz > low][0]
            if len(lost := inner[(inner > low) & (inner < high)]) and (
                fault := uncovered((lost[0], lost[-1]), covered)
            ):
                return f"without a 'band', '{name}' is judged in a gap of its sweep: {fault}"
        return None

    def _as_declared(self, frequency_hz: Array) -> bool:
        """Whether a sweep holds all of the study's own, which was checked against the bands."""
        if self.frequency_hz is None:
            return False
        return len(merge_frequencies([frequency_hz, self.frequency_hz])) == len(frequency_hz)

    def _inside(self, measure: Measure, response: Response) -> slice:
        """Where a measure must be known. Declared frequencies are never dropped."""
        declared = self.frequency_hz is not None
        return response.within(measure.band) if declared else measure.inside(response)

    def _first_layout(self, response: Response) -> Layout:
        grid = response.frequency_hz if self.frequency_hz is None else self.frequency_hz
        axis = response.at(with_frequencies(grid, self.band_ends))
        masks: dict[str, Array] = {}
        for measure in self.measures:
            for source in measure.sources(response.curves):
                mask = masks.setdefault(source.name, np.zeros(len(axis.frequency_hz), dtype=bool))
                mask[self._inside(measure, axis)] = True
        read = np.any(list(masks.values()), axis=0)
        return Layout(axis.frequency_hz[read], {name: mask[read] for name, mask in masks.items()})


def _objective_value(objective: Objective, proposal: Proposal, response: Response) -> float:
    value = float(objective.value(proposal.design, response))
    if not np.isfinite(value):
        raise SimulationError(f"the objective ({objective.label}) is {value}")
    return value


def _reading(objective: Objective, value: float) -> float:
    source = objective.source
    return float(source.reading(np.array(value))) if isinstance(source, Measure) else value


def _check_values(measure: Measure, response: Response, inside: slice) -> None:
    for source in measure.sources(response.curves):
        values = response.curves[source.name][inside]
        check_solved(source.name, values)
        if not np.isfinite(values).all():
            where = response.frequency_hz[inside][~np.isfinite(values)]
            raise SimulationError(
                f"'{source.name}' is NaN, infinite or not simulated at "
                f"{format_band(where[0], where[-1])}"
            )
    if measure.derivation and not np.isfinite(values := measure.trace(response)).all():
        where = measure.frequencies(response)[~np.isfinite(values)]
        raise SimulationError(
            f"'{measure.whole.label}' has no finite value at {format_band(where[0], where[-1])}"
        )
