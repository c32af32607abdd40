"""The far field of NEC's currents."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from antray.core import Array, SimulationError
from envs.far_field.pattern import LIGHT_SPEED, PER_VOLT, Direction, Pattern
from envs.nec.engine import Engine


class NecPattern(Pattern):
    """The far field of the engine's present drive, relative to the power that it accepts."""

    def __init__(self, engine: Engine, power: float, boresight: Direction | None) -> None:
        if not power > 0:
            raise SimulationError(
                "the feed's resistance is not positive, so NEC's solution is not physical"
            )
        super().__init__(boresight, engine.model.ground is not None)
        self._engine, self._scale = engine, PER_VOLT / math.sqrt(power)

    def _field(self, theta: Array, phi: Array) -> Array:
        return self._scale * self._engine.field(theta, phi)

    def _step(self, per_lobe: int, coarsest: float, axes: int = 3) -> float:
        return _lobe_step(self._extent[:axes], per_lobe, coarsest)

    @cached_property
    def _extent(self) -> Array:
        """The size in wavelengths of what radiates. Decks put the ends of feed lines far away."""
        structure = self._engine.model.structure
        moments = np.abs(self._engine.segment_currents()) * structure.lengths
        return _wavelengths(self._engine, structure.ends[moments >= 1e-3 * moments.max()])


def common_step(engine: Engine) -> float:
    """A step in degrees at which the fields of any two drives can be compared over the sphere."""
    return _lobe_step(_wavelengths(engine, engine.model.structure.ends), 2, 5.0)


def _wavelengths(engine: Engine, ends: Array) -> Array:
    points = ends.reshape(-1, 3)
    extent = np.ptp(points, axis=0)
    if engine.model.ground is not None:
        extent[2] = 2 * points[:, 2].max()  # with the image
    return np.asarray(extent * engine.frequency_hz / LIGHT_SPEED)


def _lobe_step(extent: Array, per_lobe: int, coarsest: float) -> float:
    samples = max(90 / coarsest, per_lobe * float(np.linalg.norm(extent)) * math.pi / 2)
    return 90 / math.ceil(min(samples, 45 * per_lobe))
