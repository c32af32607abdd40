"""What every bundled antenna, and so each solver, must do."""

import json

import numpy as np
import pytest

import antray
from antray import plugins
from antray.core import Proposal, s_ports
from envs import openems

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", sorted(plugins.bundled_studies()))
def test_the_stored_design_meets_its_goals_and_the_middle_of_the_box_does_not(name):
    study = antray.load_study(name)
    if study.simulator.settings.kind == "openems" and not openems.available():
        pytest.skip("openEMS is not installed")
    stored = json.loads(study.path.with_suffix(".design.json").read_text())
    middle = study.space.design(np.full(study.space.dimension, 0.5))
    assert study.space.fault(stored) is None
    problem = study.problem()
    with antray.Solver(study) as solver:
        response = solver.simulate(stored)
        unsearched = solver.evaluate(problem, Proposal(middle))
    result = problem.evaluate(Proposal(stored), response)
    assert result.goals_met
    assert result.rank < unsearched.rank
    assert study.objective or not unsearched.goals_met
    if study.simulator.settings.kind != "python":  # a function's curves are known only by running
        assert response.curves.keys() <= study.simulator.curve_names()
    assert all(abs(curve).max() <= 1.02 for key, curve in response.curves.items() if s_ports(key))
