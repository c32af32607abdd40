"""Dominance, the knee and hypervolume, against counting and geometry."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from antray.core.front import joined, knee
from antray.results.hypervolume import volume
from searchers.response.front.volume import Vacancy

CLOUDS = st.integers(2, 3).flatmap(
    lambda count: st.lists(st.tuples(*[st.integers(0, 6)] * count), min_size=1, max_size=12)
)


def cells_dominated(points, side=5):
    cells = itertools.product(range(side), repeat=len(points[0]))
    return sum(any(all(np.less_equal(point, cell)) for point in points) for cell in cells)


@given(CLOUDS, st.integers(0, 12))
def test_a_front_is_what_nothing_beats_however_it_is_joined(points, split):
    unbeaten = {p for p in points if not any(q != p and all(np.less_equal(q, p)) for q in points)}
    rows = range(len(points))
    front = joined(joined([], rows[:split], points.__getitem__), rows[split:], points.__getitem__)
    assert front == [points.index(point) for point in sorted(unbeaten)]


@pytest.mark.slow
@given(CLOUDS)
def test_volumes_equal_a_count_of_cells(points):
    values, corner = np.array(points, dtype=float), np.full(len(points[0]), 5.0)
    assert volume(values, corner) == cells_dominated(points)
    added = cells_dominated(points) - (cells_dominated(points[1:]) if points[1:] else 0)
    assert Vacancy(values[1:], corner).gains(values[:1]) == [added]


@pytest.mark.parametrize(
    ("values", "row"),
    [
        ([[0, 900], [1, 200], [5, 100], [10, 0]], 1),
        ([[0, 10], [2, 8], [5, 5], [9, 1], [10, 0]], 2),  # straight
        ([[0, 10], [4, 9], [7, 7], [9, 4], [10, 0]], 2),  # hollow
        ([[0, 0, 9], [0, 9, 0], [9, 0, 0], [4, 4, 4]], 3),
        ([[0, 5, 1], [1, 1, 1], [5, 0, 1]], 1),  # an objective that never changes
        ([[3, 4]], 0),
    ],
)
def test_the_knee(values, row):
    assert knee(np.array(values, dtype=float)) == row
