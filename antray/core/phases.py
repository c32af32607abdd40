"""The phase and the group delay of an S-parameter."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from antray.core.derived import Derivation, Mask, Names, mask_at, zero_phase
from antray.core.multiport import MixedMode
from antray.core.ports import Reference
from antray.core.response import Curve, Response, gaps, mixed_term, s_ports
from antray.core.types import Array
from antray.errors import InputError

_LARGEST_TURN = 0.6 * np.pi


@dataclass(frozen=True)
class _OfOneTerm(Derivation):
    """What follows from the phase of one S-parameter or mixed-mode term.

    Where that takes neighbouring frequencies, the scorer computes it on the solver's own sweep and
    keeps it as a curve: a surrogate sees too few frequencies to follow the phase's turns.
    """

    name: str
    of: str | None = None  #: without it, s21 if there is one and else s11
    pairs: tuple[tuple[int, ...], ...] | None = None
    impedance: Reference = 50.0

    def __post_init__(self) -> None:
        if self.of and not (s_ports(self.of) or self._mixed):
            raise InputError("only an S-parameter has a phase. Write 'of: s21', say.", key=("of",))

    @property
    def detail(self) -> str:
        return f"of {self.of} {self._mixed.detail if self._mixed else ''}".strip() * bool(self.of)

    @property
    def reads_impedance(self) -> bool:
        return bool(self._mixed and self._mixed.reads_impedance)

    @cached_property
    def _mixed(self) -> MixedMode | None:
        is_mixed = self.of and mixed_term(self.of)
        return MixedMode(self.of, self.pairs, self.impedance) if self.of and is_mixed else None

    @property
    def _kept(self) -> str | None:
        groups = ("_".join(map(str, group)) for group in self.pairs or ())
        return ".".join([self.name, f"of_{self.of or 'default'}", *groups])

    @abstractmethod
    def _compute(self, frequency_hz: Array, values: Array) -> Array: ...

    def sources(self, available: Names) -> list[str]:
        return [self._kept] if self._kept and self._kept in available else self.phases(available)

    def phases(self, available: Names) -> list[str]:
        return self._mixed.sources(available) if self._mixed else [self._subject(available)]

    def requests(self) -> list[Curve]:
        return self._mixed.requests() if self._mixed else super().requests()

    def guesses(self, available: Names) -> list[str]:
        return self._mixed.guesses(available) if self._mixed else []

    def __call__(self, response: Response) -> Array:
        if self._kept and self._kept in response.curves:
            return response.curves[self._kept]
        return self._compute(response.frequency_hz, self._wave(response))

    def without_phase(self, response: Response) -> str | None:
        is_flat = zero_phase(self._wave(response))
        return super().without_phase(response) or (
            self._subject(response.curves) if is_flat else None
        )

    def added(self, response: Response, design: Mapping[str, Any]) -> dict[str, Array]:
        return {self._kept: self(response)} if self._kept else {}

    def doubts(self, response: Response, band: tuple[float, float] | None) -> list[str]:
        if not self._kept:
            return []
        values, hertz, inside = self._wave(response), response.frequency_hz, response.within(band)
        turns = np.angle(values[1:] * values[:-1].conj())
        turns[np.isin(hertz[:-1], [low for low, _ in gaps(hertz)])] = np.nan
        known, subject = turns[~np.isnan(turns)], f"The phase of '{self._subject(response.curves)}'"
        if np.any(np.abs(turns[max(inside.start - 1, 0) : inside.stop]) > _LARGEST_TURN):
            return [
                f"{subject} turns so far between two frequencies that the {self.name} may be "
                "wrong. Add frequencies."
            ]
        if len(known) and known.min() > 0 and known.sum() > np.pi:
            return [
                f"{subject} rises throughout the sweep, which no delay does, so the {self.name} is "
                "probably wrong. Add frequencies, or if time runs as exp(-j omega t), conjugate it."
            ]
        return []

    def _subject(self, available: Names) -> str:
        return self.of or ("s21" if "s21" in available else "s11")

    def _wave(self, response: Response) -> Array:
        if self._mixed:
            return self._mixed(response)
        return response.curves[self._subject(response.curves)]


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
        return nearest_turn(degrees, self.centre, frequency_hz)


@dataclass(frozen=True)
class GroupDelay(_OfOneTerm):
    """In seconds, by central differences that span no gap of the sweep."""

    def sweep_fault(self, response: Response) -> str | None:
        if len(_known(self._wave(response))) > 1:
            return None
        return "a group delay needs two or more frequencies, and the sweep has one. Add some."

    def _compute(self, frequency_hz: Array, values: Array) -> Array:
        delay, known = np.full(values.shape, np.nan), _known(values)
        breaks = frequency_hz[known].searchsorted([high for _, high in gaps(frequency_hz[known])])
        for part in np.split(known, breaks):
            if len(part) > 1:
                turned = np.unwrap(np.angle(values[..., part]))
                delay[..., part] = -np.gradient(turned, 2 * np.pi * frequency_hz[part], axis=-1)
        return delay


def nearest_turn(degrees: Array, centre: Mask, frequency_hz: Array) -> Array:
    """The same angles, within half a turn of ``centre``."""
    turns = np.ceil((degrees - mask_at(centre, frequency_hz) - 180) / 360)
    return np.asarray(degrees - 360 * turns)


def _known(values: Array) -> Array:
    """The indices of the frequencies at which a curve has values."""
    return np.flatnonzero(np.isfinite(values).reshape(-1, values.shape[-1]).all(axis=0))
