"""The peers that are told what ``response`` is told: each goal's curve, and to start in the middle.

They serve studies with goals alone.
"""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from antray.core import Array, Evaluation, Goal, Problem, Response

Simulate = Callable[[Array], Evaluation]

_TIGHTER = 0.02  # of a limit, or an optimiser would only converge to it
_INSIDE = 0.8  # of the magnitude that an S-parameter may have
_DB_PER_NEPER = 20 / math.log(10)
_FAILED = 1e3
_REFIT = 5  # simulations between fits of the GPs' hyperparameters


def readings(goal: Goal, response: Response) -> Array:
    """What a goal judges at each frequency.

    For an upper limit on an S-parameter, that is its complex value over the limit's magnitude.
    For all else it is the excess over a limit tightened by 2%.
    """
    measure = goal.measure
    values = measure.values(response, measure.places(response))
    if np.iscomplexobj(values) and goal.sign > 0 and not measure.summary:
        return np.asarray(values / 10 ** (goal.limits_at(measure.frequencies(response)) / 20))
    return goal.excess(response) + _TIGHTER * goal.size


def residuals(problem: Problem, response: Response) -> Array:
    """One for each goal and frequency, and two for a complex one; all zero well inside the goals.

    A complex value counts by its part beyond 0.8 of the limit, at the slope that dB have there.
    """
    parts = []
    for goal in problem.goals:
        values = readings(goal, response)
        if np.iscomplexobj(values):
            beyond = _DB_PER_NEPER * values * (1 - _INSIDE / np.maximum(abs(values), _INSIDE))
            parts.append(goal.weight * np.concatenate([beyond.real, beyond.imag]))
        else:
            parts.append(goal.weight * np.maximum(values, 0))
    return np.concatenate(parts)


def dfo_ls(problem: Problem, seed: int, simulate: Simulate) -> None:
    """DFO-LS on the residuals: from near the middle, and then again within the middle 70%."""
    import dfols

    d, rng = problem.space.dimension, np.random.default_rng(seed)
    np.random.seed(seed)  # noqa: NPY002 (DFO-LS draws from the global generator)

    def solve(start: Array, count: int) -> None:
        def misses(point: Array) -> Array:
            response = simulate(point).response
            return residuals(problem, response) if response else np.full(count, _FAILED)

        dfols.solve(
            misses,
            start,
            bounds=(np.zeros(d), np.ones(d)),
            rhobeg=0.1,
            rhoend=1e-3,
            maxfun=10_000,
            user_params={"slow.max_slow_iters": d + 5},
            do_logging=False,
        )

    for reach in itertools.chain([0.05], itertools.repeat(0.35)):
        start = rng.uniform(0.5 - reach, 0.5 + reach, d)
        if response := simulate(start).response:
            solve(start, len(residuals(problem, response)))


def composite_gp(problem: Problem, seed: int, simulate: Simulate) -> None:
    """BoTorch: a default GP for each reading, and log expected improvement through the goals.

    It starts from d + 2 designs in the middle 60% of each range, and searches the whole box.
    """
    import torch
    from botorch.acquisition import qLogExpectedImprovement
    from botorch.acquisition.objective import GenericMCObjective
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from botorch.optim.fit import fit_gpytorch_mll_scipy
    from botorch.sampling import SobolQMCNormalSampler
    from gpytorch.mlls import ExactMarginalLogLikelihood

    d, rng = problem.space.dimension, np.random.default_rng(seed)
    torch.manual_seed(seed)
    results = [simulate(point) for point in problem.space.sample(d + 2, rng, 0.2, 0.8)]
    fitted: dict[str, Any] = {}
    for step in itertools.count():
        scored = {
            e: [readings(g, e.response) for g in problem.goals] for e in results if e.response
        }
        x = torch.tensor(np.array([e.point for e in scored]))
        y = torch.tensor(np.array([np.concatenate(p, dtype=complex) for p in scored.values()]))
        example = next(iter(scored.values()))
        is_complex = np.concatenate([[np.iscomplexobj(p)] * len(p) for p in example])
        y = torch.cat([y.real, y.imag[:, is_complex]], dim=1)
        merit = GenericMCObjective(composite_merit(problem, example))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of optimisers that reach their iteration limits
            model = SingleTaskGP(x, y)
            model.load_state_dict(model.state_dict() | fitted, keep_transforms=False)
            if step % _REFIT == 0:
                likelihood = ExactMarginalLogLikelihood(model.likelihood, model).train()
                fit_gpytorch_mll_scipy(likelihood, options={"maxiter": 30})
                fitted = {name: value.detach() for name, value in model.named_parameters()}
            sampler = SobolQMCNormalSampler(torch.Size([64]))
            point, _ = optimize_acqf(
                qLogExpectedImprovement(model.eval(), merit(y).max(), sampler, merit),
                torch.tensor([[0.0] * d, [1.0] * d], dtype=torch.double),
                q=1,
                num_restarts=3,
                raw_samples=64,
                options={"maxiter": 25, "sample_around_best": True},
                retry_on_optimization_warning=False,
            )
        result = simulate(point[0].numpy())
        known = result.failed or result in scored  # the model would ask for it for ever
        results.append(simulate(problem.space.sample(1, rng)[0]) if known else result)


def composite_merit(problem: Problem, example: list[Array]) -> Callable[..., Any]:
    """The study's weighted sum of violations, negated, in torch and with the tighter limits.

    It takes the real parts of readings like ``example``, followed by the imaginary parts.
    """
    sizes = [len(part) for part in example]
    sizes += [len(part) for part in example if np.iscomplexobj(part)]

    def merit(samples: Any, X: Any = None) -> Any:
        parts = samples.split(sizes, dim=-1)
        imaginary, total = iter(parts[len(example) :]), 0
        for goal, like, excess in zip(problem.goals, example, parts, strict=False):
            if np.iscomplexobj(like):
                power = excess**2 + next(imaginary) ** 2
                excess = 10 * power.clamp_min(1e-12).log10() + _TIGHTER * goal.size
            total += goal.weight * excess.amax(dim=-1).clamp_min(0)
        return -total

    return merit
