"""Where the search goes on from a dead end."""

import numpy as np
import pytest

from antray.core import Expression, Space, Variable
from searchers.response.restarts import kind_after, probes, scattered

NAMES = "abcdef"
SPACE = Space([Variable(name, 0, 1) for name in NAMES])
BEST = np.array([0.5, 0.95, 0.4, 0.1, 0.55, 0.45])


def test_every_kind_has_its_turn_until_the_goals_are_met():
    kinds = [{kind_after(n, SPACE, met) for n in range(1, 7)} for met in (False, True)]
    assert kinds == [{"jump", "scale", "hop", "anywhere"}, {"hop", "anywhere"}]


@pytest.mark.parametrize("seed", range(5))
def test_a_jump_takes_one_idle_variable_from_its_edge_to_the_other_side(seed):
    log_lengths = np.array([0, 2, 0, 0, 0, 0])
    points = probes("jump", SPACE, BEST, log_lengths, np.random.default_rng(seed))
    moved = ~np.isclose(points, BEST)
    assert moved.sum(axis=1).tolist() == [1] * 5 and moved[0, 1]
    assert ((points - 0.5) * (BEST - 0.5 - 1e-9))[moved].max() < 0
    assert np.abs(points[moved] - 0.5).min() > 0.3


def test_a_scale_tries_everything_small_and_everything_large():
    small, large = probes("scale", SPACE, BEST, np.zeros(6), np.random.default_rng(0))
    assert small.max() < 0.2 and large.min() > 0.8


@pytest.mark.parametrize("kind", ["jump", "scale", "hop", "anywhere"])
def test_restarts_keep_the_rules(kind):
    space = Space(SPACE.variables, [Expression("b >= d + 0.3", NAMES, condition=True)])
    rng = np.random.default_rng(0)
    points = [*probes(kind, space, BEST, np.zeros(6), rng), *scattered(kind, space, BEST, rng)]
    assert len(points) > 100 and space.allows(np.array(points)).all()


def test_a_hop_keeps_about_half_of_the_best_design():
    kept = np.isclose(scattered("hop", SPACE, BEST, np.random.default_rng(0)), BEST)
    assert 0.45 < kept.mean() < 0.65
