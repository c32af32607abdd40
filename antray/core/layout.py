"""A response as the vector that a surrogate models."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from antray.core.response import Response, is_s_parameter
from antray.core.types import Array


@dataclass(frozen=True, eq=False)
class Layout:
    """The M real numbers of a response that the goals read, as one vector for a surrogate.

    Curve after curve, at the frequencies in its mask; a complex curve gives all its real parts,
    then all its imaginary parts.
    """

    frequency_hz: Array
    masks: dict[str, Array]

    @property
    def slices(self) -> dict[str, slice]:
        """Where each curve lies in the vector."""
        slices, start = {}, 0
        for name, mask in self.masks.items():
            slices[name] = slice(start, start + int(mask.sum()) * (1 + is_s_parameter(name)))
            start = slices[name].stop
        return slices

    def flatten(self, response: Response) -> Array:
        """``(..., M)`` from a response on this grid."""
        parts = []
        for name, mask in self.masks.items():
            values = response.curves[name][..., mask]
            parts += [values.real, values.imag] if is_s_parameter(name) else [values]
        return np.concatenate(parts, axis=-1)

    def unflatten(self, vectors: Array) -> Response:
        """The inverse of ``flatten``, with NaN wherever no goal reads."""
        curves = {}
        for name, part in self.slices.items():
            values, mask = vectors[..., part], self.masks[name]
            if is_s_parameter(name):
                real, imaginary = np.split(values, 2, axis=-1)
                values = real + 1j * imaginary
            if not mask.all():
                whole = np.full((*values.shape[:-1], len(mask)), np.nan, dtype=values.dtype)
                whole[..., mask] = values
                values = whole
            curves[name] = values
        return Response(self.frequency_hz, curves)
