import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import antray
from antray.api.tolerance import wilson_interval
from antray.estimation.scatter import Scatter

pytestmark = pytest.mark.slow


@given(st.integers(0, 200))
def test_the_interval_agrees_with_scipy(passed):
    expected = stats.binomtest(passed, 200).proportion_ci(method="wilson")
    assert wilson_interval(passed, 200) == pytest.approx(tuple(expected), abs=1e-6)


def test_errors_follow_their_distribution():
    normal = Scatter({"a": 0}, {"a": 1}, "normal", 0).offsets(4000)[:, 0]
    assert stats.kstest(3 * normal, stats.truncnorm(-3, 3).cdf).pvalue > 0.01
    assert np.array_equal(Scatter({"a": 0}, {"a": 1}, "normal", 0).offsets(9)[:, 0], normal[:9])


def test_a_yield_that_is_known_on_paper_is_found_and_centred(project, ray_here):
    # The gain is 4 - b, so b must lie in [0.3, 0.65]. From 0.6, errors of 0.1 leave 75% there.
    project.write(
        goal="{response: gain, min: 3.35, max: 3.7}",
        a={"range": [0.8, 1.3], "start": 1.1},
        b={"range": [0, 2], "start": 0.6, "step": 0.01},
    ).search()
    result = antray.tolerance(project.out, {"*": "1%", "b": 0.1}, centre=True)
    assert result["yield"] == pytest.approx(0.75, abs=0.02)
    assert result["interval"][0] < 0.75 < result["interval"][1]
    assert (result["first_to_fail"], result["hold_tightest"]) == ("gain_min", "b")
    assert result["errors"] == pytest.approx({"a": 0.011, "b": 0.1})
    assert result["centred"]["yield"] > 0.99
    assert result["centred"]["design"]["b"] in [step / 100 for step in range(50, 56)]

    paid = len(project.finished())
    direct = antray.tolerance(project.out, {"*": "1%", "b": 0.1}, method="simulation", samples=24)
    assert len(project.finished()) == paid  # the surrogate's 24 samples are these very designs
    assert direct["yield"] == np.mean([design["b"] <= 0.65 for design in project.finished()[1:25]])
    out, _ = project.antray("tolerance", "out", "--error", "1%", "--error", "b=0.1")
    assert "Hold tightest: b" in out and "--centre" in out


def test_wrong_errors_and_another_model_are_refused(project):
    project.search(2)
    for errors, said in [("0.1 mm", "own units"), ({"c": 1}, "no variable 'c'"), (0, "zero")]:
        with pytest.raises(antray.InputError, match=said):
            antray.tolerance(project.out, errors)
    with pytest.raises(antray.InputError, match="not the model"):
        antray.tolerance(project.write("z += 1").out, 0.01)
