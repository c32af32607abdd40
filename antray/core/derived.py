"""The base of every curve that is computed from simulated ones. It is batched, so it applies to
predictions.

A new kind is a ``Derivation`` and an entry in ``quantities.QUANTITIES``. Its fields are named like
the keys of a goal that set them.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from antray.core.response import (
    Curve,
    Response,
    is_s_parameter,
)
from antray.core.types import Array

#: Straight lines between points of frequency and level.
Mask = tuple[tuple[float, float], ...]
Names = Collection[str]


def mask_at(mask: Mask, frequency_hz: Array) -> Array:
    """The mask's levels; beyond its ends, theirs."""
    return np.asarray(np.interp(frequency_hz, *np.array(mask).T))


@dataclass(frozen=True)
class Derivation(ABC):
    """How a curve follows from the simulated ones."""

    #: Whether a simulator's own curve of the same name is used instead.
    yields: bool = field(default=False, kw_only=True)
    #: What to do if a source is missing.
    hint: ClassVar[str] = ""

    @abstractmethod
    def sources(self, available: Names) -> list[str]:
        """The curves that it reads, given the names that are on offer."""

    @abstractmethod
    def __call__(self, response: Response) -> Array:
        """``(..., F)``. A complex result is judged in dB."""

    @property
    def detail(self) -> str:
        """What a label adds to the curve's name."""
        return ""

    @property
    def reads_impedance(self) -> bool:
        """Whether it is right only for S-parameters against the impedance that it was given."""
        return False

    def gives_way(self, name: str, available: Names) -> bool:
        """Whether the simulator's curve of the measure's ``name`` is read as it is instead."""
        return self.yields and name in available

    def requests(self) -> list[Curve]:
        """What a simulator should give for it, if it can."""
        return [Curve(name) for name in self.sources(())]

    def phases(self, available: Names) -> list[str]:
        """The sources whose magnitudes alone would give a wrong result."""
        return [name for name in self.sources(available) if is_s_parameter(name)]

    def misfit(self, available: Names) -> str | None:
        """Why it does not fit a simulator that gives these curves."""
        return None

    def without_phase(self, response: Response) -> str | None:
        """A source whose phase it needs, and of which one design's response has none."""
        return next((n for n in self.phases(response.curves) if n in response.magnitudes), None)

    def sweep_fault(self, response: Response) -> str | None:
        """Why one design's frequencies cannot give it."""
        return None

    def added(self, response: Response, design: Mapping[str, Any]) -> dict[str, Array]:
        """Curves that the scorer adds to one design's response, and that it then reads."""
        return {}

    def guesses(self, available: Names) -> list[str]:
        """What it assumes for a simulator that gives these curves, read by it or not."""
        return []

    def doubts(self, response: Response, band: tuple[float, float] | None) -> list[str]:
        """What the user should know of how it came about for one design."""
        return [
            f"The phase of '{name}' is exactly 0 throughout. If only its magnitude was exported, "
            "the goals that need its phase are judged wrongly."
            for name in self.phases(response.curves)
            if zero_phase(values := response.curves[name]) and np.nanstd(values.real) > 1e-9
        ]

    def _read(self, response: Response) -> list[Array]:
        return [response.curves[name] for name in self.sources(response.curves)]


def zero_phase(values: Array) -> bool:
    known = values[np.isfinite(values)]
    return len(known) > 1 and not known.imag.any() and bool((known.real >= 0).all())
