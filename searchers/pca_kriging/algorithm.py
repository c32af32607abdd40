"""The five stages of [K], in the order of its figure 2."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, ClassVar

import numpy as np

from antray.core import (
    Array,
    Design,
    Evaluation,
    Expression,
    Fidelity,
    InputError,
    Problem,
    Proposal,
    SearchExhausted,
    Space,
    SurrogateRecord,
)
from antray.core.abilities import ORDERED_KINDS, Abilities
from searchers.numerics.curves import forecast, predicted_curves
from searchers.numerics.penalty import PenaltyMerit, typical_size
from searchers.numerics.script import Script, side_by_side
from searchers.numerics.trust_region.local import LocalSearch
from searchers.numerics.trust_region.region import TrustRegion, Variant
from searchers.pca_kriging.domain import Domain
from searchers.pca_kriging.kriging import CurveKriging, correlation
from searchers.pca_kriging.optimum import surrogate_optimum
from searchers.pca_kriging.settings import PCAKrigingSettings, StageSizes, check_suitable

_CLOSING_ITERATIONS = 3  # the last of a budget, which go to meeting the goals
_RESTART_SAMPLE = 8
_PAPER_DROP_ABOVE = 2.0  # dB, [K] section 2.3
_IDLE_DRAWS = 20  # without a design that is new: a small grid has been used up


class PCAKriging(LocalSearch):
    """Finds where small designs just meet the goals, models that region, and tunes its best."""

    name = "pca-kriging"
    abilities = Abilities(ORDERED_KINDS, surrogate=True, needs_size=True)
    settings_type = PCAKrigingSettings
    first_defaults: ClassVar = {"drop_above": 2.0}

    def __post_init__(self) -> None:
        super().__post_init__()
        check_suitable(self.problem, self.settings, self.budget)
        #: R_c of the paper: stages 1 and 2 run at low fidelity where the study has it.
        self._coarse: Fidelity = "high" if self.problem.low_fidelity_cost is None else "low"
        self._announcement: dict[str, Any] = {}
        self._sized_space = _within_sizes(self.problem, self.settings)

    @property
    def planned_simulations(self) -> int:
        planned = self.kept.get("plan")
        within = StageSizes.within(self.budget, self.space.dimension, self.settings)
        sizes = StageSizes(**planned) if planned else within
        return sizes.observables + sizes.miniaturisation + sizes.samples

    def search(self) -> Script[str]:
        kept = self.kept
        if "plan" not in kept:
            kept["plan"] = asdict(
                StageSizes.within(self.budget, self.space.dimension, self.settings)
            )
        sizes = StageSizes(**kept["plan"])

        if "domain" not in kept:
            observables = yield from self._observe(sizes)  # stage 1
            kept["size"] = typical_size(self.problem, observables)
            miniatures = yield from self._miniaturise(observables, sizes)  # stage 2
            self._span_domain(miniatures)  # stage 3
        domain = Domain.from_json(kept["domain"])

        if "run" not in kept:
            training = yield from self._sample(domain, sizes)  # stage 4
            starts = yield from self._optimise_surrogate(domain, training)  # stage 5
            self.plan_run([*starts, *self._safeguards(domain)])
            left = self.budget_left - len(kept["run"]["designs"])
            kept["allowance"] = left - _CLOSING_ITERATIONS * (self.space.dimension + 1)

        allowance = kept["allowance"] if kept["run"]["number"] == 1 else math.inf
        yield from self.planned_run("5 final tuning: start", allowance)
        # Departure: the paper stops here, whether or not the goals are met.
        while not ((best := self.history.best()) and best.goals_met):
            self.plan_run(sample=_RESTART_SAMPLE)
            yield from self.planned_run("5 final tuning: start")
        return "converged"

    def _observe(self, sizes: StageSizes) -> Script[list[Evaluation]]:
        """Section 2.3: N1 random designs, least violation first; more if too many fail."""
        designs = self._random_designs(sizes.observables)
        scored: list[Evaluation] = []
        count = sizes.observables
        while len(scored) < sizes.starts and (batch := list(itertools.islice(designs, count))):
            results = yield [Proposal(design, "1 random designs", self._coarse) for design in batch]
            scored += [result for result in results if not result.failed]
            count = sizes.starts - len(scored)
        if not scored:
            raise SearchExhausted("exhausted")
        return sorted(scored, key=lambda evaluation: evaluation.rank)

    def _miniaturise(
        self, observables: list[Evaluation], sizes: StageSizes
    ) -> Script[list[Evaluation]]:
        """Eq. 3 from the N2 best observables, side by side; the results, least merit first.

        Departure: the stage's simulations are capped. When the cap leaves no iteration for every
        run, those of least merit go on.
        """
        merit = self._merit()
        variant = Variant("2 miniaturisation", self._coarse, ends_when_small=True)
        relaxed = self.settings.model_copy(update={"tolerance": self.settings.coarse_tolerance})
        runs = [
            TrustRegion(self.space, merit, e, relaxed, variant) for e in observables[: sizes.starts]
        ]
        while True:
            runs.sort(key=lambda run: merit.of(run.centre))
            left = sizes.miniaturisation - sum(run.simulations for run in runs)
            affordable = max(left, 0) // (self.space.dimension + 1)
            going = [run for run in runs if not run.converged][:affordable]
            if not going:
                return [run.centre for run in runs]
            yield from side_by_side([run.iterate() for run in going])
            self.earlier_snapshot = going[0].snapshot

    def _span_domain(self, miniatures: list[Evaluation]) -> None:
        """Section 2.4: the PCA domain of the N3 designs that are near the goals."""
        started, settings = time.process_time(), self.settings
        in_decibels = [goal.measure.in_decibels for goal in self.problem.goals]
        merit = replace(self._merit(), margin=0)
        units = np.where(in_decibels, 1, merit.scales / 10)
        misses = [(merit.violations(e.response) / units).max() for e in miniatures if e.response]
        near, chosen = near_goals(np.array(misses), settings)
        points = np.array([miniatures[index].point for index in chosen])
        domain = Domain.around(
            np.resize(points, (max(len(points), 2), points.shape[1])), settings.directions
        )
        self.kept["domain"] = domain.to_json()
        record = SurrogateRecord(
            kind="pca",
            models=1,
            training_designs=len(points),
            seconds=time.process_time() - started,
            hyperparameters={"half_widths": np.linalg.norm(domain.axes, axis=1).tolist()},
            metrics={"designs_near_goals": near, "explained_variance": domain.explained},
        )
        self._announce("3 PCA domain", record)

    def _sample(self, domain: Domain, sizes: StageSizes) -> Script[list[Evaluation]]:
        """Section 2.4: N4 Latin hypercube designs of the domain, at high fidelity."""
        z = domain.coordinates.sample(sizes.samples, self.generator(4))
        designs = map(self.space.design, domain.allowed_points(z, self.space))
        results = yield [Proposal(design, "4 kriging samples") for design in designs]
        return [result for result in dict.fromkeys(results) if not result.failed]

    def _optimise_surrogate(
        self, domain: Domain, training: list[Evaluation]
    ) -> Script[list[Design]]:
        """Section 2.5: x_g, simulated; nothing if it fails, or too few samples were scored."""
        if len(training) < 2:
            return []
        started, merit = time.process_time(), self._merit()
        kriging = CurveKriging(training)
        self.earlier_snapshot = kriging.snapshot
        point = surrogate_optimum(kriging, domain, merit, self.settings)
        values, objective = forecast(self.problem, self.space.columns(point), kriging(point))
        record = SurrogateRecord(
            kind="kriging",
            models=1,
            training_designs=len(training),
            seconds=time.process_time() - started,
            hyperparameters={"lengths": kriging.lengths.tolist(), "nugget": kriging.nugget},
            predicted=values,
            predicted_objective=objective,
            metrics={"relative_rms_error": kriging.relative_rms_error},
        )
        optimum = Proposal(self.space.design(point), "5 surrogate optimum")
        if not self._is_new(optimum):  # then another design carries the record
            record = replace(record, predicted=None, predicted_objective=None)
        self._announce(optimum.stage, record)
        (result,) = yield [optimum]
        return [] if result.failed else [result.design]

    def _safeguards(self, domain: Domain) -> list[Design]:
        """Departure: p directions may hold nothing as good as a design that is already known."""
        if not self.settings.safeguard:
            return []
        best = self.history.best(self._merit().of)
        return [self.space.design(domain.anchor), *([best.design] if best else [])]

    def _announce(self, stage: str, record: SurrogateRecord) -> None:
        """Show a step that simulates nothing on the next proposal; once, even across resumes."""
        if stage not in self.kept.setdefault("announced", []):
            self.kept["announced"].append(stage)
            self._announcement = {"stage": stage, "surrogate": record}

    def propose(self) -> Proposal | None:
        proposal = super().propose()
        if proposal and self._announcement:
            proposal, self._announcement = replace(proposal, **self._announcement), {}
        return proposal

    def open_region(self, candidates: Sequence[Evaluation]) -> TrustRegion:
        """Section 2.6: the final tuning, with every column by finite differences."""
        merit = self._merit()
        start = min(candidates, key=merit.of)
        variant = Variant("5 final tuning", impatient=True, ends_when_small=True)
        return TrustRegion(self.space, merit, start, self.settings, variant)

    @classmethod
    def predict(cls, snapshot: Mapping[str, Array], points: Array) -> dict[str, Array]:
        if "sites" not in snapshot:
            return super().predict(snapshot, points)
        return predicted_curves(
            snapshot, correlation(points, snapshot["sites"], snapshot["lengths"])
        )

    def _merit(self) -> PenaltyMerit:
        return PenaltyMerit(
            self.problem, self.kept["size"], self.settings.beta, self.settings.margin
        )

    def _random_designs(self, count: int) -> Iterator[Design]:
        """The study's start values, then Latin hypercubes of ``count``, without repeats."""
        rng, seen, idle = self.generator(1), set(), 0
        designs = list(filter(None, [self.space.start_design()]))
        while idle < _IDLE_DRAWS:
            idle += 1
            for design in designs:
                if (key := self.space.key(design)) not in seen:
                    seen.add(key)
                    idle = 0
                    yield design
            designs = [self.space.design(p) for p in self._sized_space.sample(count, rng)]


def near_goals(misses: Array, settings: PCAKrigingSettings) -> tuple[int, Array]:
    """N3, and the indices of the designs that span the domain, from each one's largest miss.

    Departure: a run that ends 1 or 2 dB off has stuck in another basin, and a domain that spans two
    basins is too wide to model. So the paper's 2 dB apply only if fewer remain than the p + 1 that
    span p directions. Open choice: if those are too few as well, the nearest make up the number.
    """
    least, near = settings.directions + 1, int(np.sum(misses <= settings.drop_above))
    if near < least:
        near = max(near, int(np.sum(misses <= _PAPER_DROP_ABOVE)))
    return near, np.sort(np.argsort(misses, kind="stable")[: max(near, least)])


def _within_sizes(problem: Problem, settings: PCAKrigingSettings) -> Space:
    """The space of stage 1: the study's, with the size limits as further rules."""
    space, objective = problem.space, problem.objective
    limits = {">=": settings.min_size, "<=": settings.max_size}
    if objective is None or not isinstance(objective.source, Expression):
        return space
    size = objective.source
    rules = [
        Expression(f"({size.text}) {relation} {limit!r}", size.names, condition=True)
        for relation, limit in limits.items()
        if limit is not None
    ]
    sized = Space(space.all_variables, [*space.rules, *rules])
    if rules and not len(sized.sample(1, np.random.default_rng(0))):
        raise InputError(
            f"no design was found whose size ({size.text}) is within min_size and max_size. "
            "Loosen or remove them."
        )
    return sized
