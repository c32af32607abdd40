from collections import Counter
from contextlib import suppress

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern

from antray.core import Curve, Goal, InputError, Measure, Objective, Variable
from searchers.numerics.penalty import PenaltyMerit
from searchers.numerics.trust_region.region import RegionSettings, TrustRegion, Variant
from searchers.pca_kriging import PCAKriging
from searchers.pca_kriging.algorithm import near_goals
from searchers.pca_kriging.domain import Domain
from searchers.pca_kriging.kriging import CurveKriging
from searchers.pca_kriging.optimum import surrogate_optimum
from searchers.pca_kriging.settings import PCAKrigingSettings, StageSizes

OPTIMUM = 2 * 8**0.5  # of the `box` problem
VOLUME = Measure(Curve("volume"))


def stage_numbers(algorithm):
    return [int(e.proposal.stage[0]) for e in algorithm.history.evaluations]


def record(algorithm, kind):
    records = (e.proposal.surrogate for e in algorithm.history.evaluations)
    return next(record for record in records if record and record.kind == kind)


@pytest.mark.slow
def test_five_stages_at_two_fidelities_end_on_the_optimum(box):
    case = box(low_cost=0.1)
    algorithm = case.start(PCAKriging, budget=300)
    assert case.drive(algorithm) == "converged"
    numbers = stage_numbers(algorithm)
    assert numbers == sorted(numbers) and set(numbers) == {1, 2, 3, 4, 5}
    for number, evaluation in zip(numbers, algorithm.history.evaluations, strict=True):
        assert evaluation.fidelity == ("low" if number <= 2 else "high")
    assert algorithm.history.best().goals_met
    assert algorithm.history.best().objective == pytest.approx(OPTIMUM, rel=0.015)
    assert record(algorithm, "kriging").metrics["relative_rms_error"] < 0.01


def test_the_runs_of_stage_2_go_side_by_side(box):
    case = box()
    algorithm = case.start(PCAKriging, budget=3000)
    case.drive(algorithm, 50)
    assert len(list(iter(algorithm.ask, None))) == 20 * 3


def test_a_large_budget_gives_the_papers_sizes_and_any_budget_leaves_room_for_stage_5():
    settings = PCAKrigingSettings()
    assert StageSizes.within(3000, 8, settings) == StageSizes(56, 20, 1800, 200)
    for dimension in (1, 8, 45):
        for budget in range(15 * (dimension + 1), 5000, 37):
            plan = StageSizes.within(budget, dimension, settings)
            left = budget - plan.observables - plan.miniaturisation - plan.samples
            assert left >= 2 * (dimension + 1) and plan.samples >= 4 and plan.starts >= 2


@pytest.mark.slow
@pytest.mark.parametrize("stop", [4, 20, 48, 60])
def test_a_larger_budget_keeps_the_stages_and_carries_on(box, stop):
    case = box()
    whole = case.search(PCAKriging, budget=60)
    first = case.start(PCAKriging, budget=60)
    case.drive(first, stop)
    resumed = case.resume(first, budget=1000)
    assert case.drive(resumed) == "converged"
    before, after = (Counter(stage_numbers(search)) for search in (whole, resumed))
    assert [after[number] for number in range(1, 5)] == [before[number] for number in range(1, 5)]
    assert resumed.history.best().objective == pytest.approx(OPTIMUM, rel=0.015)


def test_size_limits_confine_stage_1(box):
    case = box()
    algorithm = case.start(PCAKriging, budget=300, min_size=7, max_size=9)
    case.drive(algorithm, 30)
    assert all(7 <= e.objective <= 9 + 1e-9 for e in algorithm.history.evaluations)


@pytest.mark.slow
def test_with_no_design_near_the_goals_the_nearest_span_the_domain(box):
    case = box(goals=[Goal("volume", VOLUME, 1000, -1)])
    algorithm = case.start(PCAKriging, budget=250)
    assert case.drive(algorithm) == "budget"
    assert record(algorithm, "pca").metrics["designs_near_goals"] == 0
    assert record(algorithm, "pca").training_designs == 4


@pytest.mark.parametrize(
    ("misses", "settings", "near", "chosen"),
    [
        ([0, 1.5, 0.1, 0.5, 0.6, 0], {}, 4, [0, 2, 3, 5]),
        ([0, 1.5, 0.1, 2, 0.6, 2.1], {}, 5, [0, 1, 2, 3, 4]),
        ([9, 1.5, 0.1, 4, 3, 5], {}, 2, [1, 2, 3, 4]),
        ([0, 1.5, 0.1, 0.5, 0.6, 0], {"drop_above": 2}, 6, [0, 1, 2, 3, 4, 5]),
        ([9, 1.5, 0.1, 4, 3, 5], {"drop_above": 3}, 3, [1, 2, 3, 4]),
    ],
)
def test_designs_up_to_2_db_off_stay_only_if_too_few_are_near(misses, settings, near, chosen):
    count, indices = near_goals(np.array(misses), PCAKrigingSettings(**settings))
    assert (count, indices.tolist()) == (near, chosen)


@pytest.mark.parametrize(("ends_when_small", "steps"), [(True, 4), (False, 6)])
def test_a_run_ends_once_its_region_is_under_the_tolerance(bench, ends_when_small, steps):
    """At a kink every step fails and halves the region. A step is three times the region long."""
    case = bench(
        [Variable(f"x{k}", 0, 1) for k in range(9)],
        lambda **x: {"volume": 7 - sum(abs(value - 0.5) for value in x.values())},
        [Goal("volume", VOLUME, 8, -1)],
    )
    problem = case.problem()
    region = TrustRegion(
        problem.space,
        PenaltyMerit(problem, 1, 1e4, 0),
        case.evaluate(problem, [0.5] * 9),
        RegionSettings(tolerance=0.01),
        Variant("run", ends_when_small=ends_when_small),
    )
    while not region.converged:
        iteration, results = region.iterate(), None
        with suppress(StopIteration):
            while True:
                results = [case.evaluate(problem, p) for p in iteration.send(results)]
    assert region.simulations == 9 + steps


@pytest.mark.slow
def test_a_high_fidelity_that_fails_throughout_stage_4_leaves_stage_5_a_start(box):
    case = box(low_cost=0.1)
    algorithm = case.start(PCAKriging, budget=200)
    while not (proposal := algorithm.ask()).stage.startswith("5"):
        crashed = algorithm.problem.failure(proposal, "crashed")
        low = proposal.fidelity == "low"
        algorithm.tell(case.evaluate(algorithm.problem, proposal) if low else crashed)
    assert case.evaluate(algorithm.problem, proposal).objective == pytest.approx(OPTIMUM, rel=0.03)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"objective": None}, {}, "nothing to minimise.*'response'"),
        ({"objective": Objective(VOLUME), "goals": []}, {}, "there are none.*'response'"),
        ({}, {"budget": 59}, "needs 60 simulations.*'response'"),
        ({"objective": Objective(VOLUME)}, {"max_size": 3}, "an expression"),
        ({}, {"max_size": 1}, "no design was found"),
        ({}, {"min_size": 9, "max_size": 7}, "Swap"),
        ({}, {"directions": 5}, "grid: 11"),
    ],
)
def test_what_does_not_suit_is_refused(box, changes, options, message):
    with pytest.raises(InputError, match=message):
        box(**changes).start(PCAKriging, **options)


def test_the_domain_is_the_tightest_box_along_the_leading_eigenvectors():
    rng = np.random.default_rng(0)
    points = (
        0.5
        + (rng.exponential(size=(20, 5)) - 1)
        * [0.08, 0.05, 0.03, 0.004, 0.002]
        @ (np.linalg.qr(rng.normal(size=(5, 5)))[0])
    )
    domain = Domain.around(points, 3)
    values, vectors = np.linalg.eigh(np.cov(points.T))
    widths = np.linalg.norm(domain.axes, axis=1)
    np.testing.assert_allclose(np.abs(domain.axes @ vectors[:, :1:-1]), np.diag(widths), atol=1e-9)
    coefficients = (points - domain.centre) @ domain.axes.T / widths**2
    np.testing.assert_allclose([coefficients.min(0), coefficients.max(0)], [[-1] * 3, [1] * 3])
    assert domain.explained == pytest.approx(values[2:].sum() / values.sum())


def test_designs_that_coincide_still_span_a_domain_within_the_bounds():
    domain = Domain.around(np.zeros((4, 3)), 3)
    points = domain.points(domain.grid(2))
    assert points.min() == 0 and len(np.unique(points, axis=0)) > 3


def test_kriging_and_its_error_agree_with_a_gaussian_process(bench):
    frequency = np.linspace(1, 2, 5)
    case = bench(
        [Variable("x", 0, 1), Variable("y", 0, 1)],
        lambda x, y: {"volume": 3 + np.sin(4 * x * frequency) + y},
        [Goal("volume", VOLUME, 8, -1)],
        frequency=frequency,
    )
    problem, rng = case.problem(), np.random.default_rng(0)
    training = [case.evaluate(problem, point) for point in problem.space.sample(14, rng)]
    model, data = CurveKriging(training), np.array([e.response.curves["volume"] for e in training])

    def oracle(kept, points):
        # Ordinary kriging is a Gaussian process whose constant has an unbounded variance.
        kernel = Matern(model.lengths, nu=2.5) + ConstantKernel(1e6)
        process = GaussianProcessRegressor(kernel, alpha=model.nugget, optimizer=None)
        return process.fit(model.sites[kept], data[kept]).predict(points)

    points = rng.random((6, 2))
    predicted = PCAKriging.predict(model.snapshot(), points)["volume"]
    np.testing.assert_allclose(predicted, oracle(slice(None), points), atol=2e-3)
    left_out = np.vstack([oracle(np.arange(14) != i, model.sites[[i]]) for i in range(14)])
    errors = np.linalg.norm(left_out - data, axis=1) / np.linalg.norm(data, axis=1)
    assert model.relative_rms_error == pytest.approx(errors.mean(), rel=0.02)


def test_the_trust_region_refines_the_grids_optimum(box):
    case = box()
    problem, rng = case.problem(), np.random.default_rng(0)
    domain = Domain(np.full(3, 0.25), 0.25 * np.eye(3), np.full(3, 0.25), 1)
    model = CurveKriging([case.evaluate(problem, p) for p in problem.space.sample(50, rng, 0, 0.5)])
    point = surrogate_optimum(
        model, domain, PenaltyMerit(problem, 6, 1e5, 0), PCAKrigingSettings(grid=2)
    )
    found = case.evaluate(problem, point)  # the grid's best is 6.0, at a = b = c = 2
    assert found.objective == pytest.approx(OPTIMUM, rel=0.01)
    assert found.values[0] == pytest.approx(8, rel=0.01)
