import zlib

import numpy as np
import pytest

import antray
from antray.core import Curve, Goal, InputError, Measure, Objective, Proposal, Response, Variable
from searchers.numerics.trust_region import region
from searchers.tr_broyden import TRBroyden

LEVEL = Measure(Curve("level"))
OPTIMUM = 2 * 8**0.5  # of the `box` problem


def stages(algorithm):
    return [e.proposal.stage.rpartition(" ")[2] for e in algorithm.history.evaluations]


def everything_wanted(algorithm):
    return list(iter(algorithm.ask, None))


@pytest.fixture
def bowl(bench):
    """Lowest at x = y = 0.8; z hardly matters and is already right."""

    def make(**changes):
        options = {
            "variables": [Variable(name, 0, 1, start=0.3) for name in "xyz"],
            "curves": lambda x, y, z: {"level": (x - 0.8) ** 2 + (y - 0.8) ** 2},
            "objective": Objective(LEVEL),
        }
        return bench(**options | changes)

    return make


@pytest.mark.parametrize(("p", "moved"), [(0, ["x", "y", "z"]), (90, ["z"]), (100, ["x", "y"])])
def test_only_the_columns_across_a_step_are_differenced_again(bowl, p, moved):
    case = bowl()
    algorithm = case.start(TRBroyden, p=p)
    case.drive(algorithm, 5)
    assert stages(algorithm) == ["start", *["differences"] * 3, "step"]
    centre = algorithm.history.evaluations[-1].design
    assert centre == pytest.approx({"x": 0.4, "y": 0.4, "z": 0.3})
    batch = everything_wanted(algorithm)
    assert [n for p in batch for n in "xyz" if abs(p.design[n] - centre[n]) > 1e-9] == moved
    assert {p.stage for p in batch} == {"run 1: step" if p == 100 else "run 1: differences"}


@pytest.mark.parametrize("p", [0, 90])
def test_a_rejected_step_halves_the_region_and_teaches_the_aligned_columns(bowl, p):
    case = bowl(curves=lambda x, y, z: {"level": (x - 0.33) ** 2 + 1})
    algorithm = case.start(TRBroyden, p=p, refresh=False)
    case.drive(algorithm, 6)
    rejected, following = algorithm.history.evaluations[4:]
    assert rejected.design["x"] == pytest.approx(0.4)
    assert following.design["x"] == pytest.approx(0.25 if p else 0.35)


def test_a_failed_difference_is_taken_from_the_other_side(bowl):
    case = bowl(curves=lambda x, y, z: None if z > 0.31 else {"level": (z - 0.1) ** 2})
    algorithm = case.search(TRBroyden, restarts="never")
    assert [e.design["z"] for e in algorithm.history.evaluations[3:5]] == pytest.approx(
        [0.32, 0.28]
    )
    assert algorithm.history.best().design["z"] == pytest.approx(0.1, abs=0.02)


@pytest.mark.parametrize(
    "settings", [{}, {"p": 0}, {"p": 0, "beta": 1e3}, {"p": 0, "penalty": "adaptive"}]
)
def test_it_converges_on_a_design_that_meets_the_goals(box, settings):
    case = box()
    algorithm = case.start(TRBroyden, **settings)
    assert case.drive(algorithm) == "converged"
    assert "restart" not in stages(algorithm)
    assert algorithm.history.best().goals_met
    assert algorithm.history.best().objective == pytest.approx(OPTIMUM, rel=0.015)


def test_an_adaptive_penalty_rises_outside_the_goals_and_falls_inside(box):
    algorithm = box().search(TRBroyden, p=0, penalty="adaptive")
    records = [e.proposal.surrogate for e in algorithm.history.evaluations if e.proposal.surrogate]
    betas = np.array([record.hyperparameters["beta"] for record in records])
    assert {0.5, 2} <= set(betas[1:] / betas[:-1])


def test_metres_give_the_same_search_as_millimetres(box):
    searches = [box(unit).search(TRBroyden, budget=24) for unit in (1, 1e-3)]
    first, second = ([e.point for e in search.history.evaluations] for search in searches)
    np.testing.assert_allclose(first, second, atol=2e-3)


def test_it_starts_from_an_earlier_search_rather_than_the_start_values(bowl):
    case = bowl()
    algorithm = case.start(TRBroyden)
    algorithm.tell(case.evaluate(algorithm.problem, [0.1, 0.1, 0.1]))
    algorithm.history.expect(running := Proposal({"x": 0.7, "y": 0.7, "z": 0.5}))
    assert algorithm.ask() is None
    algorithm.tell(case.evaluate(algorithm.problem, running))
    assert algorithm.ask().design == pytest.approx({"x": 0.72, "y": 0.7, "z": 0.5})


def test_a_best_design_outside_the_ranges_is_brought_inside(bowl):
    case = bowl()
    algorithm = case.start(TRBroyden)
    algorithm.tell(case.evaluate(algorithm.problem, Proposal({"x": 0.8, "y": 0.8, "z": 1.4})))
    assert algorithm.ask().design == pytest.approx({"x": 0.8, "y": 0.8, "z": 1})


@pytest.mark.parametrize(("restarts", "end"), [("until-met", "goals met"), ("never", "converged")])
def test_a_poor_basin_is_left_unless_restarts_are_off(bowl, restarts, end):
    case = bowl(
        curves=lambda x, y, z: {"level": min(1 + 9 * (x - 0.25) ** 2, 40 * (x - 0.7) ** 2)},
        goals=[Goal("low", LEVEL, 0.01, 1)],
        objective=None,
    )
    assert case.drive(case.start(TRBroyden, restarts=restarts)) == end


def test_solver_noise_needs_the_default_difference(bowl):
    def noisy(x, y, z):
        noise = zlib.crc32(f"{x} {y} {z}".encode()) / 2**32 - 0.5
        return {"level": (x - 0.8) ** 2 + (y - 0.8) ** 2 + (z - 0.8) ** 2 + 0.004 * noise}

    case = bowl(curves=noisy, goals=[Goal("low", LEVEL, 0.02, 1)], objective=None)
    assert case.drive(case.start(TRBroyden, budget=25)) == "goals met"
    assert case.drive(case.start(TRBroyden, budget=25, difference=1e-4)) != "goals met"


def test_a_coarse_step_does_not_keep_the_other_variables_from_converging(bowl):
    variables = [
        Variable("x", 0, 1, 0.25, step=0.25),
        Variable("y", 0, 1, 0.3),
        Variable("z", 0, 0),
    ]
    algorithm = bowl(variables=variables).search(TRBroyden, restarts="never")
    assert algorithm.history.best().design == pytest.approx(
        {"x": 0.75, "y": 0.8, "z": 0}, abs=0.015
    )


@pytest.mark.slow
def test_a_resume_replays_the_current_run_only(bowl, monkeypatch):
    case = bowl()
    algorithm = case.search(TRBroyden, budget=150)
    resumed, solves, solve = case.resume(algorithm, 300), [], region.best_point
    monkeypatch.setattr(region, "best_point", lambda *given: solves.append(1) or solve(*given))
    assert resumed.ask().stage.startswith((f"run {algorithm.kept['run']['number']}", "restart"))
    assert len(solves) < stages(algorithm).count("step") / 2


def test_a_resume_where_rounding_differs_pays_for_no_design_again(box):
    case = box()
    algorithm = case.start(TRBroyden, p=0)
    case.drive(algorithm, 22)
    resumed = case.resume(algorithm, change=lambda d: {k: v - 1e-8 for k, v in d.items()})
    assert resumed.ask().design == pytest.approx(algorithm.ask().design, abs=1e-3)


def test_a_budget_without_room_for_a_step_is_refused(bowl):
    with pytest.raises(InputError, match=r"needs 5 simulations.*'response'"):
        bowl().start(TRBroyden, budget=4)


@pytest.mark.slow
def test_it_meets_yagi6_on_the_real_solver_and_predicts_the_winner(tmp_path):
    study = antray.load_study("yagi6")
    algorithm = TRBroyden(problem := study.problem(), seed=1)
    while not (algorithm.history.best() and algorithm.history.best().goals_met):
        assert len(algorithm.history.evaluations) < 155
        proposal = algorithm.ask()
        algorithm.tell(
            problem.evaluate(proposal, study.simulator.simulate(proposal.design, tmp_path))
        )
    winner = algorithm.history.best()
    predicted = TRBroyden.predict(algorithm.snapshot(), winner.point[None])
    curves = Response(predicted.pop("frequency_hz"), predicted)
    np.testing.assert_allclose(problem.values(curves)[0], winner.values, rtol=0.2)


def test_the_budget_changes_no_proposal(box):
    short, long = (box().search(TRBroyden, budget=budget) for budget in (16, 400))
    designs = [e.design for e in long.history.evaluations]
    assert [e.design for e in short.history.evaluations] == designs[:16]
