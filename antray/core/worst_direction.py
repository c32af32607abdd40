"""A far-field response in the worst direction of a sector."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from antray.core.derived import Derivation, Names
from antray.core.quantities import quantity_of
from antray.core.response import Curve, Response, decibels, s_name, s_ports
from antray.core.types import Array

_DEEPEST_NULL = 1e-6  # -120 dB, where a pattern's own levels end


@dataclass(frozen=True)
class WorstDirection(Derivation):
    """The worst of the cells of a curve's sector, at each frequency."""

    curve: Curve
    hint = "A sector needs a pattern: a far-field file under 'read', or a function's 'pattern'."

    @property
    def detail(self) -> str:
        assert self.curve.sector
        return self.curve.sector.label

    def phases(self, available: Names) -> list[str]:
        return []

    def requests(self) -> list[Curve]:
        return self._matched

    def sources(self, available: Names) -> list[str]:
        return next((names for names in self._forms if names[0] in available), self._forms[-1])

    def __call__(self, response: Response) -> Array:
        assert self.curve.sector
        read = self._read(response)
        derive = quantity_of(self.curve.response).derive
        reflection = read.pop() if s_ports(self.sources(response.curves)[-1]) else None
        if np.iscomplexobj(read[0]):
            worst = decibels(np.maximum(np.linalg.norm(read, axis=0), _DEEPEST_NULL))
        else:
            worst = np.max(read, 0) if self.curve.sector.sign > 0 else np.min(read, 0)
        return np.asarray(derive(worst, reflection) if derive and reflection is not None else worst)

    @cached_property
    def _forms(self) -> list[list[str]]:
        """The sets of curves that it can be computed from, the best first."""
        forms = []
        for first, *rest in (self._cells(self.curve.response), self._matched):
            others = [curve.name for curve in rest]
            forms += [[*names, *others] for names in (first.field_names, [first.name]) if names]
        return forms

    @cached_property
    def _matched(self) -> list[Curve]:
        """A realized gain is the gain and the reflection. Any relative level is the gain's."""
        assert self.curve.sector
        response, port = self.curve.response, self.curve.port
        if self.curve.sector.relative:
            return self._cells("gain")
        if matched := quantity_of(response).matched:
            return [*self._cells(matched), Curve(s_name(port, port))]
        return self._cells(response)

    def _cells(self, response: str) -> list[Curve]:
        assert self.curve.sector
        return [replace(self.curve, response=response, sector=c) for c in self.curve.sector.cells]
