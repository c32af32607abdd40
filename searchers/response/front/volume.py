"""What a design would add to a front's hypervolume, from BoTorch's box decomposition."""

from __future__ import annotations

import numpy as np

from antray.core import Array

_MOST_PRODUCTS = 2_000_000  # values times boxes at once, which bounds the memory


class Vacancy:
    """The region short of the ``corner`` that the ``front (n, m)`` does not dominate.

    Smaller is better in every objective.
    """

    def __init__(self, front: Array, corner: Array) -> None:
        import torch
        from botorch.utils.multi_objective.box_decompositions.non_dominated import (
            FastNondominatedPartitioning,
        )

        # BoTorch maximises, so its lower bounds are our upper ones.
        boxes = FastNondominatedPartitioning(torch.tensor(-corner), torch.tensor(-front))
        self._high, self._low = -boxes.get_hypercell_bounds().numpy()

    def gains(self, values: Array) -> Array:
        """``(...,)``: the hypervolume that each of ``values (..., m)`` would add by itself."""
        rows = values.reshape(-1, 1, values.shape[-1])
        batches = np.array_split(rows, 1 + len(rows) * self._low.size // _MOST_PRODUCTS)
        sides = (np.maximum(self._high - np.maximum(self._low, batch), 0) for batch in batches)
        volumes = np.concatenate([side.prod(axis=-1).sum(axis=-1) for side in sides])
        return volumes.reshape(values.shape[:-1])
