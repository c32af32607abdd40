"""The surrogate's domain X_p: a box along the principal directions of some designs ([K] fig. 3)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from antray.core import Array, Space, Variable

_LEAST_HALF_WIDTH = 0.02  # designs that coincide must still span a domain


@dataclass(frozen=True, eq=False)
class Domain:
    """Maps coordinates ``z`` in ``[0, 1]^p`` to points of the design space."""

    centre: Array  #: x_c, ``(d,)``
    axes: Array  #: ``(p, d)``: each eigenvector times its half-width
    anchor: Array  #: an allowed point, towards which a point that breaks a rule is pulled
    explained: float  #: the share of the designs' variance that lies along the axes

    @classmethod
    def around(cls, points: Array, directions: int) -> Domain:
        """The domain of two or more allowed ``points (n, d)``, best first.

        Figure 3 swaps two formulas: the centre's coefficient is (max + min) / 2, and the
        half-width (max - min) / 2.

        Departure: the points are in the unit cube. The paper's are in physical units, where the
        variables with the widest ranges decide the directions.
        """
        from sklearn.decomposition import PCA

        with np.errstate(invalid="ignore"):  # no variance at all, if the points coincide
            pca = PCA(min(len(points) - 1, points.shape[1]), svd_solver="full").fit(points)
        coefficients = pca.transform(points)  # b_jk
        most, least = coefficients.max(axis=0), coefficients.min(axis=0)
        centre = pca.mean_ + (most + least) / 2 @ pca.components_
        half_widths = np.maximum((most - least) / 2, _LEAST_HALF_WIDTH)
        axes = (half_widths[:, None] * pca.components_)[:directions]
        explained = np.nan_to_num(pca.explained_variance_ratio_[:directions].sum(), nan=1)
        return cls(centre, axes, points[0], float(explained))

    @cached_property
    def coordinates(self) -> Space:
        """The space of ``z``."""
        return Space([Variable(f"z{k}", 0, 1) for k in range(len(self.axes))])

    def points(self, z: Array) -> Array:
        """``(..., d)``: h(z) of section 2.4, clipped to the bounds.

        Departure: the paper discards what lies outside the bounds. Miniaturised designs lie on
        the bounds, so that would often leave next to nothing of the domain.
        """
        return np.asarray(np.clip(self.centre + (2 * z - 1) @ self.axes, 0, 1))

    def allowed_points(self, z: Array, space: Space) -> Array:
        """``points`` of ``z (n, p)``, on the fabrication steps and within the rules."""
        return space.repair(self.points(z), self.anchor)

    def grid(self, intervals: int) -> Array:
        """The coordinates of M_p, eq. 4."""
        count = len(self.axes)
        return np.indices([intervals + 1] * count).reshape(count, -1).T / intervals

    def to_json(self) -> dict[str, Any]:
        """Plain JSON."""
        arrays = {"centre": self.centre, "axes": self.axes, "anchor": self.anchor}
        return {key: a.tolist() for key, a in arrays.items()} | {"explained": self.explained}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Domain:
        """The inverse of ``to_json``."""
        centre, axes, anchor = (np.array(data[key]) for key in ("centre", "axes", "anchor"))
        return cls(centre, axes, anchor, data["explained"])
