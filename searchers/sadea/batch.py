"""What the three kinds of surrogate share: scaled data, and a form as plain arrays."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np

from antray.core import Array


@dataclass(frozen=True)
class ModelBatch(ABC):
    """``B`` trained surrogates of ``m`` outputs. Every field's first axis is the batch."""

    kind: ClassVar[str]

    x: Array  #: ``(B, n, d)``, the training points
    y: Array  #: ``(B, n, m)``, their outputs

    @abstractmethod
    def predict(self, points: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation, ``(B, q, m)``, at ``points (B, q, d)``."""

    @abstractmethod
    def describe(self, index: int) -> dict[str, Any]:
        """The hyperparameters of one surrogate of the batch, as plain JSON."""

    @property
    def count(self) -> int:
        """How many models were trained."""
        return len(self.x)

    def arrays(self, index: int) -> dict[str, Array]:
        """One surrogate of the batch, for ``from_arrays``."""
        return {f.name: getattr(self, f.name)[index : index + 1].copy() for f in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        """The inverse of ``arrays``; other entries are ignored."""
        return cls(**{f.name: np.asarray(arrays[f.name]) for f in fields(cls)})


@dataclass(frozen=True)
class Standardiser:
    """Open: inputs and outputs get zero mean and unit variance within each training set."""

    centre: Array
    spread: Array

    @classmethod
    def of_inputs(cls, x: Array) -> Standardiser:
        """A variable that hardly varies in a set is not stretched beyond all proportion."""
        spread = x.std(axis=-2, keepdims=True)
        floor = 0.05 * spread.mean(axis=-1, keepdims=True) + 1e-12
        return cls(x.mean(axis=-2, keepdims=True), np.maximum(spread, floor))

    @classmethod
    def of_outputs(cls, y: Array) -> Standardiser:
        """A constant output has no spread, and so is predicted exactly."""
        size = np.abs(y).max(axis=-2, keepdims=True) + 1e-300  # squares of 1e200 would overflow
        unit = y / size
        return cls(size * unit.mean(-2, keepdims=True), size * unit.std(-2, keepdims=True))

    def apply(self, values: Array) -> Array:
        """Standardised ``values``."""
        return np.asarray((values - self.centre) / np.where(self.spread > 0, self.spread, 1))

    def restore(self, mean: Array, deviation: Array) -> tuple[Array, Array]:
        """A standardised prediction in the outputs' own units."""
        return self.centre + self.spread * mean, self.spread * deviation


def batches(count: int, numbers_each: int, most_numbers: int) -> Iterator[slice]:
    """Even slices of ``count`` items that each need about ``most_numbers`` numbers at most."""
    pieces = -(-count * numbers_each // most_numbers)
    size = -(-count // pieces)
    return (slice(start, start + size) for start in range(0, count, size))
