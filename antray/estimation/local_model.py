"""A quadratic model of a whole response in a small box, for yield analysis.

``z`` is an offset from the box's centre, in tolerances: ``(n, d)``. ``y`` is a flattened response,
``(n, M)``.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from antray.core import Array, Layout, Response
from antray.core.quantities import quantity_of

_CURVATURES = (0.0, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0)
_NOISES = (1e-9, 1e-6, 1e-4, 1e-2, 1.0)


@dataclass(frozen=True)
class _Scale:
    forward: Callable[[Array], Array]
    back: Callable[[Array], Array]


def _linear(per_decade: float) -> _Scale:
    return _Scale(
        lambda y: 10 ** (y / per_decade), lambda y: per_decade * np.log10(np.maximum(y, 1e-12))
    )


_AS_GIVEN = _Scale(lambda y: y, lambda y: y)
# A level in dB has a cusp at a null, where the power, or its reciprocal, is still quadratic.
_LEVEL_SCALES = (_AS_GIVEN, _linear(10), _linear(-10), _linear(-20))


class LocalModel:
    """Kernel ridge regression with a linear and a quadratic term.

    For each curve, leave-one-out error chooses the curvature's weight, the noise and the scale.
    """

    def __init__(self, layout: Layout, z: Array, y: Array) -> None:
        self._layout, self._z = layout, z
        self._fits: list[tuple[float, _Scale, Array, Array]] = []
        inverses = {
            (curvature, noise): np.linalg.inv(self._kernel(z, curvature) + noise * np.eye(len(z)))
            for curvature, noise in itertools.product(_CURVATURES, _NOISES)
        }
        held_out = [self._fit(name, y[:, part], inverses) for name, part in layout.slices.items()]
        #: Each training design as predicted from the others.
        self.held_out: Response = layout.unflatten(np.hstack(held_out))

    def predict(self, z: Array) -> Response:
        """The responses at ``z``."""
        kernels = {curvature: self._kernel(z, curvature) for curvature, *_ in self._fits}
        parts = [s.back(mean + kernels[c] @ weights) for c, s, mean, weights in self._fits]
        return self._layout.unflatten(np.hstack(parts))

    def _kernel(self, z: Array, curvature: float) -> Array:
        inner = z @ self._z.T / z.shape[1]
        return np.asarray(1 + inner + curvature * inner**2)

    def _fit(self, name: str, y: Array, inverses: dict[tuple[float, float], Array]) -> Array:
        candidates = []
        for scale in _LEVEL_SCALES if quantity_of(name).amplitude else (_AS_GIVEN,):
            scaled = scale.forward(y)
            mean = scaled.mean(axis=0)
            for (curvature, _), inverse in inverses.items():
                weights = inverse @ (scaled - mean)
                # Rasmussen and Williams, Gaussian Processes for Machine Learning, equation 5.12.
                held_out = scale.back(scaled - weights / np.diag(inverse)[:, None])
                error = float(np.mean(np.abs(held_out - y)))
                candidates.append((error, (curvature, scale, mean, weights), held_out))
            candidates = [min(candidates, key=lambda candidate: candidate[0])]
        _, fit, held_out = candidates[0]
        self._fits.append(fit)
        return held_out
