"""The searchers take every kind of goal, and a stored search shows them."""

import numpy as np
import pytest

import antray
from antray.results.report import goal_plots
from antray.store.export import summary
from antray.store.stored import open_search

pytestmark = pytest.mark.slow

GOALS = (
    "response: bandwidth, below: -15, around: 2.7 GHz, min: 60 MHz",
    "response: s11, band: [[2 GHz, 2.2 GHz], 3 GHz], min: {2 GHz: -2, 3 GHz: -6}",
    "response: reactance, band: 2.7 GHz, min: -8, max: 8",
    "response: group_delay, max: 1.3 ns",
    "response: active_reflection, excitations: [[1, 1@90]], band: 2.7 GHz, max: -12",
    "formula: c * b + abs(sdd11), band: 2.7 GHz, max: 3",
)
MODEL = """
import numpy as np

def simulate(design):
    f, a, b = np.linspace(2e9, 3e9, 101), design["a"] * 1e9, design["b"]
    z = 50 * b + 500j * (f / a - a / f)
    s11, s21 = (z - 50) / (z + 50), 0.05 * np.exp(-2j * np.pi * f * b * 1e-9)
    return {"frequency_hz": f, "s11": s11, "s21": s21, "s12": s21, "s22": s11}
"""


@pytest.fixture
def search(write_study, tmp_path):
    def run(goals, more="", **options):
        text = (
            "variables: {a: [2.05, 2.95], b: [0.4, 3], c: 2}\n"
            "simulator: {kind: python, function: 'model.py:simulate', impedance: [50, 50+1j]}\n"
            f"goals: [{', '.join(f'{{{goal}}}' for goal in goals)}]\n{more}"
        )
        return antray.drive(write_study(text, model_py=MODEL), tmp_path / "out", **options)

    return run


@pytest.mark.parametrize(
    ("searcher", "budget"), [("response", 25), ("tr-broyden", 60), ("sadea", 90)]
)
def test_a_searcher_meets_goals_of_every_kind(search, searcher, budget):
    assert search(GOALS, searcher=searcher, budget=budget).goals_met


def test_a_bandwidth_of_zero_leads_to_the_widest(search):
    found = search((), "maximize: {response: bandwidth, below: -25, around: 2.9 GHz}", budget=20)
    assert found.simulated[0].evaluation.objective == 0
    assert found.best.evaluation.objective > 0.85 * 2.9e9 * 2 * 10 ** (-25 / 20) / 10


def test_a_stored_search_reports_and_draws_each_goal(search, tmp_path):
    live = search(GOALS, budget=3)
    stored = open_search(tmp_path / "out")
    assert stored.impedance == (50, 50 + 1j)
    assert summary(stored)["goals"] == summary(live)["goals"]
    best, problem = stored.best.evaluation, stored.problem
    response = problem.completed(best.design, stored.outcome(stored.best).response)
    panels = {
        a.get_title("left") or a.get_title(): a
        for a in goal_plots.curves(problem, response, best.values)
    }
    assert len(panels) == 5
    assert panels["group_delay"].get_ylabel() == "ns"
    assert panels["group_delay"].lines[0].get_ydata() == pytest.approx(best.design["b"])
    masks = [line.get_xydata() for line in panels["s11"].lines if line.get_linestyle() == "--"]
    assert np.vstack(masks) == pytest.approx(np.array([[2, -2], [2.2, -2.8], [3, -6], [3, -6]]))
