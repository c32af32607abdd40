"""What a proposal of ``response`` costs in CPU time and memory, on made-up responses."""

from __future__ import annotations

import json
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

from antray.core import Array, Curve, Goal, Measure, Problem, Proposal, Response, Space, Variable
from antray.estimation import gp
from experiments.harness import RESULTS, table
from searchers.response import ResponseAlgorithm

#: Variables, ports, frequencies, and designs already simulated.
CASES = ((45, 1, 11, 500), (45, 1, 11, 5000), (20, 4, 1001, 500), (45, 4, 1001, 500))
_PROPOSALS = 15
_FILE = RESULTS / "response-speed.json"


def _proposal_cost(variables: int, ports: int, frequencies: int, designs: int) -> list[float]:
    """The median, slowest and first proposal in seconds, and the process's peak memory in MB."""
    import resource  # not on Windows

    rng, hertz = np.random.default_rng(0), np.linspace(1e9, 1.2e9, frequencies)
    space = Space([Variable(f"x{index}", 0, 1) for index in range(variables)])
    names = [f"s{i}{j}" for i in range(1, ports + 1) for j in range(1, i + 1)]
    goals = [Goal(name, Measure(Curve(name)), -30, 1) for name in names]
    goals += [Goal(name, Measure(Curve(name)), 20, -1) for name in ("gain", "front_to_back")]
    mixing = rng.normal(size=(len(goals), 2, variables)) / np.sqrt(variables)
    problem = Problem(space, goals)
    algorithm = ResponseAlgorithm(problem)

    def simulate(proposal: Proposal) -> None:
        curves: dict[str, Array] = {}
        offsets = mixing @ (space.point(proposal.design) - 0.5)
        for goal, (tuning, loss) in zip(goals, offsets, strict=True):
            impedance = np.exp(loss) + 3j * (hertz / 1.1e9 - 1 + tuning)
            reflection = (impedance - 1) / (impedance + 1)
            curves[goal.name] = reflection if goal.name in names else 15 - 9 * np.abs(reflection)
        algorithm.tell(problem.evaluate(proposal, Response(hertz, curves)))

    for point in space.sample(designs, rng):
        simulate(Proposal(space.design(point)))
    seconds = []
    for _ in range(1 + _PROPOSALS):
        began = time.process_time()
        proposal = algorithm.ask()
        seconds.append(time.process_time() - began)
        assert proposal is not None
        simulate(proposal)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    return [float(np.median(seconds[1:])), max(seconds[1:]), seconds[0], megabytes]


def _likelihood_seconds(designs: int = 60, variables: int = 23, outputs: int = 6) -> list[float]:
    """One likelihood with its gradient: the searcher's own, and GPyTorch's of the same kernel."""
    import gpytorch
    import torch

    torch.set_num_threads(1)
    rng = np.random.default_rng(0)
    points, values = rng.random((designs, variables)), rng.normal(size=(designs, outputs))
    theta, kernels = gp.default_theta(points), gpytorch.kernels
    smooth = kernels.MaternKernel(2.5, ard_num_dims=variables)
    kernel = (smooth + kernels.LinearKernel() + kernels.ConstantKernel()).double()
    noise, x = gpytorch.likelihoods.GaussianLikelihood().double(), torch.tensor(points)

    def theirs() -> None:
        prior = gpytorch.distributions.MultivariateNormal(torch.zeros(designs).double(), kernel(x))
        covariance = noise(prior).lazy_covariance_matrix
        energy, log_determinant = covariance.inv_quad_logdet(torch.tensor(values), logdet=True)
        (energy + log_determinant).backward()

    def ours() -> None:
        gp.negative_log_likelihood(theta, points, values)

    seconds = []
    for evaluate in (ours, theirs):
        evaluate()
        began = time.process_time()
        with threadpool_limits(1):
            for _ in range(200):
                evaluate()
        seconds.append((time.process_time() - began) / 200)
    return seconds


def measure() -> None:
    """Measure each case in a process of its own, unless the results are stored."""
    if _FILE.exists():
        return
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        cases = [[*case, *pool.submit(_proposal_cost, *case).result()] for case in CASES]
        results = {"cases": cases, "likelihood": pool.submit(_likelihood_seconds).result()}
    _FILE.write_text(json.dumps(results) + "\n", encoding="utf-8")


def report() -> str:
    """The stored results as Markdown."""
    if not _FILE.exists():
        return "Not measured."
    results = json.loads(_FILE.read_text(encoding="utf-8"))
    rows = [[*c[:4], *(f"{s:.3f}" for s in c[4:7]), f"{c[7]:.0f}"] for c in results["cases"]]
    header = ["variables", "ports", "frequencies", "designs", "median, s", "slowest, s"]
    ours, theirs = results["likelihood"]
    return (
        f"{table([*header, 'first, s', 'peak MB'], rows)}\n\n"
        f"One likelihood with its gradient (60 designs, 23 variables) takes {ours * 1e3:.2f} ms in "
        f"the searcher's NumPy code and {theirs * 1e3:.2f} ms in GPyTorch."
    )
