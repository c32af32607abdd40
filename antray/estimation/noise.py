"""A solver's own scatter: when to suspect it, and how large it is once designs are repeated."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from antray.core import Array, Evaluation, Problem, Response
from antray.estimation.margins import is_count
from antray.estimation.neighbourhood import fit_kernels, training_set

DEVIATIONS = 2.0  #: the margin that a win needs
# As shares of each goal's ``scale``:
_THIN, _WIDE = 0.02, 0.4  # margins
_LEAST_SUSPECTED = 2e-3
# A repeat is a minutely different design. But one repeat may also come close by chance.
_LEAST_MEASURED, _LEAST_AT_FIRST = 2e-4, 1e-5
_FEW_DESIGNS = 8
_DRAWS = 64


def scales(problem: Problem, values: Array) -> Array:
    """``(G,)``: the change in each goal's value that would about double it."""
    in_db = [goal.measure.unit.startswith("dB") for goal in problem.goals]
    size = np.maximum(np.abs(problem.limits), np.abs(values))
    return np.where(in_db, 20 / np.log(10), size)


def measured(problem: Problem, groups: Sequence[Array]) -> Array:
    """``(G,)``: the pooled deviation of ``groups (k, G)``, each the results of one design."""
    squares = sum(((group - group.mean(axis=0)) ** 2).sum(axis=0) for group in groups)
    freedom = sum(len(group) - 1 for group in groups)
    deviation, least = (
        np.sqrt(squares / freedom),
        _LEAST_MEASURED if freedom > 1 else _LEAST_AT_FIRST,
    )
    return np.where(deviation > least * scales(problem, groups[0][0]), deviation, 0)


def suspected(problem: Problem, values: Array, designs: Sequence[Evaluation]) -> bool:
    """Whether a win with these goal ``values`` may be luck, judging by ``designs``, its own first.

    It may if the designs look noisy to a Gaussian process, by half the margin or more; or if the
    margin is thin, and they are too few to tell or hardly differ.
    """
    scale = np.maximum(scales(problem, values), 1e-300)
    counts = [is_count(goal) for goal in problem.goals]
    margins = np.where(counts, np.inf, -problem.excess(values) / scale)
    spread = np.ptp([design.values for design in designs], axis=0) / scale
    few = len(designs) < _FEW_DESIGNS
    if np.any((margins < _THIN) & (few | (spread < 4 * _THIN))):
        return True
    if few or margins.min() > _WIDE:
        return False
    deviation = _fitted(problem, designs) / scale
    return bool(np.any((deviation > _LEAST_SUSPECTED) & (DEVIATIONS * deviation > margins)))


def _fitted(problem: Problem, designs: Sequence[Evaluation]) -> Array:
    """``(G,)``: the deviation that the kernels' noise gives the first design's goal values."""
    points = np.array([design.point for design in designs])
    points, data = training_set(problem, designs, points - points[0])
    normals = np.random.default_rng(0).standard_normal((_DRAWS, len(points)))
    curves = {}
    for kernel in fit_kernels(points, data):
        size = np.sqrt(kernel.evident_noise() / (len(points) - 1))
        curves |= kernel.restore(kernel.outputs[0] + size * normals @ kernel.residuals)
    return np.asarray(problem.values(Response(data.frequency_hz, curves)).std(axis=0))
