"""General-purpose optimisers as methods of the harness: the benchmark's peers.

All work in the unit cube. Those of ``benchmark_curve_peers`` see the curves. SLSQP sees each goal
as a constraint of its own; the others minimise the weighted sum of violations. They need the
``benchmark`` extra.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from antray.core import Algorithm, Array, Evaluation, Problem, Proposal
from experiments.benchmark_curve_peers import Simulate, composite_gp, dfo_ls
from experiments.harness import Method

PENALTY = 0.2  #: objective per unit of violation, which suits ``compact3``
_FAILED = 1e3
_DIFFERENCE = 1e-3  # of each range: above the solvers' own rounding

Optimiser = Callable[[Problem, int, Simulate], object]  #: given the problem and the seed


def peer(label: str, optimise: Optimiser) -> Method:
    """An optimiser that calls the simulator itself, turned inside out as an algorithm.

    A design that it asks for again is not counted again, and one that breaks a rule fails.
    """

    class Peer(Algorithm):
        name = label
        _course: Any = None

        def propose(self) -> Proposal | None:
            from greenlet import greenlet

            if self.history.pending:
                return None
            self._course = self._course or greenlet(self._optimise)
            proposal: Proposal = self._course.switch()
            return proposal

        def _optimise(self) -> None:
            optimise(self.problem, self.seed, self._simulate)

        def _simulate(self, point: Array) -> Evaluation:
            proposal = Proposal(self.space.design(point))
            if broken := self.space.broken_rule(proposal.design):
                return self.problem.failure(proposal, broken)
            while (result := self.history.find(proposal.design)) is None:
                self._course.parent.switch(proposal)
            return result

    return Method(Peer)


def _loss(evaluation: Evaluation) -> float:
    if evaluation.failed:
        return _FAILED
    if evaluation.objective is None:
        return evaluation.violation
    return evaluation.rank[1] + PENALTY * evaluation.violation


def slsqp(problem: Problem, seed: int, simulate: Simulate) -> None:
    """SciPy's SLSQP with finite differences, restarted in the middle 60% of each range.

    With goals alone it minimises a bound on the weighted excesses, so that it steps inside the
    limits and does not merely converge to them.
    """
    from scipy.optimize import minimize

    d, rng = problem.space.dimension, np.random.default_rng(seed)

    def excess(x: Array) -> Array:
        evaluation = simulate(x[:d])
        if evaluation.failed:
            return np.full(len(problem.goals), _FAILED)
        return np.asarray(problem.weights * problem.excess(np.array(evaluation.values)))

    def cost(x: Array) -> float:
        return min(simulate(x).rank[1], _FAILED) if problem.objective else float(x[d])

    def slack(x: Array) -> Array:
        # In units of 100 dB the first step, which assumes unit curvature, stays in the basin.
        return -excess(x) - 1e-3 if problem.objective else np.asarray(x[d] - excess(x) / 100)

    while True:
        start = rng.uniform(0.2, 0.8, d)
        if not problem.objective:
            start = np.append(start, excess(start).max() / 100)
        minimize(
            cost,
            start,
            method="SLSQP",
            bounds=[*[(0, 1)] * d, (None, None)][: len(start)],
            constraints={"type": "ineq", "fun": slack},
            options={"eps": _DIFFERENCE, "ftol": 1e-5, "maxiter": 60},
        )


def cma_es(problem: Problem, seed: int, simulate: Simulate) -> None:
    """pycma with a first step of 0.2, restarted in the middle 60% of each range."""
    import cma

    rng = np.random.default_rng(seed)
    while True:
        options = {"bounds": [0, 1], "seed": int(rng.integers(1, 2**31)), "verbose": -9}
        start = rng.uniform(0.2, 0.8, problem.space.dimension)
        strategy = cma.CMAEvolutionStrategy(start, 0.2, options | {"tolx": 1e-3, "tolfun": 1e-4})
        while not strategy.stop():
            points = strategy.ask()
            strategy.tell(points, [_loss(simulate(point)) for point in points])


def _optuna(sampler: str, **options: Any) -> Optimiser:
    def search(problem: Problem, seed: int, simulate: Simulate) -> None:
        import optuna

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            chosen = getattr(optuna.samplers, sampler)(seed=seed, **options)
        study = optuna.create_study(sampler=chosen)
        while True:
            asked = study.ask()
            point = [asked.suggest_float(name, 0, 1) for name in problem.space.names]
            study.tell(asked, _loss(simulate(np.array(point))))

    return search


_OPTIMISERS: dict[str, Optimiser] = {
    "dfo-ls": dfo_ls,
    "composite-gp": composite_gp,
    "slsqp": slsqp,
    "cma-es": cma_es,
    "optuna-gp": _optuna("GPSampler", deterministic_objective=True),
    "optuna-tpe": _optuna("TPESampler", multivariate=True),
}
PEERS = {label: peer(label, optimise) for label, optimise in _OPTIMISERS.items()}
