"""Two fidelities: what the expensive simulation would say, judging by the cheap one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from antray.core import Array, Evaluation, Problem, Response
from antray.estimation.gp import Posterior
from searchers.response.merit import has_slope

_MOST_PAIRS = 40
# Too few designs run at both fidelities to fit these: lengths near the ranges' own, no trend, and
# enough noise that two meshes of nearly one design do not make a slope.
_LOG_LENGTH, _LOG_TREND, _LOG_NOISE = -0.3, -8.0, -7.0

Pair = tuple[Evaluation, Evaluation]  #: one design's low- and high-fidelity results


def curves_of(evaluation: Evaluation) -> Response:
    """The response of an evaluation that did not fail."""
    assert evaluation.response is not None
    return evaluation.response


class Correction:
    """The difference between the fidelities' curves, interpolated between the latest ``pairs``."""

    def __init__(self, problem: Problem, pairs: Sequence[Pair]) -> None:
        self._layout = problem.layout
        pairs, flatten = pairs[-_MOST_PAIRS:], problem.layout.flatten
        gaps = np.array([flatten(curves_of(high)) - flatten(curves_of(low)) for low, high in pairs])
        points = np.array([low.point for low, _ in pairs])
        theta = np.array([*[_LOG_LENGTH] * points.shape[1], _LOG_TREND, _LOG_NOISE])
        self._origin: Array = points[-1]
        self._posterior = Posterior(theta, points - self._origin)
        self._mean: Array = gaps.mean(axis=0)
        self._residuals = self._posterior.whitened(gaps - self._mean)

    def __call__(self, low: Evaluation) -> Response:
        """The high-fidelity response to expect."""
        weights = self._posterior.at(low.point[None] - self._origin)[0][0]
        vector = self._layout.flatten(curves_of(low)) + self._mean + weights @ self._residuals
        return self._layout.unflatten(vector)


def surprise(problem: Problem, pairs: Sequence[Pair]) -> float:
    """How wrong the earlier pairs' correction was about the last, in goals near a limit."""
    if len(pairs) < 2:
        return 0.0
    low, high = pairs[-1]
    expected = problem.excess(problem.values(Correction(problem, pairs[:-1])(low)))
    found = problem.excess(np.array(high.values))
    error = np.abs(found - expected)
    matters = (np.maximum(found, expected) > -error) & np.array(
        [has_slope(g) for g in problem.goals], bool
    )
    return float(np.max(problem.weights * error, where=matters, initial=0))
