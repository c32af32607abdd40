"""Whole searches on small circuits that have real solvers' habits."""

import json
import subprocess
import sys
import zlib
from dataclasses import replace

import numpy as np
import pytest

from antray.core import (
    Curve,
    Expression,
    Goal,
    InputError,
    Measure,
    Objective,
    Problem,
    Proposal,
    Response,
    SearchExhausted,
    Space,
    Variable,
)
from searchers.response import ResponseAlgorithm
from searchers.response.region import Region

BAND = np.linspace(0.98e9, 1.02e9, 5)
MATCH = Goal("match", Measure(Curve("s11")), -15, 1)
GAIN = Goal("gain", Measure(Curve("realized_gain")), 4.5, -1, 5)
HIGH_GAIN = replace(GAIN, limit=5.8)  # no design of the first sample has it
SIZE = Objective(Expression("a + b + c", "abcd"))


def space(rules=(), **changes):
    variables = [replace(Variable(name, 0, 1), **changes.get(name, {})) for name in "abcd"]
    return Space(variables, [Expression(rule, "abcd", condition=True) for rule in rules])


def reflection(design, frequency=BAND, reactance=200, shift=1.0):
    """A series circuit that is matched where a + b / 2 = 1 and d = 0.3."""
    tuned = 1e9 * shift * (1 + 0.2 * (1 - design["a"] - design["b"] / 2))
    impedance = 20 + 100 * design["d"] + 1j * reactance * (frequency / tuned - tuned / frequency)
    return (impedance - 50) / (impedance + 50)


def antenna(design, fidelity="high"):
    """Its cheap model is detuned and flatters the gain, so that its winners fail."""
    low = fidelity == "low"
    gain = 2 + 3 * design["c"] + np.sin(2 * design["b"]) + low * (0.3 + 0.2 * design["c"])
    return Response.of(BAND, {"s11": reflection(design, shift=1 + 0.02 * low), "gain": gain})


def search(problem, simulate=antenna, budget=60, seed=0, workers=1, earlier=(), **settings):
    """Results come back oldest first. ``simulate`` returns None for a failure."""
    algorithm = ResponseAlgorithm(problem, settings, seed, budget)
    for proposal in earlier:
        algorithm.tell(problem.evaluate(proposal, simulate(proposal.design)))
    flying = []
    for done in range(budget):
        while len(flying) < min(workers, budget - done):
            flying.append(algorithm.ask())
        proposal = flying.pop(0)
        response = simulate(proposal.design, *["low"] * (proposal.fidelity == "low"))
        result = (
            problem.evaluate(proposal, response) if response else problem.failure(proposal, "x")
        )
        algorithm.tell(result)
        if result.goals_met and result.fidelity == "high" and not problem.objective:
            break
    return algorithm


def best(algorithm):
    return min(algorithm.history.scored(), key=lambda evaluation: evaluation.rank)


def stages(algorithm):
    return [evaluation.proposal.stage for evaluation in algorithm.history.evaluations]


@pytest.fixture(scope="module")
def least_size():
    """The true optimum of SIZE, by SLSQP on the circuit itself."""
    from scipy.optimize import minimize

    def slack(x):
        response = antenna(dict(zip("abcd", x, strict=True)))
        return -np.concatenate([goal.excess(response) for goal in (MATCH, GAIN)])

    constraints = {"type": "ineq", "fun": slack}
    start, bounds = [0.8, 0.4, 0.8, 0.3], [(0, 1)] * 4
    return minimize(lambda x: x[:3].sum(), start, bounds=bounds, constraints=constraints).fun


@pytest.mark.parametrize("seed", range(3))
def test_it_meets_the_goals_soon_and_predicts_the_winner(seed):
    winner = best(search(Problem(space(), [MATCH, HIGH_GAIN]), budget=25, seed=seed))
    assert winner.goals_met
    assert winner.proposal.surrogate.predicted[1] == pytest.approx(winner.values[1], abs=0.5)


@pytest.mark.slow
def test_an_objective_ends_at_the_true_constrained_optimum(least_size):
    winner = best(search(Problem(space(), [MATCH, GAIN], SIZE), budget=50))
    assert winner.goals_met
    assert winner.objective == pytest.approx(least_size, rel=0.005)


@pytest.mark.slow
def test_the_best_objective_is_taken_up_again_before_a_restart():
    algorithm = ResponseAlgorithm(Problem(space(), [MATCH, GAIN], SIZE), {}, 0, 1000)
    returns = []
    while (proposal := algorithm.ask()).stage != "restart":
        returns.append(algorithm.memory()["region"]["returned"])
        algorithm.tell(algorithm.problem.evaluate(proposal, antenna(proposal.design)))
    assert returns == sorted(returns) and 0 < sum(returns) < 30


@pytest.mark.slow
def test_a_measured_objective_is_maximised_along_a_rule():
    most_gain = Objective(Measure(Curve("gain")), -1)
    winner = best(search(Problem(space(["b + c <= 1"]), [MATCH], most_gain), budget=35))
    assert winner.goals_met
    assert winner.objective == pytest.approx(5, abs=0.02)  # at c = 1, b = 0


@pytest.mark.slow
def test_goals_out_of_reach_end_at_the_least_violation():
    too_much = replace(GAIN, limit=7)
    algorithm = search(Problem(space(), [MATCH, too_much]), budget=90)
    assert "restart" in stages(algorithm)
    assert best(algorithm).violation == pytest.approx(5 * (7 - 6), abs=0.2)


@pytest.mark.slow
def test_it_leaves_a_basin_that_cannot_meet_the_goal():
    def two_hills(design):
        x = np.array(list(design.values()))
        near, far = ((x - 0.45) ** 2).sum(), ((x[:2] - [0.9, 0.1]) ** 2).sum()
        return Response.of([1e9], {"score": max(1 - 4 * near, 2 - 25 * far)})

    problem = Problem(space(), [Goal("score", Measure(Curve("score")), 1.9, -1)])
    assert best(search(problem, two_hills, budget=150)).goals_met


@pytest.mark.parametrize("seed", range(3))
def test_goals_that_only_a_corner_of_the_ranges_meets(seed):
    def slope(design):
        return Response.of([1e9], {"score": design["a"] + design["b"] - design["c"] - design["d"]})

    problem = Problem(space(), [Goal("score", Measure(Curve("score")), 1.999, -1)])
    assert best(search(problem, slope, budget=20, seed=seed)).goals_met


@pytest.mark.slow
def test_an_edge_that_ended_a_descent_can_still_hold_the_solution():
    def two_hills(design):
        a, b = design["a"], design["b"]
        hills = max(1 - 20 * (b - 0.1) ** 2, 2 - 40 * (b - 0.8) ** 2)
        return Response.of([1e9], {"score": a + hills})

    problem = Problem(space(b={"start": 0.1}), [Goal("score", Measure(Curve("score")), 2.97, -1)])
    algorithm = search(problem, two_hills, budget=150, radius=0.05)
    assert "restart" in stages(algorithm)
    assert best(algorithm).goals_met


@pytest.mark.parametrize(("goal_is_small", "workers"), [(True, 1), (False, 1), (True, 4)])
def test_a_slow_first_descent_is_raced_from_the_ends_of_the_ranges(goal_is_small, workers):
    def slow_valley(design):
        x = np.array(list(design.values()))
        valley = 100 * (1 - x[0]) ** 4 + 3000 * ((x[1:] - x[:-1] ** 2) ** 2).sum() + 30
        small = 400 * ((x - 0.13) ** 2).sum() + (0 if goal_is_small else 80)
        return Response.of([1e9], {"loss": min(valley, small + 200 * (x.max() > 0.3))})

    problem = Problem(space(), [Goal("loss", Measure(Curve("loss")), 0.5, 1)])
    start = [Proposal(space().design(np.array([0.8, 0.64, 0.41, 0.17])), "given")]
    algorithm = search(
        problem, slow_valley, budget=28 * (1 + workers // 4), workers=workers, earlier=start
    )
    assert algorithm.memory()["challenged"] and "restart" in stages(algorithm)
    assert best(algorithm).goals_met == goal_is_small
    if not goal_is_small:
        assert algorithm.history.evaluations[-1].point[0] > 0.5  # the first descent went on


@pytest.mark.slow
def test_noise_from_remeshing(least_size):
    def remeshed(design):
        rng = np.random.default_rng(zlib.crc32(repr(design).encode()))
        s11 = reflection(design, shift=1 + 0.002 * rng.normal()) + 0.01 * rng.normal(size=5)
        gain = antenna(design).curves["gain"] + 0.05 * rng.normal()
        return Response.of(BAND, {"s11": s11, "gain": gain})

    algorithm = search(Problem(space(), [MATCH, GAIN], SIZE), remeshed, budget=45)
    assert best(algorithm).goals_met and best(algorithm).objective < 1.01 * least_size
    learnt = algorithm.history.evaluations[-1].proposal.surrogate.hyperparameters
    assert learnt["gain"]["noise"] > 1e-5


def test_a_sharp_resonance_in_a_narrow_band():
    narrow = np.linspace(0.9999e9, 1.0001e9, 3)

    def sharp(design):
        return Response.of(narrow, {"s11": reflection(design, narrow, reactance=10_000)})

    assert best(search(Problem(space(), [MATCH]), sharp, budget=60)).goals_met


def test_a_long_sweep_on_four_ports_with_a_spike_between_the_key_frequencies():
    sweep = np.linspace(0.98e9, 1.02e9, 1001)
    spike = 1 / (1 + 1j * (sweep - sweep[515]) / 8e4)

    def ports(design):
        curves = {f"s{i}{i}": reflection(design, sweep, 150 + 10 * i) for i in range(1, 5)}
        return Response.of(sweep, curves | {"s21": 0.01 + spike * (design["c"] - 0.9)})

    goals = [replace(MATCH, name=f"m{i}", measure=Measure(Curve(f"s{i}{i}"))) for i in range(1, 5)]
    goals.append(Goal("isolation", Measure(Curve("s21")), -32, 1))
    algorithm = search(Problem(space(), goals), ports, budget=30)
    winner = best(algorithm)
    assert winner.goals_met
    predicted = ResponseAlgorithm.predict(algorithm.snapshot(), winner.point[None])
    np.testing.assert_allclose(predicted["s33"][0], winner.response.curves["s33"], atol=0.01)


@pytest.mark.parametrize("seed", range(2))
def test_it_leaves_a_plateau_on_which_the_gain_improves_the_wrong_way(seed):
    def detuned(design):
        gain = 6 - design["a"] + 3 * np.exp(-(((design["a"] - 0.9) / 0.08) ** 2))
        s11 = reflection({**design, "a": design["a"] + 0.1, "b": 0}, BAND * 0 + 1e9, 6000)
        return Response.of(BAND, {"s11": s11, "gain": gain})

    goals = [MATCH, Goal("gain", Measure(Curve("gain")), 7.5, -1, 5)]
    algorithm = search(Problem(space(), goals), detuned, budget=25, seed=seed)
    assert best(algorithm).goals_met and "restart" not in stages(algorithm)


def test_s_parameters_without_phase():
    def magnitudes(design):
        return Response.of(BAND, {"s11": np.abs(reflection(design))})

    assert best(search(Problem(space(), [MATCH]), magnitudes, budget=40)).goals_met


@pytest.mark.slow
def test_resonances_ripple_beamwidth_and_a_curve_of_the_user():
    sweep = np.linspace(0.9e9, 1.1e9, 41)

    def many(design):
        second = reflection({**design, "a": design["c"]}, sweep, 1500, shift=0.9)
        curves = {
            "s11": reflection(design, sweep, 1500) * second,
            "gain": (design["b"] - 0.7) * sweep / 1e7,
            "beamwidth": 40 + 60 * design["d"],
            "mass": 1e-6 * np.exp(3 * design["a"]),
        }
        return Response.of(sweep, curves)

    goals = [
        Goal("dips", Measure(Curve("s11"), summary="resonances"), 2, -1, waived_below=-10),
        Goal("flat", Measure(Curve("gain"), summary="ripple"), 0.5, 1),
        Goal("wide", Measure(Curve("beamwidth")), 56, -1),
        Goal("narrow", Measure(Curve("beamwidth")), 60, 1),
        Goal("light", Measure(Curve("mass")), 5e-6, 1, 1e6),
    ]
    assert best(search(Problem(space(), goals), many, budget=60)).goals_met


@pytest.mark.slow
def test_it_learns_to_stay_out_of_where_the_solver_fails():
    def fragile(design):
        return None if design["c"] > 0.7 else antenna(design)

    most_gain = Objective(Measure(Curve("gain")), -1)  # which lies well inside the failures
    algorithm = search(Problem(space(), [MATCH], most_gain), fragile, budget=50)
    assert sum(e.design["c"] > 0.75 for e in algorithm.history.evaluations[15:]) <= 2
    assert best(algorithm).goals_met and best(algorithm).objective > 4.95  # at most 5.1


@pytest.mark.parametrize("seed", range(3))
def test_failures_that_strike_at_random_do_not_mislead_it(seed):
    rng = np.random.default_rng(seed)

    def flaky(design):
        return None if rng.random() < 0.3 else antenna(design)

    assert best(search(Problem(space(), [MATCH, HIGH_GAIN]), flaky, 35, seed)).goals_met


@pytest.mark.parametrize("seed", range(4))
def test_the_first_sample_spans_as_many_directions_as_it_can(seed):
    results = search(Problem(space(), [MATCH, HIGH_GAIN]), budget=4, seed=seed).history.evaluations
    assert np.linalg.matrix_rank([result.point - 0.5 for result in results], 1e-3) == 3


def test_pending_designs_spread_the_proposals():
    algorithm = search(Problem(space(), [MATCH, HIGH_GAIN]), budget=5)
    algorithm.budget = 100
    points = np.array([algorithm.space.point(algorithm.ask().design) for _ in range(8)])
    gaps = np.linalg.norm(points[:, None] - points, axis=-1)[np.triu_indices(8, 1)]
    assert np.median(gaps) > 0.03 and gaps.min() > 1e-3


@pytest.mark.parametrize("workers", [1, 4])
def test_only_the_high_fidelity_can_meet_the_goals(workers):
    problem = Problem(space(), [MATCH, GAIN], low_fidelity_cost=0.1)
    algorithm = search(problem, workers=workers)
    assert best(algorithm).goals_met
    high, low = (len(algorithm.history.scored(fidelity)) for fidelity in ("high", "low"))
    assert high <= 5 and high < low


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 4])
def test_two_fidelities_reach_the_optimum_mostly_on_the_cheap_one(workers, least_size):
    problem = Problem(space(), [MATCH, GAIN], SIZE, low_fidelity_cost=0.2)
    algorithm = search(problem, workers=workers)
    assert best(algorithm).goals_met
    assert best(algorithm).objective == pytest.approx(least_size, rel=0.02)
    assert len(algorithm.history.scored("high")) <= 12


@pytest.mark.slow
def test_a_confirmation_waits_for_the_descent_and_not_for_the_budget(least_size):
    """Here three expensive simulations cost as much as 300 cheap ones."""
    problem = Problem(space(), [MATCH, GAIN], SIZE, low_fidelity_cost=0.01)
    results = search(problem, budget=100, seed=1).history.evaluations[:50]
    confirmed = [result for result in results if result.fidelity == "high"]
    assert min(r.objective for r in confirmed if r.goals_met) == pytest.approx(least_size, rel=0.05)
    assert confirmed[0].objective < next(r.objective for r in results if r.violation == 0)


@pytest.mark.parametrize(
    ("dimension", "reached", "misses"),
    [(2, False, 6), (12, False, 5), (16, False, 3), (2, True, 3)],
)
def test_the_region_shrinks_later_with_few_variables(dimension, reached, misses):
    region, radii = Region(0.2, reached=reached), []
    for _ in range(misses):
        region.resize(-1, 1, 1, dimension)
        radii.append(region.radius)
    assert radii == pytest.approx([0.2] * (misses - 1) + [0.12])


@pytest.mark.parametrize("budget", [1, 2, 5, 12])
def test_any_budget_ends_with_a_high_fidelity_result(budget):
    problem = Problem(space(), [MATCH, replace(GAIN, limit=9)], low_fidelity_cost=0.1)
    assert search(problem, budget=budget).history.evaluations[-1].fidelity == "high"


def test_the_low_fidelity_can_be_switched_off():
    problem = Problem(space(), [MATCH, GAIN], low_fidelity_cost=0.1)
    assert not search(problem, fidelity="High").history.scored("low")


def test_an_earlier_search_replaces_the_first_sample_and_costs_no_budget():
    points = space().sample(40, np.random.default_rng(0))
    earlier = [Proposal(space().design(point), "earlier") for point in points]
    problem = Problem(space(), [MATCH, HIGH_GAIN])
    algorithm = search(problem, budget=10, earlier=earlier)
    assert stages(algorithm)[40] == "search"
    assert best(algorithm).goals_met


def test_steps_and_a_start():
    grid = {name: {"step": 0.05, "start": 0.2} for name in "abcd"}
    algorithm = search(Problem(space(**grid), [MATCH, GAIN]), budget=35)
    assert algorithm.history.evaluations[0].design == dict.fromkeys("abcd", 0.2)
    assert best(algorithm).goals_met


@pytest.mark.slow
def test_a_small_grid_is_used_up_at_both_fidelities():
    grid = Space([Variable("a", 0, 1, step=0.5), *(Variable(name, 0.3, 0.3) for name in "bcd")])
    with pytest.raises(SearchExhausted):
        search(Problem(grid, [GAIN], low_fidelity_cost=0.1), budget=20)


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_a_scalar_of_any_size(scale):
    def valley(design):
        x, y = 4 * design["x"] - 2, 4 * design["y"] - 2
        return Response.of([0], {"value": scale * (10 * (y - x * x) ** 2 + (1 - x) ** 2)})

    plane = Space([Variable("x", 0, 1), Variable("y", 0, 1)])
    problem = Problem(plane, (), Objective(Measure(Curve("value"))))
    assert best(search(problem, valley)).objective < 0.02 * scale


@pytest.mark.parametrize("objective", [None, SIZE])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_response_that_never_changes(objective):
    def constant(design):
        return Response.of(BAND, {"s11": 1 + 0j, "gain": -999.99})

    algorithm = search(Problem(space(), [MATCH, GAIN], objective), constant, budget=25)
    assert len(algorithm.history.evaluations) == 25
    json.dumps(algorithm.state(), allow_nan=False)


@pytest.mark.slow
def test_resuming_through_restarts_two_fidelities_and_pending_designs():
    def run(resume):
        def fresh():
            problem = Problem(space(), [MATCH, replace(GAIN, limit=7)], SIZE, None, 0.3)
            return ResponseAlgorithm(problem, {}, 1, 70)

        def tell(algorithm, proposal):
            response = antenna(proposal.design, proposal.fidelity)
            algorithm.tell(algorithm.problem.evaluate(proposal, response))

        algorithm, proposals = fresh(), []
        for count in range(70):
            proposals.append(algorithm.ask())
            if count:
                tell(algorithm, proposals[-2])
            if resume and count % 3 == 0:
                state, algorithm = json.dumps(algorithm.state(), allow_nan=False), fresh()
                for proposal in proposals[:-1]:
                    tell(algorithm, proposal)
                algorithm.history.expect(proposals[-1])
                algorithm.load_state(json.loads(state))
        return [(p.stage, p.fidelity, p.design) for p in proposals]

    expected = run(resume=False)
    assert {"confirm", "restart", "finish"} <= {stage for stage, *_ in expected}
    assert run(resume=True) == expected


@pytest.mark.parametrize(
    "settings",
    [{"draws": 0}, {"polish": 0}, {"merit": "worst"}, {"warp": False}, {"kernels": "shared"},
     {"restarts": False}, {"initial": 2}],
)  # fmt: skip
def test_each_part_can_be_switched_off(settings):
    assert best(search(Problem(space(), [MATCH, HIGH_GAIN]), **settings)).goals_met


def test_a_bad_setting_is_named():
    with pytest.raises(InputError, match="Did you mean 'radius'"):
        ResponseAlgorithm(Problem(space(), [MATCH]), {"radios": 0.1})


@pytest.mark.slow
def test_importing_it_loads_neither_scipy_nor_torch():
    program = "import sys, searchers.response; print({'scipy', 'torch'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"
