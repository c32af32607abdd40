"""The subproblem against linear programming and brute force, on responses that are linear."""

import numpy as np
import pytest
from scipy.optimize import linprog

from antray.core import Curve, Expression, Goal, Measure, Objective, Response, Variable
from searchers.numerics.penalty import PenaltyMerit, typical_size
from searchers.numerics.terms import branches, goal_term
from searchers.numerics.trust_region.jacobian import LinearModel
from searchers.numerics.trust_region.subproblem import best_point

LEVEL, S11 = Measure(Curve("level")), Measure(Curve("s11"))


def linear_case(bench, seed, dimension, points, step=None, **options):
    rng, axis = np.random.default_rng(seed), np.linspace(0, 1, points)
    level, real, imaginary = np.cos(
        rng.uniform(0, 20, (3, dimension + 1, 1)) * axis + rng.uniform(0, 6, (3, dimension + 1, 1))
    )

    def curves(**design):
        features = np.r_[0.3, np.array(list(design.values())) - 0.5]
        return {"level": features @ level, "s11": features @ (real + 1j * imaginary) / 2}

    variables = [Variable(f"x{k}", 0, 1, step=step) for k in range(dimension)]
    return bench(variables, curves, frequency=1e9 * (1 + axis), **options), level


def solved(case, reach=0.2):
    problem = case.problem()
    centre = np.full(problem.space.dimension, 0.5)
    model = LinearModel(case.evaluate(problem, centre))
    for column, axis in enumerate(np.eye(len(centre))):
        model.set_difference(column, case.evaluate(problem, centre + 0.1 * axis))
    merit = PenaltyMerit(problem, typical_size(problem, [model.centre]), 1e4, 0)
    point = best_point(problem.space, merit, model, np.full(len(centre), reach))
    assert np.abs(point - centre).max() <= reach + 1e-9 and problem.space.allows(point)
    return point, lambda points: merit(points, model(points))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("points", [9, 1001])
def test_a_minimax_agrees_with_linear_programming(bench, seed, points):
    case, level = linear_case(bench, seed, 8, points, objective=Objective(LEVEL))
    point, _ = solved(case)
    rows = np.c_[level[1:].T, -np.ones(points)]
    exact = linprog(np.eye(9)[8], rows, -0.3 * level[0], bounds=[(-0.2, 0.2)] * 8 + [(None, None)])
    assert (np.r_[0.3, point - 0.5] @ level).max() == pytest.approx(exact.fun, abs=2e-3)


KINDS = {
    "reflection": {"objective": Objective(S11)},
    "goals": {"goals": [Goal("a", S11, -30, 1), Goal("b", LEVEL, 0.2, -1, 5)]},
    "vswr": {"goals": [Goal("a", Measure(Curve("vswr")), 1.05, 1)]},
    "ripple": {"goals": [Goal("a", Measure(Curve("level"), summary="ripple"), 0.01, 1)]},
    "mean": {"goals": [Goal("a", S11, -14, 1)], "objective": Objective(LEVEL, -1, "mean")},
    "kink": {"goals": [Goal("a", S11, -8, 1)], "objective": "max(x0, 1.1 - x1) * (1 + x1)"},
    "rule": {"objective": Objective(S11), "rules": ["x0^2 + x1^2 <= 0.5", "x0 >= 0.4"]},
    "steps": {"objective": Objective(S11), "step": 0.1},
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_no_point_of_a_fine_grid_is_better(bench, kind, seed):
    case, _ = linear_case(bench, seed, 2, 41, **KINDS[kind])
    point, merit = solved(case)
    space = case.problem().space
    grid = space.snap(0.3 + np.indices([41, 41]).reshape(2, -1).T / 100)
    merits = merit(grid[space.allows(grid)])
    assert merit(point) <= merits.min() + 2e-3 * (np.median(merits) - merits.min())


@pytest.mark.parametrize(
    ("text", "sign", "count"),
    [
        ("MAX(a, b, 1) * (a + max(b, max(a, 0.5),))", 1, 9),
        ("min(a, hypot(a, b) / 2) + b", -1, 2),
        ("3 - max(a, b)", 1, 1),  # the least of its branches, not the largest
        ("+".join(["max(a, b)"] * 8), 1, 1),  # too many
        ("a * b", 1, 1),
    ],
)
def test_a_formula_is_the_worst_of_its_branches(text, sign, count):
    formula, rng = Expression(text, "ab"), np.random.default_rng(0)
    checked, other = ({name: 2 * rng.random(99) for name in "ab"} for _ in range(2))
    parts = branches(formula, sign, checked)
    worst = np.max(np.broadcast_arrays(*(sign * part(other) for part in parts)), axis=0)
    assert len(parts) == count
    np.testing.assert_allclose(sign * worst, formula(other))


@pytest.mark.parametrize(("limit", "sign"), [(1, -1), (3, -1), (0, 1), (2, 1), (0, -1), (20, -1)])
@pytest.mark.parametrize("waived_below", [None, -6])
def test_the_slope_of_a_resonance_count_ends_where_the_goal_is_met(limit, sign, waived_below):
    reflections = 10 ** (np.random.default_rng(0).uniform(-16, -4, (400, 9)) / 20) + 0j
    response = Response(np.arange(9.0), {"s11": reflections})
    goal = Goal("dips", Measure(Curve("s11"), summary="resonances"), limit, sign, 1, waived_below)
    met = goal.excess(response)[:, 0] <= 0
    np.testing.assert_array_equal(goal_term(goal, 0).value(response) <= 0, met)


def test_the_merit_is_the_papers_for_a_footprint_of_300(bench):
    case = bench(
        [Variable("area", 200, 400)],
        lambda area: {"s11": 10 ** (-9.5 / 20)},
        [Goal("match", S11, -10, 1)],
        "area",
    )
    design = case.evaluate(problem := case.problem(), [0.25])
    assert PenaltyMerit(problem, 300, 1e4, 0).of(design) == pytest.approx(250 + 1e4 * 0.05**2)
    assert PenaltyMerit(problem, 300, 1e4, 0.01).of(design) == pytest.approx(250 + 1e4 * 0.06**2)


@pytest.mark.parametrize("seed", range(8))
def test_from_inside_the_goals_no_random_point_of_the_model_is_better(bench, seed):
    case, _ = linear_case(bench, seed, 8, 3, objective="max(x0, x1, x2) * (x6 + x7)")
    matched = S11.trace(Response.of(case.frequency, case.curves(**dict.fromkeys("abcdefgh", 0.5))))
    case.goals = [Goal("match", S11, matched.max() + 0.5, 1)]
    point, merit = solved(case)
    assert merit(point) <= merit(np.random.default_rng(1).uniform(0.3, 0.7, (3000, 8))).min()
