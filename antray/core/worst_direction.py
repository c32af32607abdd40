"""A far-field response in the worst direction of a sector."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from antray.core.derived import Derivation, Names
from antray.core.quantities import quantity_of
from antray.core.response import Curve, Response, s_name
from antray.core.types import Array


@dataclass(frozen=True)
class WorstDirection(Derivation):
    """The worst of the cells of a curve's sector, at each frequency."""

    curve: Curve
    hint = "A sector needs a pattern: a far-field file under 'read', or a function's 'pattern'."

    @property
    def detail(self) -> str:
        assert self.curve.sector
        return self.curve.sector.label

    @property
    def needs_phase(self) -> bool:
        return False

    def requests(self) -> list[Curve]:
        return self._matched

    def sources(self, available: Names) -> list[str]:
        own, matched = self._names
        return own if own[0] in available else matched

    def __call__(self, response: Response) -> Array:
        assert self.curve.sector
        read, count = self._read(response), len(self._names[0])
        worst = np.max(read[:count], 0) if self.curve.sector.sign > 0 else np.min(read[:count], 0)
        derive = quantity_of(self.curve.response).derive
        return np.asarray(derive(worst, read[-1]) if derive and len(read) > count else worst)

    @cached_property
    def _names(self) -> tuple[list[str], list[str]]:
        own = [cell.name for cell in self._cells(self.curve.response)]
        return own, [curve.name for curve in self._matched]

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
