"""General-purpose searches for a front, as methods of the harness. They see the goals' values.

Both start in the middle half of each range, as ``response`` does. They need the ``benchmark``
extra.
"""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from antray.core import Array, Evaluation, Problem
from antray.core.abilities import Abilities
from experiments.benchmark_curve_peers import Simulate
from experiments.benchmark_peers import Optimiser, peer
from experiments.harness import Method

POPULATION = 20
DRAWS, RESTARTS, RAW_SAMPLES, ITERATIONS, REFIT_EVERY = 32, 2, 128, 30, 10
_FAILED = 1e3


def _first_points(problem: Problem, count: int, seed: int) -> Array:
    return problem.space.sample(count, np.random.default_rng(seed), 0.25, 0.75)


def _outputs(problem: Problem, result: Evaluation) -> list[float]:
    """The objectives, smaller being better, and then each goal's excess."""
    if result.failed:
        return [_FAILED] * (len(problem.objectives) + len(problem.goals))
    return [*problem.signed(result.objectives), *problem.excess(np.array(result.values))]


def nsga2(problem: Problem, seed: int, simulate: Simulate) -> None:
    """pymoo's NSGA-II, with a population small enough for some generations within the budget."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize

    count = len(problem.objectives)

    class Antenna(ElementwiseProblem):
        def _evaluate(self, x: Array, out: dict[str, Any]) -> None:
            outputs = _outputs(problem, simulate(x))
            out["F"], out["G"] = outputs[:count], outputs[count:]

    shape = {"n_var": problem.space.dimension, "n_obj": count, "n_ieq_constr": len(problem.goals)}
    method = NSGA2(POPULATION, sampling=_first_points(problem, POPULATION, seed))
    minimize(Antenna(**shape, xl=0, xu=1), method, ("n_gen", 10**6), seed=seed)


def qlognehvi(corner: tuple[float, ...]) -> Optimiser:
    """BoTorch's qLogNEHVI from this ``corner``, with a default GP for each objective and goal."""

    def optimise(problem: Problem, seed: int, simulate: Simulate) -> None:
        import torch
        from botorch.acquisition.multi_objective import logei, objective
        from botorch.fit import fit_gpytorch_mll
        from botorch.models import SingleTaskGP
        from botorch.optim import optimize_acqf
        from botorch.sampling import SobolQMCNormalSampler
        from gpytorch.mlls import ExactMarginalLogLikelihood

        torch.manual_seed(seed)
        torch.set_num_threads(1)
        warnings.simplefilter("ignore")
        d, count = problem.space.dimension, len(problem.objectives)
        points = list(_first_points(problem, 2 * d + 2, seed))
        outputs = [_outputs(problem, simulate(point)) for point in points]
        limits = [lambda y, i=count + i: -y[..., i] for i in range(len(problem.goals))]
        learnt: dict[str, Any] = {}
        while True:
            x = torch.tensor(np.array(points))
            model = SingleTaskGP(x, -torch.tensor(outputs, dtype=torch.double))  # it maximises
            for name, parameter in model.named_parameters():
                parameter.data.copy_(learnt.get(name, parameter.data))
            if not learnt or len(points) % REFIT_EVERY == 0:
                fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
                learnt = {name: value.detach() for name, value in model.named_parameters()}
            acquisition = logei.qLogNoisyExpectedHypervolumeImprovement(
                model.eval(),
                [-value for value in problem.signed(corner)],
                x,
                SobolQMCNormalSampler(torch.Size([DRAWS])),
                objective.IdentityMCMultiOutputObjective(list(range(count))),
                limits,
                prune_baseline=True,
            )
            cube = torch.tensor([[0.0] * d, [1.0] * d], dtype=torch.double)
            effort = {"options": {"maxiter": ITERATIONS}, "retry_on_optimization_warning": False}
            best, _ = optimize_acqf(acquisition, cube, 1, RESTARTS, RAW_SAMPLES, **effort)
            points.append(best[0].numpy())
            outputs.append(_outputs(problem, simulate(points[-1])))

    return optimise


def front_peer(label: str, optimise: Optimiser) -> Method:
    """``peer``, for several objectives."""
    kind = peer(label, optimise).searcher
    assert isinstance(kind, type)
    return Method(type(label, (kind,), {"abilities": Abilities(front=True)}))
