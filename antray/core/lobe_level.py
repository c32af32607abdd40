"""A sidelobe as a level to minimise, where the simulator may give a pattern or its own curve."""

from __future__ import annotations

from dataclasses import dataclass, replace

from antray.core.derived import Derivation, Names
from antray.core.response import Curve, Response
from antray.core.types import Array


def of_pattern(curve: Curve) -> Curve:
    """The name under which a pattern repeats a curve, to show that it is not the user's own."""
    return replace(curve, response=f"{curve.response}.of_pattern")


@dataclass(frozen=True)
class LobeLevel(Derivation):
    """A pattern's sidelobe counts dB down, and is negated. The user's own keeps its sign."""

    curve: Curve

    def gives_way(self, name: str, available: Names) -> bool:
        return of_pattern(self.curve).name not in available

    def sources(self, available: Names) -> list[str]:
        return [of_pattern(self.curve).name]

    def requests(self) -> list[Curve]:
        return [self.curve, of_pattern(self.curve)]

    def __call__(self, response: Response) -> Array:
        return -self._read(response)[0]
