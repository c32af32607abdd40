"""The phase and the group delay of an S-parameter."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from antray.core.derived import Derivation, Mask, Names, mask_at, zero_phase
from antray.core.response import (
    Response,
    gaps,
    s_ports,
)
from antray.core.types import Array
from antray.errors import InputError

_LARGEST_TURN = 0.6 * np.pi


@dataclass(frozen=True)
class _OfOneTerm(Derivation):
    """What follows from the phase of one S-parameter.

    Where that takes neighbouring frequencies, the scorer computes it on the solver's own sweep and
    keeps it as a curve: a surrogate sees too few frequencies to follow the phase's turns.
    """

    name: str
    of: str | None = None  #: without it, s21 if there is one and else s11

    def __post_init__(self) -> None:
        if self.of and not s_ports(self.of):
            raise InputError("only an S-parameter has a phase. Write 'of: s21', say.", key=("of",))

    @property
    def detail(self) -> str:
        return f"of {self.of}" if self.of else ""

    @property
    def _kept(self) -> str | None:
        return f"{self.name}.of_{self.of or 'default'}"

    @abstractmethod
    def _compute(self, frequency_hz: Array, values: Array) -> Array: ...

    def sources(self, available: Names) -> list[str]:
        return [self._kept] if self._kept and self._kept in available else self.phases(available)

    def phases(self, available: Names) -> list[str]:
        return [self.of or ("s21" if "s21" in available else "s11")]

    def __call__(self, response: Response) -> Array:
        (values,) = self._read(response)
        return self._compute(response.frequency_hz, values) if np.iscomplexobj(values) else values

    def without_phase(self, response: Response) -> str | None:
        (name,) = self.phases(response.curves)
        return name if name in response.magnitudes or zero_phase(response.curves[name]) else None

    def added(self, response: Response, design: Mapping[str, Any]) -> dict[str, Array]:
        return {self._kept: self(response)} if self._kept else {}

    def doubts(self, response: Response, band: tuple[float, float] | None) -> list[str]:
        (name,), inside = self.phases(response.curves), response.within(band)
        values = response.curves[name][max(inside.start - 1, 0) : inside.stop + 1]
        turns = np.abs(np.angle(values[1:] * values[:-1].conj()))
        hertz = response.frequency_hz
        skipped = np.isin(hertz, [low for low, _ in gaps(hertz)])[max(inside.start - 1, 0) :]
        if not (self._kept and np.any((turns > _LARGEST_TURN) & ~skipped[: len(turns)])):
            return []
        return [
            f"The phase of '{name}' turns so far between two frequencies that the {self.name} "
            "may be wrong. Add frequencies."
        ]


@dataclass(frozen=True)
class Phase(_OfOneTerm):
    """In degrees, within half a turn of ``centre``; without one, continuous over frequency."""

    centre: Mask | None = ((0.0, 0.0),)

    @property
    def _kept(self) -> str | None:
        return None if self.centre else super()._kept

    def _compute(self, frequency_hz: Array, values: Array) -> Array:
        degrees = np.angle(values, deg=True)
        if self.centre is None:
            known = _known(values)
            degrees[..., known] = np.unwrap(degrees[..., known], period=360)
            return degrees
        turns = np.ceil((degrees - mask_at(self.centre, frequency_hz) - 180) / 360)
        return np.asarray(degrees - 360 * turns)


@dataclass(frozen=True)
class GroupDelay(_OfOneTerm):
    """In seconds, by central differences that span no gap of the sweep."""

    def _compute(self, frequency_hz: Array, values: Array) -> Array:
        delay, known = np.full(values.shape, np.nan), _known(values)
        breaks = frequency_hz[known].searchsorted([high for _, high in gaps(frequency_hz[known])])
        for part in np.split(known, breaks):
            if len(part) > 1:
                turned = np.unwrap(np.angle(values[..., part]))
                delay[..., part] = -np.gradient(turned, 2 * np.pi * frequency_hz[part], axis=-1)
        return delay


def _known(values: Array) -> Array:
    """The indices of the frequencies at which a curve has values."""
    return np.flatnonzero(np.isfinite(values).reshape(-1, values.shape[-1]).all(axis=0))
