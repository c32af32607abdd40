import numpy as np
import pytest

from antray.core import Curve, Measure, Objective, Variable
from searchers.pso import PSO


def test_a_generation_runs_in_parallel_and_then_waits(box):
    algorithm = box().start(PSO, particles=7)
    assert len(list(iter(algorithm.ask, None))) == 7


@pytest.mark.slow
@pytest.mark.parametrize("rules", [[], ["a >= 2 * b"]])
def test_it_nears_a_constrained_optimum(box, rules):
    algorithm = box(rules=rules).search(PSO, budget=500)
    best = min(algorithm.history.scored(), key=lambda evaluation: evaluation.rank)
    assert best.goals_met and best.objective == pytest.approx(2 * 8**0.5, rel=0.02)


def test_without_pulls_each_move_is_the_last_times_chi(bench):
    level = Objective(Measure(Curve("level")))
    case = bench([Variable("x", 0, 1)], lambda x: {"level": x}, objective=level)
    algorithm = case.search(PSO, budget=8, particles=2, chi=0.5, c1=0, c2=0)
    moves = np.diff(np.reshape([e.point for e in algorithm.history.evaluations], (4, 2)), axis=0)
    np.testing.assert_allclose(moves[1:], 0.5 * moves[:-1])
