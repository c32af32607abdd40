"""What the benchmark gives its peers, and how it sums them up."""

import json
from dataclasses import asdict

import numpy as np
import pytest

from antray.core import Curve, Goal, Measure, Problem, Proposal, Response, Space, Variable
from experiments import benchmark_report, harness
from experiments.benchmark_curve_peers import composite_merit, readings, residuals
from experiments.benchmark_peers import PEERS

HZ = np.array([1e9, 2e9])
GOALS = [
    Goal("s11", Measure(Curve("s11")), -20, 1),
    Goal("gain", Measure(Curve("gain")), 10, -1, 5),
]


@pytest.fixture
def problem():
    return Problem(Space([Variable("x", 0, 1), Variable("y", 0, 1)]), GOALS, None, HZ)


def test_a_residual_is_what_lies_beyond_the_tightened_limit(problem):
    response = Response.of(HZ, {"s11": np.array([0.07, 0.18j]), "gain": np.array([10.3, 9.2])})
    np.testing.assert_allclose(residuals(problem, response), [0, 0, 0, 8.686, 0, 5], atol=1e-3)


@pytest.mark.slow
def test_the_composite_gps_merit_is_the_studys_own_with_tighter_limits(problem):
    import torch

    rng = np.random.default_rng(0)
    for _ in range(20):
        s11 = rng.normal(0, 0.07, (2, 2)) @ [1, 1j]
        response = Response.of(HZ, {"s11": s11, "gain": rng.normal(10.5, 0.5, 2)})
        match, gain = parts = [readings(goal, response) for goal in GOALS]
        merit = composite_merit(problem, parts)(torch.tensor([*match.real, *gain, *match.imag]))
        tightened = problem.values(response) + np.array([0.4, -0.2])
        assert -float(merit) == pytest.approx(float(problem.violation(tightened)))


@pytest.mark.slow
@pytest.mark.parametrize(("label", "package"), [("dfo-ls", "dfols"), ("composite-gp", "greenlet")])
def test_a_peer_starts_near_the_middle_and_meets_easy_goals(problem, label, package):
    pytest.importorskip(package)
    algorithm = PEERS[label].searcher(problem, {}, 0, 20)
    for _ in range(20):
        proposal = algorithm.ask()
        x, y = proposal.design.values()
        curves = {"s11": np.full(2, x - 0.85 + 1j * (y - 0.15)), "gain": np.full(2, 9 + 2 * x)}
        result = problem.evaluate(Proposal(proposal.design), Response.of(HZ, curves))
        algorithm.tell(result)
        if result.goals_met:
            break
    assert result.goals_met
    assert np.abs(algorithm.history.evaluations[0].point - 0.5).max() <= 0.3


def test_the_best_peer_has_the_least_median_and_a_late_search_is_no_success(tmp_path, monkeypatch):
    monkeypatch.setattr(harness, "RESULTS", tmp_path)
    met_at = {
        "response": {"yagi6": [10, 20, 30], "loop": [50, 50, None]},
        "dfo-ls": {"yagi6": [40, 80, 300], "loop": [None, None, None]},
        "slsqp": {"yagi6": [5, None, None], "loop": [90, None, None]},
    }
    for method, studies in met_at.items():
        (tmp_path / method).mkdir()
        for study, costs in studies.items():
            runs = [harness.Run(k, 400, cost or 400, met_at=cost) for k, cost in enumerate(costs)]
            lines = (json.dumps(asdict(run)) for run in runs)
            (tmp_path / method / f"{study}.jsonl").write_text("\n".join(lines))
    assert benchmark_report.best_peer_table(["yagi6", "loop", "helix"]).splitlines()[2:] == [
        "| `yagi6` | 11 | 20 | 3/3 | `dfo-ls` | 80 | 2/3 |",
        "| `loop` | 8 | 50 | 2/3 | `slsqp` | >400 | 1/3 |",
    ]
    sentence = benchmark_report.against(
        "it", {"yagi6": "dfo-ls", "loop": "slsqp", "helix": "slsqp"}
    )
    assert "Over 2 studies, it needs 5.7 times" in sentence  # the root of 4 times 8
    assert "in 50% of the searches, and `response` in 83%" in sentence
