"""What logarithms and a shared model of choices save, on formulas that cost nothing.

    python -m experiments.variables

It takes about three minutes, and rewrites the table in docs/methods/variables.md.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from antray.core import Curve, Design, Goal, Measure, Problem, Response, Space, Variable
from experiments import harness
from searchers.response import ResponseAlgorithm

SEEDS, BUDGET = range(7), 100
LIGHT = 299.8e9  # mm/s
BOARDS = {
    "ptfe-thin": {"er": 2.2, "h": 0.8},
    "ptfe-thick": {"er": 2.2, "h": 3.2},
    "hydrocarbon": {"er": 3.55, "h": 1.5},
    "epoxy": {"er": 4.4, "h": 1.6},
    "epoxy-thick": {"er": 4.4, "h": 3.2},
    "ceramic": {"er": 10.2, "h": 1.9},
}
SHAPE = [Variable("length", 15, 36), Variable("width", 20, 45), Variable("inset", 0, 0.45)]
Model = Callable[[Design], Response]


def l_network(design: Design) -> Response:
    """A series coil and a shunt capacitor before an antenna of 10 - 20j ohm."""
    hertz = np.linspace(863e6, 870e6, 3)
    w = 2j * np.pi * hertz
    z = 1 / (1 / (10 - 20j + w * design["coil"]) + w * design["cap"])
    return Response.of(hertz, {"s11": (z - 50) / (z + 50)})


def patch(design: Design) -> Response:
    """An inset-fed patch as a parallel resonator. Of the boards, only epoxy-thick can pass."""
    design = design | BOARDS.get(design.get("board", ""), {})
    er, h, length, width = (design[name] for name in ("er", "h", "length", "width"))
    effective = (er + 1) / 2 + (er - 1) / 2 / (1 + 12 * h / width) ** 0.5
    tuned = LIGHT / (2 * (length + h) * effective**0.5)
    q = LIGHT * effective**0.5 / (4 * tuned * h) * length / width
    ohms = 90 * er**2 / (er - 1) * (length / width * np.cos(np.pi * design["inset"])) ** 2
    hertz = np.linspace(2.415e9, 2.485e9, 5)
    z = ohms / (1 + 1j * q * (hertz / tuned - tuned / hertz))
    return Response.of(hertz, {"s11": (z - 50) / (z + 50)})


def results(variables: Sequence[Variable], model: Model, limit: float, seed: int) -> Iterator[bool]:
    """Whether each design of a search meets the limit on S11."""
    problem = Problem(Space(variables), [Goal("match", Measure(Curve("s11")), limit, 1)])
    algorithm = ResponseAlgorithm(problem, seed=seed)
    while proposal := algorithm.ask():
        result = problem.evaluate(proposal, model(problem.space.inputs(proposal.design)))
        algorithm.tell(result)
        yield result.goals_met


def run(variables: Sequence[Variable], model: Model, limit: float, seed: int) -> harness.Run:
    """One search, until it meets the limit."""
    met = zip(range(1, BUDGET + 1), results(variables, model, limit, seed), strict=False)
    return harness.Run(seed, BUDGET, met_at=next((count for count, ok in met if ok), None))


def cases() -> dict[tuple[str, str], tuple[list[Variable], Model, float]]:
    """By problem and way of stating it: the variables, the model and the limit."""

    def parts(log: bool) -> list[Variable]:
        return [Variable("coil", 1e-10, 1e-6, log=log), Variable("cap", 1e-13, 1e-9, log=log)]

    def board(options: object) -> tuple[list[Variable], Model, float]:
        assert isinstance(options, dict | list)
        return [*SHAPE, Variable.choice("board", options)], patch, -14

    return {
        ("L-network", "plain ranges"): (parts(False), l_network, -20),
        ("L-network", "`log`"): (parts(True), l_network, -20),
        ("patch", "`choices` with `er` and `h`"): board(BOARDS),
        ("patch", "`choices` of bare names"): board(list(BOARDS)),
        ("patch", "the right board alone"): board(["epoxy-thick"]),
    }


def main() -> None:
    """Measure, and publish."""
    rows = [
        [*names, harness.cell([run(*case, seed) for seed in SEEDS])]
        for names, case in cases().items()
    ]
    text = harness.table(["problem", "stated with", "simulations"], rows)
    harness.publish("methods/variables.md", "variables", text)
    print(text)


if __name__ == "__main__":
    main()
