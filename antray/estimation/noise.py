"""A solver's own scatter: when to suspect it, and how large it is once designs are repeated."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from antray.core import Array, Evaluation, Problem, Response
from antray.estimation.neighbourhood import fit_kernels, training_set

DEVIATIONS = 2.0  #: the margin that a win needs
# As shares of each goal's ``scale``:
_THIN, _WIDE = 0.02, 0.4  # margins
_LEAST_SUSPECTED, _LEAST_MEASURED = 2e-3, 2e-4  # deviations
_NUDGE_EFFECT = 5e-4  # of the spread
_UNEVEN = 0.01  # of a step
_TOO_FEW, _NEAREST, _ENOUGH_TO_FIT = 4, 5, 8  # designs
_DRAWS = 64
_UNSHRUNK = 0.7


def scales(problem: Problem, values: Array) -> Array:
    """``(G,)``: the change in each goal's value that would about double it."""
    in_db = [goal.measure.in_decibels for goal in problem.goals]
    size = np.maximum([goal.size or 1e-300 for goal in problem.goals], np.abs(values))
    return np.where(in_db, 20 / np.log(10), size)


def measured(problem: Problem, groups: Sequence[Array], spread: Array) -> Array:
    """``(G,)``: the pooled deviation of ``groups (k, G)``, each the results of one design.

    Each repeat is a minute step further from the design. What that may explain, given the
    ``spread`` of the goal values over all designs, is no noise; nor are values on a straight line.
    """
    least = _LEAST_MEASURED * scales(problem, groups[0][0])
    squares = sum(len(group) * group.var(axis=0) * ~_is_straight(group, least) for group in groups)
    freedom = sum(len(group) - 1 for group in groups)
    deviation = np.sqrt(squares / freedom)
    if freedom == 1:  # it may have come close by chance
        least = np.clip(_NUDGE_EFFECT * spread, least / 20, least)
    return np.where(deviation > least, deviation, 0)


def _is_straight(group: Array, least: Array) -> Array:
    """``(G,)``: whether three or more values go in even steps, as a sharp resonance's do."""
    steps = np.diff(group, axis=0)
    even = np.ptp(steps, axis=0) < _UNEVEN * np.abs(steps[0]) + least / 10
    return np.asarray(even & (len(steps) > 1))


def is_ample(problem: Problem, values: Array) -> bool:
    """Whether every margin is wider than any working solver's noise."""
    return bool(_margins(problem, values).min() > _WIDE)


def suspected(problem: Problem, values: Array, designs: Sequence[Evaluation]) -> bool:
    """Whether a win with these goal ``values`` may be luck, judging by ``designs``, its own first.

    It may if the curves look noisy by a third of the margin, from one frequency to the next or to
    a Gaussian process of the designs; or if the margin is thin, and the designs are too few to tell
    or the nearest ones hardly differ.
    """
    margins, scale = _margins(problem, values), scales(problem, values)
    near = sorted(designs, key=lambda other: float(np.abs(other.point - designs[0].point).sum()))
    if not problem.objectives:  # an objective lines its designs up along the limits
        near = near[:_NEAREST]
    spread = np.ptp([design.values for design in near], axis=0) / scale
    if np.any((margins < _THIN) & ((len(designs) < _TOO_FEW) | (spread < 2 * _THIN))):
        return True
    deviation = _rough(problem, near[:_NEAREST]) / scale
    if len(designs) >= _ENOUGH_TO_FIT:
        deviation = np.maximum(deviation, _fitted(problem, designs) / scale)
    return bool(np.any((deviation > _LEAST_SUSPECTED) & (3 * deviation > margins)))


def _margins(problem: Problem, values: Array) -> Array:
    counts = [goal.measure.is_count for goal in problem.goals]
    return np.where(counts, np.inf, -problem.excess(values) / scales(problem, values))


def _rough(problem: Problem, designs: Sequence[Evaluation]) -> Array:
    """``(G,)``: the deviation that roughness along frequency gives the first design's values.

    The differences of a smooth curve shrink with their order, and those of noise do not.
    """
    responses = [design.response for design in designs if design.response]
    rng, curves = np.random.default_rng(0), {}
    for name, own in responses[0].curves.items():
        known = np.array([response.curves[name][np.isfinite(own)] for response in responses])
        size = 0.0
        if known.shape[1] > 6:
            low, high = (
                np.median(np.abs(np.diff(known, k))) / math.comb(2 * k, k) ** 0.5 for k in (3, 5)
            )
            size = float(1.5 * high * (high > _UNSHRUNK * low))
        errors = rng.standard_normal((2, _DRAWS, len(own)))
        # A reflection at a band's end is mostly imaginary, and a real error would hardly change it.
        error = errors[0] + 1j * errors[1] if np.iscomplexobj(own) else errors[0]
        curves[name] = own + size * error
    return np.asarray(problem.values(Response(responses[0].frequency_hz, curves)).std(axis=0))


def _fitted(problem: Problem, designs: Sequence[Evaluation]) -> Array:
    """``(G,)``: the deviation that the kernels' noise gives the first design's goal values."""
    points = np.array([design.point for design in designs])
    points, data = training_set(problem, designs, points - points[0])
    normals = np.random.default_rng(0).standard_normal((_DRAWS, len(points)))
    curves: dict[str, Array] = {}
    for kernel in fit_kernels(points, data):
        size = np.sqrt(kernel.evident_noise() / (len(points) - 1))
        curves |= kernel.restore(kernel.outputs[0] + size * normals @ kernel.residuals)
    return np.asarray(problem.values(Response(data.frequency_hz, curves)).std(axis=0))
