"""How well the SADEA family's surrogates rank children, on broods that are simulated in full.

python -m experiments.sadea_surrogates
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any
from unittest import mock

import numpy as np
from scipy.stats import spearmanr

import antray
from antray.core import Array, Evaluation, Problem, Proposal
from experiments import harness, sadea_runs
from searchers.sadea import SADEA, TRSADEA, bnn, surrogates
from searchers.sadea.outputs import Outputs

SEEDS = (100, 101)  # not those of the searches that are compared
#: After how many simulations a brood is recorded.
STAGES = {"dualband": range(30, 100, 12), "yagi6": range(50, 250, 36)}
BNN = {"surrogate": "bnn", "fine_supervision": True}
#: The settings, and the networks' likelihood noise.
VARIANTS: dict[str, tuple[dict[str, Any], float]] = {
    "GP per child": ({}, bnn.NOISE),
    "GP per cluster": ({"sharing": "adaptive"}, bnn.NOISE),
    "GP for all children": ({"sharing": "all"}, bnn.NOISE),
    "BNN, fine supervision": (BNN, bnn.NOISE),
    "BNN, without": ({"surrogate": "bnn"}, bnn.NOISE),
    "BNN, fine supervision, noise 0.03": (BNN, 0.03),
    "BNN, fine supervision, noise 0.3": (BNN, 0.3),
}

Brood = tuple[Problem, list[Evaluation], list[Evaluation]]  # with its history, and its children


def broods(name: str, seed: int) -> Iterator[Brood]:
    """Broods from along one SADEA-AGP search."""
    study = antray.load_study(name)
    problem = study.problem()
    algorithm = TRSADEA(problem, {"local_search": False, "restart": False}, seed)
    with antray.Solver(study) as solver:
        for count in range(1, STAGES[name][-1] + 1):
            if proposal := algorithm.ask():
                algorithm.tell(solver.evaluate(problem, proposal))
            if count in STAGES[name]:
                database = algorithm._database
                database.update()
                parents = database.points[database.best(4 * problem.space.dimension)]
                designs = map(problem.space.design, algorithm._children(parents))
                children = [solver.evaluate(problem, Proposal(design)) for design in designs]
                yield problem, list(algorithm.history.evaluations), children


def quality(brood: Brood, settings: dict[str, Any]) -> tuple[float, float]:
    """The rank correlation of predicted and true fitness, and the deviation over the error."""
    problem, history, children = brood
    algorithm = SADEA(problem, settings)
    for evaluation in (*history, *children):
        algorithm.tell(evaluation)
    database = algorithm._database
    database.update()
    known, points = np.split(database.points, [len(history)])
    best = min(range(len(history)), key=lambda row: history[row].rank)
    outputs = Outputs.of(problem, database, best, fine=algorithm.settings.fine_supervision)
    truth = outputs.observed(np.arange(len(history), len(database.points)))
    database.points = known  # the surrogates must not learn from the children
    sets = surrogates.training_sets(algorithm.settings, points, known, algorithm.rng)
    model, _ = algorithm._train(sets.rows, outputs, best)
    mean, deviation = surrogates.predict_children(model, points, sets.labels)
    correlation = spearmanr(*(outputs.ranks(points, values)[:, 0] for values in (mean, truth)))[0]
    return correlation, deviation.mean() / np.abs(mean - truth).mean()


def means(recorded: Sequence[Brood], settings: dict[str, Any], noise: float) -> Array:
    """``quality`` over all broods. A constant prediction ranks nothing, and counts as zero."""
    with surrogates.one_thread(), mock.patch.object(bnn, "NOISE", noise):
        return np.asarray(np.nan_to_num([quality(brood, settings) for brood in recorded]).mean(0))


if __name__ == "__main__":
    recorded = {name: [b for seed in SEEDS for b in broods(name, seed)] for name in STAGES}
    rows = [
        [label, *(f"{value:.2f}" for name in STAGES for value in means(recorded[name], *variant))]
        for label, variant in VARIANTS.items()
    ]
    columns = [f"`{n}`: {what}" for n in STAGES for what in ("correlation", "deviation / error")]
    harness.publish(sadea_runs.PAGE, "surrogates", harness.table(["surrogate", *columns], rows))
