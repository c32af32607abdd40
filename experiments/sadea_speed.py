"""CPU time of the SADEA family's proposals, and of its batched GP beside GPyTorch.

python -m experiments.sadea_speed
"""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from gpytorch.mlls import ExactMarginalLogLikelihood
from threadpoolctl import threadpool_limits

from antray.core import (
    Algorithm,
    Array,
    Curve,
    Goal,
    Measure,
    Problem,
    Proposal,
    Response,
    Space,
    Variable,
)
from experiments import harness, sadea_runs
from searchers.sadea import SADEA, SBSADEA, TRSADEA, kriging, reference_gp

GOALS = 12
FREQUENCY = np.linspace(0, 1, 21)
#: The width of the box that a history's last designs come from; its first span the whole range.
HISTORIES = {"uniform": 1.0, "narrowing": 0.1}
#: Searcher, variables, history, its designs, proposals timed, and the paper's mean time.
CASES = [
    (SBSADEA, 20, "narrowing", 500, 5, "4.8 s"),
    (SBSADEA, 20, "narrowing", 2000, 5, ""),
    (TRSADEA, 45, "uniform", 500, 20, "115 s"),
    (TRSADEA, 45, "uniform", 2000, 20, ""),
    (TRSADEA, 45, "narrowing", 500, 20, ""),
    (TRSADEA, 45, "narrowing", 2000, 20, ""),
    (SADEA, 20, "narrowing", 500, 3, ""),
]


def response(point: Array) -> Response:
    """A curve per goal, each with two resonances that move with all of the variables."""
    mixing = np.random.default_rng(0).normal(size=(GOALS, 3, len(point))) / len(point) ** 0.5
    shift, depth, level = (mixing @ (point - 0.5)).T[:, :, None]
    curves = level + (1 + depth) * np.cos(4 * np.pi * (FREQUENCY - shift / 4))
    return Response.of(FREQUENCY, {f"curve{i}": curve for i, curve in enumerate(curves)})


def primed(kind: type[Algorithm], dimension: int, history: str, designs: int) -> Algorithm:
    """An algorithm that has been told random designs."""
    space = Space([Variable(f"x{i}", 0, 1) for i in range(dimension)])
    goals = [Goal(f"goal{i}", Measure(Curve(f"curve{i}")), 0, 1) for i in range(GOALS)]
    algorithm, rng = kind(Problem(space, goals)), np.random.default_rng(0)
    for width in np.geomspace(1, HISTORIES[history], designs):
        tell(algorithm, Proposal(space.design(0.5 + width * (rng.random(dimension) - 0.5))))
    return algorithm


def tell(algorithm: Algorithm, proposal: Proposal) -> None:
    """Simulate a proposal."""
    simulated = response(algorithm.space.point(proposal.design))
    algorithm.tell(algorithm.problem.evaluate(proposal, simulated))


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """The CPU seconds that ``work`` takes, and its result."""
    started = time.process_time()
    result = work()
    return time.process_time() - started, result


def proposal_times() -> str:
    """Twenty proposals of tr-sadea include a fit by BoTorch for every goal."""
    rows = []
    for kind, dimension, history, designs, count, paper in CASES:
        algorithm, seconds, models = primed(kind, dimension, history, designs), [], 0
        for _ in range(count):
            spent, proposal = timed(algorithm.ask)
            seconds.append(spent)
            models += proposal.surrogate.models
            tell(algorithm, proposal)
        ours = (f"{value:.2f} s" for value in (statistics.mean(seconds), max(seconds)))
        case = [f"`{kind.name}`", dimension, f"{designs}, {history}", count]
        rows.append([*case, round(models / count), *ours, paper])
    header = ["searcher", "variables", "history", "proposals", "models each", "mean", "slowest"]
    return harness.table([*header, "paper's mean"], rows)


def with_gpytorch(x: Array, y: Array, start: Array) -> None:
    """As many gradients as ``KrigingBatch.fit`` takes, and a prediction, for one batch of GPs."""
    model = reference_gp.build(x, y, start)
    likelihood = ExactMarginalLogLikelihood(model.likelihood, model)
    optimiser = torch.optim.Rprop(model.parameters(), kriging.FIRST_STEP)
    for _ in range(kriging.STEPS):
        optimiser.zero_grad()
        (-likelihood(model(*model.train_inputs), model.train_targets).sum()).backward()
        optimiser.step()
    with torch.no_grad():
        model.posterior(torch.tensor(x[:1])).variance.sum()


def with_kriging(x: Array, y: Array, start: Array) -> None:
    """The same work in the product's own GP."""
    kriging.KrigingBatch.fit(x[None], y[None], start).predict(x[None, :1])


def gp_times() -> str:
    """Batches as large as those of sadea on yagi6 and of tr-sadea on 45 variables."""
    rows, rng = [], np.random.default_rng(0)
    for count, dimension in ((132, 11), (36, 45)):
        x = rng.normal(size=(4 * dimension, dimension))
        y = np.sin(x @ rng.normal(size=(dimension, count)) / dimension**0.5)
        start = np.tile(kriging.prior(dimension)[0], (count, 1))
        theirs, ours = (
            min(timed(lambda: fit(x, y, start))[0] for _ in range(3))  # noqa: B023
            for fit in (with_gpytorch, with_kriging)
        )
        rows.append([count, len(x), f"{theirs:.3f} s", f"{ours:.3f} s", f"{theirs / ours:.1f}"])
    return harness.table(["GPs", "designs each", "GPyTorch", "batched kriging", "speed-up"], rows)


if __name__ == "__main__":
    torch.set_num_threads(1)
    primed(SADEA, 2, "uniform", 20).ask()  # loads the libraries
    with threadpool_limits(1):
        harness.publish(sadea_runs.PAGE, "gp-times", gp_times())
        harness.publish(sadea_runs.PAGE, "proposal-times", proposal_times())
