"""The scales that the search steers and models by, against circuit theory."""

from dataclasses import replace

import numpy as np
import pytest

from antray.core import Curve, Goal, Measure, Response
from antray.estimation import gp
from searchers.response.scales import Attenuation, Immittance, best_scale
from searchers.response.shortfall import shortfall
from searchers.response.surrogate import Part, Surrogate

HERTZ = np.array([1e9, 2e9, 3e9])
MATCH = Goal("match", Measure(Curve("s11")), -20, 1)
VSWR = Goal("vswr", Measure(Curve("vswr")), 1.1 / 0.9, 1)  # the same limit
GAIN = Goal("gain", Measure(Curve("gain")), 0, -1)


def reflection(impedance):
    return (impedance - 1) / (impedance + 1)


@pytest.mark.parametrize("goal", [MATCH, VSWR])
def test_off_resonance_the_shortfall_follows_the_reactance(goal):
    reactance = np.array([1, 10, 100])
    found = shortfall(goal, Response(HERTZ, {"s11": reflection(1 + 1j * reactance)}))
    np.testing.assert_allclose(found, 10 * np.log10(reactance**2 / 4 * 0.99 / 0.01))


@pytest.mark.parametrize("doubt", [0, 0.1, 4])
@pytest.mark.parametrize(
    "goal", [MATCH, VSWR, GAIN, replace(MATCH, weight=3).with_mask(HERTZ, [-20, -3, 1])]
)
def test_a_shortfall_is_positive_exactly_where_the_excess_is(goal, doubt):
    rng = np.random.default_rng(0)
    s11 = 10 ** rng.uniform(-3, 0.1, (500, 3)) * np.exp(6j * rng.random((500, 3)))
    response = Response(HERTZ, {"s11": s11, "gain": rng.normal(0, 5, (500, 3))})
    missed = goal.weight * goal.excess(response) + doubt > 0
    np.testing.assert_array_equal(shortfall(goal, response, doubt) > 0, missed)


def test_a_gain_without_a_weight_counts_for_more_and_a_weight_stands():
    response = Response(HERTZ, {"gain": np.full(3, -1.0)})
    goals = [GAIN, replace(GAIN, weight=2), replace(GAIN, limit=-2, sign=1)]
    assert [shortfall(goal, response)[0] for goal in goals] == [6, 2, 1]


def test_an_immittance_inverts_knows_its_jacobian_and_stays_passive():
    rng, warp = np.random.default_rng(0), Immittance()
    curves = rng.uniform(0, 0.999, (9, 3)) * np.exp(6j * rng.random((9, 3)))
    for option in warp.options[:, None]:
        warped, log_slope = warp.forward(curves, option)
        np.testing.assert_allclose(warp.inverse(warped, option), curves)
        along, across = (
            (warp.forward(curves + h, option)[0] - warped) / 1e-9 for h in (1e-9, 1e-9j)
        )
        np.testing.assert_allclose(np.log((along.conj() * across).imag / 4), log_slope, atol=1e-3)
        assert np.abs(warp.inverse(3 * warped[::-1] - 5, option)).max() <= 1


def test_leaving_a_design_out_is_fitting_without_it():
    rng = np.random.default_rng(0)
    points, outputs = rng.random((12, 3)), rng.normal(size=(12, 2))
    theta = gp.default_theta(points)
    others = gp.Posterior(theta, points[1:])
    expected = outputs[0] - others.at(points[:1])[0][0] @ others.whitened(outputs[1:])
    np.testing.assert_allclose(gp.Posterior(theta, points).left_out(outputs)[0], expected, 1e-6)


def test_a_stop_band_is_modelled_by_its_level_unless_its_phase_is_read():
    points = np.random.default_rng(0).uniform(-0.5, 0.5, (15, 2))
    curves = np.exp(8 * points[:, :1] - 5 + 30j * points[:, 1:])
    judge = gp.Posterior(gp.default_theta(points), points)
    free, phased = (best_scale("s21", curves, judge, phased)[0] for phased in (False, True))
    assert isinstance(free, Attenuation) and not isinstance(phased, Attenuation)


def test_the_noise_of_a_mesh_is_learnt_from_a_start_without_any():
    rng = np.random.default_rng(0)
    points = rng.uniform(-0.5, 0.5, (50, 3))
    gain = 10 + np.sin(3 * points[:, :1]) + points[:, 1:2] + 0.1 * rng.normal(size=(50, 3))
    theta = np.append(gp.default_theta(points)[:-1], -16)
    data = Response(HERTZ, {"gain": gain})
    surrogate = Surrogate([Part("gain", 1e9, 3e9, "gain")], points, data, {"gain": theta})
    for _ in range(5):
        surrogate.fit(8)
    surrogate.condition(None, rng.normal(size=(64, 50)))
    assert surrogate.remeshed().curves["gain"].std(axis=0).mean() == pytest.approx(0.1, rel=0.35)
