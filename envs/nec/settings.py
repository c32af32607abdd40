"""The keys of ``simulator: {kind: nec}``."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from antray.core import Settings, SimulatorSettings
from antray.core.settings import Lowercase
from envs.far_field.pattern import Boresight

MAX_PORTS = 64


class PortPlace(Settings):
    """Where a port is: a tag, `[tag, segment]`, or these keys."""

    tag: int = Field(ge=0)
    segment: int | None = Field(None, ge=1)
    """Counted within the tag. Without it: the segment of the tag's EX card."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        if isinstance(value, list | tuple) and len(value) == 2:
            return {"tag": value[0], "segment": value[1]}
        return value if isinstance(value, Mapping | PortPlace) else {"tag": value}


class NecSettings(SimulatorSettings):
    """A NEC-2 deck in the 4nec2 dialect, solved by PyNEC."""

    deck: str
    """The deck's path. The study's variables replace its SY symbols of the same names."""
    boresight: Boresight | None = None
    """Where far-field responses are taken. Without it: at the peak of the pattern."""
    ports: tuple[PortPlace, ...] | int | None = None
    """The number of EX cards, to make each a port; or a list of the ports' places. Without it,
    all EX cards are one phased feed."""
    contacts: Annotated[Literal["fail", "warn"], Lowercase] = "fail"
    """Whether wires that cross, overlap or lie in the ground fail a design, or give a warning."""
    refine: int = Field(1, ge=1, le=999)
    """An odd number of segments for each of the deck's, or fewer where the radius demands it."""

    @field_validator("refine")
    @classmethod
    def _odd(cls, value: int) -> int:
        if value % 2 == 0:
            raise ValueError(f"an even number would move the feed. Write {value + 1}.")
        return value

    @field_validator("ports", mode="before")
    @classmethod
    def _count_or_places(cls, value: Any) -> tuple[PortPlace, ...] | int | None:
        listed = isinstance(value, list | tuple)
        count = len(value) if listed else value
        if value is not None and not (type(count) is int and 1 <= count <= MAX_PORTS):
            raise ValueError(
                f"write the number of EX cards, from 1 to {MAX_PORTS}, or a list such as "
                "[{tag: 1, segment: 5}, {tag: 2, segment: 5}]."
            )
        return tuple(PortPlace.parse(place) for place in value) if listed else count

    @classmethod
    def keeps_results(cls, key: str, before: Any, now: Any) -> bool:
        return (key, now) == ("contacts", "warn")

    @property
    def port_count(self) -> int:
        """How many ports the S-matrix has."""
        return len(self.ports) if isinstance(self.ports, tuple) else self.ports or 1
