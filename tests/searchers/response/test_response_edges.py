"""How the search weighs the edges of the ranges."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from searchers.response.edges import Aversion, freed, reluctance

POINTS = arrays(float, (3, 4), elements=st.floats(0, 1))


def test_only_the_edges_at_which_descents_ended_are_shunned():
    aversion = Aversion.to(np.array([[0.0, 0.5, 0.97], [0.03, 0.2, 0.5]]))
    points = [[0.5, 0.5, 0.5], [0, 0.5, 0.5], [1, 0, 0], [0, 1, 1], [0.175, 0.5, 0.5]]
    np.testing.assert_allclose(aversion(np.array(points)), [1, 2, 1, 3, 1.25])


@given(POINTS, POINTS)
def test_no_direction_of_a_range_is_preferred(ends, points):
    ends, points = np.round(ends * 64) / 64, np.round(points * 64) / 64  # which mirror exactly
    factor = Aversion.to(ends)(points)
    assert (factor >= 1).all()
    np.testing.assert_allclose(Aversion.to(1 - ends)(1 - points), factor)
    np.testing.assert_allclose(reluctance(1 - points), reluctance(points))


def test_the_middle_of_the_ranges_costs_nothing():
    costs = reluctance(np.array([[0.2, 0.8], [0.1, 0.5], [0, 0.5], [0, 1]]))
    np.testing.assert_allclose(costs, [0, 0.1, 0.4, 0.8], atol=1e-12)


def test_a_restart_frees_every_pinned_value_and_keeps_most_others():
    points = freed(np.array([0.0, 0.4, 0.95]), 400, np.random.default_rng(0))
    assert points.min() >= 0.1 and points.max() <= 0.9
    assert 0.75 < np.mean(points[:, 1] == 0.4) < 0.95
