"""Where the options of an unordered choice lie in the unit cube."""

from __future__ import annotations

import numpy as np

from antray.core.types import Array
from antray.core.variable import Variable, is_geometric


class Embedding:
    """A choice's options as points, in the ``block`` of coordinates that begins at ``first``.

    Options that differ in a few numbers lie at those numbers, so what a surrogate learns of two
    substrates tells it about a third. Any others lie at the corners of a simplex, equally far
    from each other.
    """

    def __init__(self, variable: Variable, first: int) -> None:
        self.variable, self.names = variable, list(variable.choices)
        table = {k: [option[k] for option in variable.choices.values()] for k in variable.inputs}
        #: Each numeric value that the model gets, by option.
        self.numbers = {key: np.array(table[key], dtype=float) for key in variable.numbers}
        varying = [key for key, column in table.items() if len(set(column)) > 1]
        count = len(self.names)
        self.points: Array = np.eye(count)[:, count == 2 :]  #: ``(options, width)``
        if 0 < len(varying) < count and all(key in self.numbers for key in varying):
            points = np.column_stack([_scaled(self.numbers[key]) for key in varying])
            if len(np.unique(points.round(6), axis=0)) == count:
                self.points = points
        self.block = slice(first, first + self.points.shape[1])

    def nearest(self, points: Array) -> Array:
        """``(...,)``: the index of the option that each of ``points (..., d)`` stands for."""
        closeness = 2 * points[..., self.block] @ self.points.T - (self.points**2).sum(axis=1)
        return np.asarray(closeness.argmax(axis=-1))

    def drawn(self, uniform: Array) -> Array:
        """``(..., width)``: options, equally likely, from uniform numbers ``(..., d)``."""
        count = len(self.names)
        index = (uniform[..., self.block.start] * count).astype(int)
        return np.asarray(self.points[np.minimum(index, count - 1)])


def _scaled(numbers: Array) -> Array:
    if numbers.max() > 10 * numbers.min() and is_geometric(np.unique(numbers).tolist()):
        numbers = np.log(numbers)
    return np.asarray((numbers - numbers.min()) / np.ptp(numbers))
