"""Whole searches: what the SADEA family promises beyond the conformance suite."""

import json
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
import torch

from antray.core import (
    Curve,
    Goal,
    InputError,
    Measure,
    Problem,
    Proposal,
    Response,
    Space,
    Variable,
)
from searchers.sadea import SADEA, SBSADEA, TRSADEA

FREQUENCY = np.linspace(0, 1, 9)
FAMILY = [SADEA, SBSADEA, TRSADEA]


def problem(dimension=3, limit=0.2):
    space = Space([Variable(f"x{i}", 0, 1) for i in range(dimension)])
    dip, gain = Measure(Curve("dip")), Measure(Curve("gain"))
    return Problem(space, [Goal("dip", dip, limit, 1), Goal("gain", gain, -0.01, -1, 5)])


def tell(algorithm, proposal):
    x = np.array(list(proposal.design.values()))
    curves = {"dip": (FREQUENCY - x[0]) ** 2, "gain": -np.sum((x[1:] - 0.3) ** 2)}
    algorithm.tell(algorithm.problem.evaluate(proposal, Response.of(FREQUENCY, curves)))
    return proposal


def run(algorithm, count):
    return [tell(algorithm, algorithm.ask()) for _ in range(count)]


def resumed(algorithm, settings):
    fresh = type(algorithm)(algorithm.problem, settings)
    for evaluation in algorithm.history.evaluations:
        fresh.tell(evaluation)
    fresh.load_state(json.loads(json.dumps(algorithm.state())))
    return fresh


def test_the_defaults_are_the_papers():
    plain, sb, tr = (kind(problem()).settings for kind in FAMILY)
    assert (plain.surrogate, plain.prescreening, plain.omega) == ("gp", "lcb", 2)
    assert (sb.surrogate, sb.prescreening, sb.omega) == ("bnn", "adaptive", 14)
    assert (tr.sharing, tr.local_search, tr.learning_period) == ("adaptive", True, 50)
    assert (sb.sample_size(20), sb.population_size(20), sb.training_size(20)) == (80, 80, 80)
    assert tr.population_size(45) == 113
    assert SBSADEA(problem(), {"Surrogate": "GP"}).settings.omega == 2
    assert SBSADEA(problem(), {"omega": 3}).settings.omega == 3


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"omega": -1}, "omega"), ({"surrogate": "forest"}, "'gp' or 'bnn'"),
     ({"population": 2}, "population"), ({"omgea": 2}, "Did you mean 'omega'")],
)  # fmt: skip
def test_wrong_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        SBSADEA(problem(), settings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "settings", "model", "outputs"),
    [(SBSADEA, {}, "bnn", 3), (SBSADEA, {"prescreening": "lcb"}, "bnn", 3),
     (SBSADEA, {"fine_supervision": False}, "bnn", 2), (SBSADEA, {"sharing": "all"}, "bnn", 3),
     (SADEA, {}, "gp", 2), (SADEA, {"prescreening": "adaptive"}, "gp", 2),
     (SADEA, {"sharing": "all"}, "gp", 2), (TRSADEA, {"local_search": False}, "gp", 2),
     (TRSADEA, {"fine_supervision": True}, "gp", 3)],
)  # fmt: skip
def test_every_variant_converges_and_records_its_surrogates(kind, settings, model, outputs):
    algorithm = kind(problem(), settings | {"restart": False})
    proposals = run(algorithm, 45)
    assert all(p.stage == "initial sample" and not p.surrogate for p in proposals[:12])
    assert all(len(p.surrogate.predicted) == 2 for p in proposals[12:])
    last = [p.surrogate for p in proposals if p.stage == "evolution"][-1]
    assert (last.kind, last.metrics["outputs"], last.training_designs) == (model, outputs, 12)
    assert min(e.violation for e in algorithm.history.evaluations) < 0.1  # the optimum is 0.05


def test_the_first_sample_is_a_latin_hypercube():
    algorithm = SADEA(problem())
    points = np.array([list(p.design.values()) for p in run(algorithm, 12)])
    assert np.all(np.arange(12) == np.sort((12 * points).astype(int), axis=0).T)


def test_a_sample_smaller_than_the_population_serves_a_small_budget():
    stages = Counter(p.stage for p in run(SBSADEA(problem(10), {"initial_sample": 10}), 15))
    assert stages == {"initial sample": 10, "evolution": 5}


def test_designs_from_elsewhere_replace_the_sample_but_breed_only_if_allowed():
    algorithm = SBSADEA(problem(2), {"crossover_rate": 0})
    for index, point in enumerate(np.random.default_rng(1).random((10, 2))):
        tell(algorithm, Proposal(algorithm.space.design(point)))
        tell(algorithm, Proposal({"x0": 0.5, "x1": 1.5 + index}))
    assert algorithm.ask().stage == "evolution"
    assert algorithm._database.points[algorithm._database.best(100)].max() <= 1


@pytest.mark.slow
def test_sharing_trains_fewer_gps_and_says_how_many():
    def totals(kind):
        records = [p.surrogate for p in run(kind(problem()), 40) if p.stage == "evolution"]
        assert all(r.metrics["gps_unshared"] == 12 * 2 for r in records)
        return np.mean([r.metrics["gps_trained"] for r in records])

    assert totals(SADEA) >= 12 * 2 > 3 * totals(TRSADEA)


@pytest.mark.slow
def test_a_local_step_is_predicted_better_and_is_followed_by_a_child():
    algorithm, local_steps, previous = TRSADEA(problem()), 0, None
    for _ in range(40):
        best = min((e.violation for e in algorithm.history.evaluations), default=np.inf)
        [proposal] = run(algorithm, 1)
        if proposal.stage == "local search":
            local_steps += 1
            assert previous != "local search"
            assert algorithm.problem.violation(np.array(proposal.surrogate.predicted)) <= best
        previous = proposal.stage
    assert local_steps >= 3


@pytest.mark.parametrize("unscored", ["pending", "failed"])
def test_children_keep_away_from_designs_without_a_score(unscored):
    algorithm = SBSADEA(problem())
    run(algorithm, 20)
    scored, others = np.array([e.point for e in algorithm.history.evaluations]), []
    for _ in range(5):
        proposal = algorithm.ask()
        point = algorithm.space.point(proposal.design)
        nearest_scored = np.linalg.norm(scored - point, axis=1).min()
        assert all(np.linalg.norm(other - point) >= nearest_scored for other in others)
        others.append(point)
        if unscored == "failed":
            algorithm.tell(algorithm.problem.failure(proposal, "no mesh"))


@pytest.mark.slow
def test_a_converged_search_restarts_and_resumes_across_the_restart():
    settings = {"sharing": "all"}
    algorithm = SADEA(problem(1, limit=-1), settings)
    proposals = run(algorithm, 60)
    first = [p.stage for p in proposals].index("restart sample")
    assert np.ptp([p.design["x0"] for p in proposals[first : first + 10]]) > 0.7
    for count in (first, first + 3, first + 12):
        interrupted = SADEA(problem(1, limit=-1), settings)
        run(interrupted, count)
        later = run(resumed(interrupted, settings), 4)
        assert [p.design for p in later] == [p.design for p in proposals[count : count + 4]]
    without = run(SADEA(problem(1, limit=-1), settings | {"restart": False}), 60)
    assert "restart sample" not in {p.stage for p in without}


@pytest.mark.parametrize("kind", FAMILY)
def test_the_snapshot_repeats_the_recorded_prediction(kind):
    algorithm = kind(problem())
    run(algorithm, 12)
    assert algorithm.snapshot() is None
    for _ in range(6):
        [proposal] = run(algorithm, 1)
        predicted = kind.predict(algorithm.snapshot(), algorithm.space.point(proposal.design)[None])
        values = [predicted["dip"][0], predicted["gain"][0]]
        assert values == pytest.approx(proposal.surrogate.predicted, abs=1e-5)


@pytest.mark.parametrize("kind", FAMILY)
def test_threads_and_global_generators_are_neither_used_nor_changed(kind):
    before, searches = torch.get_num_threads(), []
    try:
        for threads in (1, 3):
            torch.set_num_threads(threads)
            state = torch.manual_seed(threads).get_state()
            searches.append([p.design for p in run(kind(problem()), 18)])
            assert torch.get_num_threads() == threads
            assert torch.equal(torch.get_rng_state(), state)
    finally:
        torch.set_num_threads(before)
    assert searches[0] == searches[1]


@pytest.mark.slow
def test_checking_a_study_loads_no_heavy_library():
    program = (
        "import sys; from antray.core import *; from searchers.sadea import TRSADEA; "
        "algorithm = TRSADEA(Problem(Space([Variable('x', 0, 1)]))); "
        "print({'torch', 'sklearn', 'scipy'} & set(sys.modules)); "
        "algorithm.ask(); "  # this loads SciPy, to limit its threads
        "print({'torch', 'sklearn'} & set(sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert printed.split() == ["set()", "set()"]


def test_botorch_fits_a_few_goals_at_a_time():
    goals = [Goal(f"dip{i}", Measure(Curve("dip")), i / 100, 1) for i in range(7)]
    algorithm = SADEA(Problem(problem().space, goals), {"sharing": "all"})
    assert [p.surrogate.models - 7 for p in run(algorithm, 16)[12:]] == [3, 3, 1, 0]
