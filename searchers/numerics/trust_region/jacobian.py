"""The linear model of the response curves, and the two ways to update its Jacobian ([B] sec. 3)."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from antray.core import Array, Evaluation, Response, Space
from searchers.numerics.curves import CurveModel, modelled


class LinearModel:
    """``L(x) = R(centre) + J (x - centre)``: [B] eq. 4, [K] eq. 7. J starts at zero."""

    def __init__(self, centre: Evaluation) -> None:
        assert centre.response is not None
        self.centre = centre
        value = modelled(centre)
        shape = (len(centre.point), len(centre.response.frequency_hz))
        jacobian = {name: np.zeros(shape, curve.dtype) for name, curve in value.items()}
        #: Its features are the step from the centre; column k of J is row k of its weights.
        self.curves = CurveModel(centre.response.frequency_hz, value, jacobian)

    def __call__(self, points: Array) -> Response:
        """The curves at ``points (..., d)``."""
        return self.curves.response(points - self.centre.point)

    def move_to(self, centre: Evaluation) -> None:
        """Expand about another design, with the same Jacobian."""
        self.centre = centre
        self.curves.offset.update(modelled(centre))

    def set_difference(self, column: int, neighbour: Evaluation) -> None:
        """Take one column from a finite difference."""
        distance = neighbour.point[column] - self.centre.point[column]
        for name, values in modelled(neighbour).items():
            self.curves.weights[name][column] = (values - self.curves.offset[name]) / distance

    def update_by_broyden(self, trial: Evaluation, columns: Array) -> None:
        """[B] eq. 5, ``J + (f - J h) h^T / (h^T h)``, kept for the ``columns`` of a mask only.

        Departure: the step h is in the unit cube, here and in ``alignment``. The paper's is in
        physical units, where the update depends on each variable's unit.
        """
        step = trial.point - self.centre.point
        expected = self.curves.curves(step)
        for name, values in modelled(trial).items():
            change = np.outer(step[columns], values - expected[name]) / (step @ step)
            self.curves.weights[name][columns] += change


def alignment(step: Array) -> Array:
    """[B] eq. 6: the cosine between a step and each axis."""
    return np.asarray(np.abs(step) / np.linalg.norm(step))


def alignment_threshold(percent: float, dimension: int) -> float:
    """[B] eq. 8: the alignment that ``percent`` of the axes reach, for isotropic steps.

    Departure: the paper estimates it by sampling. The squared alignment of an isotropic step
    follows Beta(1/2, (d - 1)/2), so this is its quantile. No axis reaches the threshold of 0 %.
    """
    from scipy.special import betaincinv

    if percent == 0:
        return math.inf
    if dimension == 1:
        return 0.0
    return math.sqrt(betaincinv(0.5, (dimension - 1) / 2, 1 - percent / 100))


def shrunk_threshold(threshold: float, size: float, small: float, tolerance: float) -> float:
    """[B] eq. 7: from a region's ``size`` of ``small`` down to ``tolerance``, it falls to zero."""
    if size >= small or math.isinf(threshold):
        return threshold
    if size <= tolerance:
        return 0.0
    return threshold * math.log(size / tolerance) / math.log(small / tolerance)


def neighbours(space: Space, point: Array, column: int, distance: float) -> Iterator[Array]:
    """Allowed points that differ from ``point`` in one variable, the best for a difference first.

    Forwards, then backwards; nearer ones only if bounds and rules leave no room on either side.
    No distance is less than the variable's step.
    """
    least, axis = space.steps_at(point)[column], np.eye(len(point))[column]
    for length in (max(distance, least), max(distance / 4, least)):
        candidates = space.snap(point + np.outer([length, -length], axis))
        usable = space.allows(candidates) & (np.abs((candidates - point) @ axis) > length / 3)
        yield from candidates[usable]
        if usable.any():
            return
