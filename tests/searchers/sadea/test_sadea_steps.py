"""The papers' steps, one by one, on cases small enough to work out by hand."""

import itertools

import numpy as np
import pytest

from antray.core import (
    Curve,
    Expression,
    Goal,
    History,
    Measure,
    Objective,
    Problem,
    Proposal,
    Response,
    Space,
    Variable,
)
from searchers.sadea import rbf, sharing
from searchers.sadea.database import Database
from searchers.sadea.evolution import breed, has_converged
from searchers.sadea.outputs import Outputs, resonances
from searchers.sadea.prescreening import Prescreener
from searchers.sadea.schedule import LocalSchedule

LOW = Goal("low", Measure(Curve("level")), 0, 1)


def square(*rules):
    variables = [Variable("x", 0, 1), Variable("y", 0, 1)]
    return Space(variables, [Expression(rule, "xy", condition=True) for rule in rules])


def score(problem, point, curve):
    response = Response.of(np.arange(len(curve)) + 1, {"level": curve})
    return problem.evaluate(Proposal(problem.space.design(np.array(point))), response)


def outputs_of(problem, points, curves, fine=False):
    history = History(problem.space)
    for point, curve in zip(points, curves, strict=True):
        history.add(score(problem, point, curve))
    database = Database(problem, history)
    database.update()
    return Outputs.of(problem, database, int(database.best(1)[0]), fine=fine)


@pytest.mark.parametrize("seed", range(5))
def test_a_child_is_current_to_best_with_two_other_parents(seed):
    rng = np.random.default_rng(seed)
    parents = 0.45 + 0.1 * rng.random((4, 2))
    for own, child in enumerate(breed(square(), parents, 0.8, 1, rng)):
        others = itertools.permutations(np.delete(parents, own, axis=0), 2)
        donors = [parents[own] + 0.8 * (parents[0] - parents[own] + a - b) for a, b in others]
        assert np.linalg.norm(donors - child, axis=1).min() < 1e-12


def test_crossover_always_takes_one_variable_from_the_donor():
    rng = np.random.default_rng(0)
    parents = 0.45 + 0.1 * rng.random((30, 2))
    changed = np.abs(breed(square(), parents, 0.8, 0, rng) - parents) > 1e-12
    assert np.all(changed.sum(axis=1) == 1)


def test_children_keep_the_bounds_and_the_rules():
    space, rng = square("x + y <= 1"), np.random.default_rng(0)
    children = breed(space, space.sample(200, rng), 2, 0.8, rng)
    assert children.min() >= 0 and children.max() <= 1
    assert children.sum(axis=1).max() <= 1 + 1e-9


@pytest.mark.parametrize(
    ("spread", "violations", "converged"),
    [(0.01, (3, 3.1), True), (0.01, (3, 4), False), (0.3, (3, 3.1), False),
     (0.01, (0, 0), False), (1e-8, (0, 0), True)],
)  # fmt: skip
def test_convergence_needs_one_place_and_one_level(spread, violations, converged):
    parents = 0.5 + np.outer([-1, 1], [spread, spread, 0.4])
    assert has_converged(parents, np.array(violations)) == converged


@pytest.mark.parametrize(
    ("curve", "cuts"),
    [([5], []), ([3, 2, 1], []), ([5, 1, 3], [2]), ([3, 1, 5], [1]), ([2, 2, 2], []),
     ([4, 0, 3, 5, 1, 6], [2, 4])],
)  # fmt: skip
def test_curves_are_cut_at_their_dips(curve, cuts):
    assert resonances(np.array(curve, dtype=float)).tolist() == cuts


def test_a_noisy_curve_gives_few_parts():
    assert len(resonances(np.random.default_rng(0).random(1001))) == 7


def test_fine_supervision_cuts_every_design_where_the_best_one_resonates():
    problem = Problem(square(), [LOW, Goal("high", Measure(Curve("level")), -9, -1)])
    points, curves = [(0.1, 0.1), (0.2, 0.2)], [[9, 8, 7, 6, 5], [3, 0, 2, -1, 1]]
    fine = outputs_of(problem, points, curves, fine=True)
    assert fine.targets.tolist() == [0, 0, 0, 1, 1]
    assert fine.observed(np.array([0, 1])).tolist() == [[9, 7, 5, -17, -14], [3, 2, 1, -9, -8]]
    coarse = outputs_of(problem, points, curves)
    assert coarse.observed(np.array([0, 1])).tolist() == [[9, -14], [3, -8]]


@pytest.mark.parametrize("fine", [False, True])
@pytest.mark.parametrize(
    "objective",
    [None, Objective(Expression("x - y", "xy"), -1), Objective(Expression("2", "xy")),
     Objective(Measure(Curve("level")), -1), Objective(Measure(Curve("level")), 1, "mean")],
)  # fmt: skip
def test_a_perfect_prediction_is_scored_like_the_simulation(objective, fine):
    rng = np.random.default_rng(0)
    problem = Problem(square(), [LOW, Goal("high", Measure(Curve("level")), -2, -1, 5)], objective)
    outputs = outputs_of(problem, rng.random((12, 2)), rng.normal(-1, 1, (12, 7)), fine)
    observed = outputs.observed(np.arange(12))
    ranks = outputs.ranks(outputs.database.points, observed)
    for row, evaluation in enumerate(outputs.database.evaluations):
        assert tuple(ranks[row]) == pytest.approx(evaluation.rank)
        values, predicted_objective = outputs.prediction(evaluation.point, observed[row])
        assert values == pytest.approx(evaluation.values)
        assert predicted_objective == pytest.approx(evaluation.objective)


@pytest.mark.parametrize(
    ("adaptive", "distance", "expected"),
    [(True, 0.15, (0, False)), (True, 0.14, (1, True)), (False, 0.9, (1, True))],
)
def test_the_bound_decides_when_the_predicted_best_adds_little_diversity(
    adaptive, distance, expected
):
    outputs = outputs_of(Problem(square(), [LOW]), [(0, 0)], [[1]])
    recent = [0.1, 0.3] * 5  # their mean less half their deviation is 0.147
    prescreener = Prescreener(14, adaptive, recent)
    children, parents = np.array([[distance, 0], [1, 1]]), np.array([[0, 0], [0, 1]])
    mean, deviation = np.array([[5], [6]]), np.array([[0], [0.1]])
    assert prescreener.choose(outputs, children, mean, deviation, parents) == expected
    assert prescreener.distances == ([*recent[1:], distance] if adaptive else recent)


def test_every_child_trains_on_its_nearest_designs():
    sets = sharing.per_child(np.array([[0.9], [7.2]]), np.arange(10.0)[:, None], 3)
    assert sets.rows.tolist() == [[0, 1, 2], [6, 7, 8]]


def test_a_shared_set_ranks_by_appearances_then_by_distance_to_the_centroid():
    known, children = np.arange(10.0)[:, None], np.array([[1.1], [1.2], [5.1]])
    sets = sharing.per_cluster(children, known, 4, 1, np.random.default_rng(0))
    assert sets.rows.tolist() == [[2, 3, 1, 0]]  # 4 and 5 are as near, but serve one child only


@pytest.mark.parametrize(("groups", "limit", "clusters"), [(1, 20, 1), (3, 20, 3), (3, 2, 2)])
def test_clusters_are_added_until_their_training_sets_enclose_them(groups, limit, clusters):
    rng = np.random.default_rng(0)
    centres = np.array([[0, 0], [1, 0], [0, 1]])[:groups]
    children = np.vstack([centre + 0.01 * rng.normal(size=(6, 2)) for centre in centres])
    # Designs lie round each group, and thickly at the middle of any two or three groups.
    middles = [np.mean(some, axis=0) for k in (2, 3) for some in itertools.combinations(centres, k)]
    known = np.vstack([place + 0.05 * rng.normal(size=(8, 2)) for place in [*centres, *middles]])
    sets = sharing.per_cluster(children, known, 24 if groups > 1 else 8, limit, rng)
    assert len(sets.rows) == len(set(sets.labels)) == clusters


def test_the_local_search_runs_at_one_half_and_then_at_its_success_rate():
    schedule, rng = LocalSchedule(successes=1, failures=9), np.random.default_rng(0)
    due = [schedule.is_due(iteration, 1000, rng) for iteration in range(2000)]
    assert np.mean(due[:1000]) == pytest.approx(0.5, abs=0.05)
    assert np.mean(due[1000:]) == pytest.approx(0.1, abs=0.03)
    assert not any(schedule.is_due(1999, 5000, rng) for _ in range(20))


@pytest.mark.parametrize(("level", "counts"), [(1, (1, 0)), (3, (0, 1)), (None, (0, 1))])
def test_a_local_step_succeeds_only_by_beating_the_best(level, counts):
    problem, design = Problem(square(), [LOW]), {"x": 0.5, "y": 0.5}
    history, schedule = History(problem.space), LocalSchedule(awaited=design, rank_to_beat=(2, 2))
    history.expect(Proposal(design))
    schedule.settle(history)
    assert schedule.awaited == design
    failure = problem.failure(Proposal(design), "no mesh")
    history.add(failure if level is None else score(problem, (0.5, 0.5), [level]))
    schedule.settle(history)
    assert (schedule.successes, schedule.failures, schedule.awaited) == (*counts, None)


@pytest.mark.parametrize(
    ("rules", "objective", "offset", "expected"),
    [((), None, 1, (0.55, 0.47)), (("x <= 0.52",), None, 1, (0.52, 0.47)),
     ((), Objective(Expression("(x - 0.53)^2 + (y - 0.51)^2", "xy")), -9, (0.53, 0.51)),
     ((), Objective(Measure(Curve("level"))), -9, (0.55, 0.47))],
)  # fmt: skip
def test_sqp_finds_the_models_best_allowed_point(rules, objective, offset, expected):
    points = np.array(list(itertools.product(np.linspace(0, 1, 9), repeat=2)))
    levels = offset + np.square(points - (0.55, 0.47)).sum(axis=1, keepdims=True)
    outputs = outputs_of(Problem(square(*rules), [LOW], objective), points, levels)
    model = rbf.CubicRBF.fit(points, outputs.observed(np.arange(len(points))))
    assert rbf.minimise(model, outputs, np.array([0.2, 0.8])) == pytest.approx(expected, abs=3e-3)
