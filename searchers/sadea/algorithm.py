"""The SADEA skeleton, step by step as in SB III-A and TR III-A."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, ClassVar

import numpy as np

from antray.core import Algorithm, Array, Proposal, Settings, SurrogateRecord
from antray.core.abilities import ORDERED_KINDS, Abilities
from searchers.sadea.batch import ModelBatch
from searchers.sadea.database import Database
from searchers.sadea.evolution import breed, has_converged
from searchers.sadea.outputs import Outputs, named_values
from searchers.sadea.prescreening import Prescreener
from searchers.sadea.schedule import LocalSchedule
from searchers.sadea.settings import SADEASettings, SBSADEASettings, TRSADEASettings

_SAME_DESIGN = 1e-7  # designs nearer than this are not worth a second simulation
_BREEDING_ATTEMPTS = 8
_REFERENCE_PERIOD = 20  # iterations between BoTorch's fits of one target
_REFERENCES_AT_ONCE = 3
_RBF_DESIGNS_PER_VARIABLE = 10  # TR III-C, Step 1


class SADEA(Algorithm):
    """Surrogate-assisted differential evolution: a GP per child and goal, and their LCB."""

    name: ClassVar[str] = "sadea"
    settings_type: ClassVar[type[Settings]] = SADEASettings
    abilities = Abilities(ORDERED_KINDS, surrogate=True)
    settings: SADEASettings

    def __post_init__(self) -> None:
        self._database = Database(self.problem, self.history)
        adaptive = self.settings.prescreening == "adaptive"
        self._prescreener = Prescreener(self.settings.omega, adaptive)
        self._schedule = LocalSchedule()
        self._hypercubes: dict[tuple[int, int], Array] = {}  # by ``Database.retired``
        self._iteration = 0
        self._reference: list[list[float]] | None = None  # GP hyperparameters, per target
        self._snapshot: dict[str, Array] | None = None

    @property
    def planned_simulations(self) -> int:
        return int(self.settings.sample_size(self.space.dimension))

    def propose(self) -> Proposal | None:
        """The next simulation of the papers' loop. Their Step 2, stopping, is the caller's."""
        database = self._database
        database.update()
        sample_size = self.settings.sample_size(self.space.dimension)
        if start := self.start_proposal():
            return start
        if self.settings.restart and self._has_converged():
            if self.history.pending:  # they would lead the new population back here
                return None
            self._restart()
        if database.sample_count < sample_size:
            return self._sample()
        # The papers wait for the whole sample. With failures and several workers, half will do.
        if database.eligible_count < max(sample_size // 2, 3):
            return None if self.history.pending else self._sample()

        from searchers.sadea.surrogates import one_thread

        with one_thread():
            return self._local_step() or self._evolution_step()

    def memory(self) -> dict[str, Any]:
        """The iteration, the last restart, SB's distances, TR's counts and the GPs' start."""
        return {
            "iteration": self._iteration,
            "retired": list(self._database.retired),
            "distances": self._prescreener.distances,
            "schedule": asdict(self._schedule) | {"rank_to_beat": [*self._schedule.rank_to_beat]},
            "reference": self._reference,
        }

    def recall(self, memory: Mapping[str, Any]) -> None:
        """The inverse of ``memory``."""
        self._iteration = memory["iteration"]
        self._database.retired = tuple(memory["retired"])
        self._prescreener.distances = list(memory["distances"])
        self._schedule = LocalSchedule(**memory["schedule"])
        self._reference = memory["reference"]

    def snapshot(self) -> dict[str, Array] | None:
        """The surrogate that picked the last proposal. It is local: trust it near that design."""
        return self._snapshot

    @classmethod
    def predict(cls, snapshot: Mapping[str, Array], points: Array) -> dict[str, Array]:
        """Each goal's value by name, and the ``objective`` unless that is a formula."""
        from searchers.sadea.surrogates import predict_snapshot

        return named_values(snapshot, predict_snapshot(snapshot, np.asarray(points, dtype=float)))

    def _sample(self) -> Proposal:
        """Step 1. Designs that the history already holds count towards the sample."""
        retired = self._database.retired
        if retired not in self._hypercubes:
            # From a generator of its own, so that a resumed search finds the same points.
            rng = np.random.default_rng([self.seed, 1, *retired])
            size = self.settings.sample_size(self.space.dimension)
            self._hypercubes[retired] = self.space.sample(size, rng)
        stage = "restart sample" if any(retired) else "initial sample"
        for point in np.roll(self._hypercubes[retired], -self._database.sample_count, axis=0):
            if self.history.is_new(design := self.space.design(point)):
                return Proposal(design, stage)
        return self.random_proposal(stage)

    def _has_converged(self) -> bool:
        """Whether there is a whole population, and it has nowhere left to go."""
        database, size = self._database, self.settings.population_size(self.space.dimension)
        rows = database.best(size)
        violations = np.array([database.evaluations[row].violation for row in rows])
        return len(rows) == size and has_converged(database.points[rows], violations)

    def _restart(self) -> None:
        """Departure: the papers would spend the rest of the budget in a local optimum."""
        self._database.retire()
        self._iteration, self._schedule, self._reference = 0, LocalSchedule(), None
        self._prescreener.distances = []

    def _local_step(self) -> Proposal | None:
        """TR Step 3, with the steps of TR III-C; None unless it calls for a simulation."""
        from searchers.sadea import rbf, sharing

        settings, schedule, database = self.settings, self._schedule, self._database
        if not settings.local_search:
            return None
        schedule.settle(self.history)
        if not schedule.is_due(self._iteration, settings.learning_period, self.rng):
            return None
        started = time.perf_counter()
        best = database.evaluations[row := int(database.best(1)[0])]
        outputs = Outputs.of(self.problem, database, row, fine=settings.fine_supervision)
        count = _RBF_DESIGNS_PER_VARIABLE * self.space.dimension
        rows = sharing.nearest(best.point[None], database.points, count)[0]  # Step 1
        model = rbf.CubicRBF.fit(database.points[rows], outputs.observed(rows))  # Step 2
        point = rbf.minimise(model, outputs, best.point)  # Step 3
        mean = model.predict(point[None, None])[0][0]
        promising = tuple(outputs.ranks(point[None], mean)[0]) < best.rank  # Step 4
        if not promising or not len(self._unexplored(point[None])):
            schedule.failures += 1
            return None
        rate = schedule.rate(self._iteration, settings.learning_period)
        record = SurrogateRecord(
            model.kind,
            model.count,
            len(rows),
            time.perf_counter() - started,
            model.describe(0),
            *outputs.prediction(point, mean[0]),
            {"local_search_rate": rate},
        )
        self._keep(model, 0, outputs)
        schedule.awaited, schedule.rank_to_beat = self.space.design(point), best.rank
        return Proposal(self.space.design(point), "local search", surrogate=record)

    def _evolution_step(self) -> Proposal:
        """SB Steps 3 to 7, which are TR Steps 4 to 8."""
        from searchers.sadea import surrogates

        settings, database = self.settings, self._database
        population = database.best(settings.population_size(self.space.dimension))  # SB Step 3
        parents = database.points[population]
        children = self._children(parents)  # SB Step 4
        if not len(children):
            return self.random_proposal()

        started = time.perf_counter()  # SB Step 5
        best = int(population[0])
        outputs = Outputs.of(self.problem, database, best, fine=settings.fine_supervision)
        sets = surrogates.training_sets(settings, children, database.points, self.rng)
        model, references = self._train(sets.rows, outputs, best)
        mean, deviation = surrogates.predict_children(model, children, sets.labels)

        pick, by_bound = self._prescreener.choose(  # SB Step 6
            outputs, children, mean, deviation, parents
        )
        label = int(sets.labels[pick])
        trained = model.count + references
        metrics = {"outputs": len(outputs.targets), "used_lcb": by_bound}
        if settings.sharing != "none":
            metrics["clusters"] = len(sets.rows)
        if settings.surrogate == "gp":
            metrics["gps_trained"] = trained
            metrics["gps_unshared"] = len(parents) * len(outputs.targets)
        record = SurrogateRecord(
            model.kind,
            trained,
            sets.rows.shape[1],
            time.perf_counter() - started,
            {"omega": settings.omega} | model.describe(label),
            *outputs.prediction(children[pick], mean[pick]),
            {name: float(value) for name, value in metrics.items()},
        )
        self._keep(model, label, outputs)
        self._iteration += 1  # SB Step 7 is the caller's: simulate this design, and tell
        return Proposal(self.space.design(children[pick]), "evolution", surrogate=record)

    def _children(self, parents: Array) -> Array:
        """Distinct children that are worth simulating; none if the population has collapsed."""
        scaling, crossover = self.settings.scaling_factor, self.settings.crossover_rate
        for attempt in range(_BREEDING_ATTEMPTS):
            # Departure: when a whole brood is known already, as on a coarse grid, reach further.
            children = breed(self.space, parents, scaling * 1.5**attempt, crossover, self.rng)
            children = self._unexplored(np.unique(children, axis=0))
            if len(children):
                break
        return children

    def _unexplored(self, points: Array) -> Array:
        """The ``points`` that are new and, if any are, nearer a scored design than an unscored.

        Departure: the papers have neither failed nor pending designs. Surrogates see neither, and
        would pick their neighbours again and again.
        """
        from scipy.spatial.distance import cdist

        scored = cdist(points, self._database.points).min(axis=1)
        unscored = cdist(points, self._database.unscored_points()).min(axis=1, initial=np.inf)
        new = np.minimum(scored, unscored) > _SAME_DESIGN
        clear = new & (scored <= unscored)
        return np.asarray(points[clear if clear.any() else new])

    def _train(self, rows: Array, outputs: Outputs, best: int) -> tuple[ModelBatch, int]:
        """The surrogates for the training sets ``rows``, and how many GPs BoTorch fitted first."""
        from searchers.sadea import bnn, kriging

        x, y = self._database.points[rows], outputs.observed(rows)
        if self.settings.surrogate == "bnn":
            return bnn.NetworkBatch.fit(x, y, self.rng), 0
        references = self._refit_reference(best, rows.shape[1])
        return kriging.KrigingBatch.fit(
            x, y, np.array(self._reference)[outputs.targets]
        ), references

    def _refit_reference(self, best: int, size: int) -> int:
        """Fit the GPs around the best design whose turn it is, and count them.

        Targets take turns, so that no one proposal waits for the fits of a dozen goals.
        """
        from searchers.sadea import kriging, reference_gp, sharing

        points, count = self._database.points, len(self._database.curves(best))
        prior = kriging.prior(self.space.dimension)[0]
        reference = np.array(self._reference or [prior.tolist()] * count)
        turns = np.arange(count) // _REFERENCES_AT_ONCE % _REFERENCE_PERIOD
        due = turns == self._iteration % _REFERENCE_PERIOD
        if due.any():
            rows = sharing.nearest(points[best, None], points, size)[0]
            y = Outputs.of(self.problem, self._database, best, fine=False).observed(rows)[:, due]
            reference[due] = reference_gp.fit_hyperparameters(points[rows], y, reference[due])
        self._reference = reference.round(2).tolist()  # rounded to keep the journal short
        return int(due.sum())

    def _keep(self, model: ModelBatch, index: int, outputs: Outputs) -> None:
        """Set aside the surrogate behind a proposal, for ``snapshot``."""
        self._snapshot = {"kind": np.array(model.kind)} | model.arrays(index) | outputs.arrays()


class SBSADEA(SADEA):
    """SADEA with Bayesian neural networks, fine supervision and the self-adaptive LCB."""

    name: ClassVar[str] = "sb-sadea"
    settings_type: ClassVar[type[Settings]] = SBSADEASettings


class TRSADEA(SADEA):
    """SADEA with GPs shared within clusters of children, and an RBF-assisted local search."""

    name: ClassVar[str] = "tr-sadea"
    settings_type: ClassVar[type[Settings]] = TRSADEASettings
