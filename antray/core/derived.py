"""Curves that are computed from S-parameters. All of it is batched, so it applies to predictions.

A new kind is a ``Derivation`` here and an entry in ``quantities.QUANTITIES``. Its fields are named
like the keys of a goal that set them.
"""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from antray.core.ports import Reference, input_impedance, mode_shares, own_curve, references
from antray.core.response import (
    ACTIVE,
    ELEMENT,
    MIXED,
    Curve,
    Response,
    gaps,
    is_s_parameter,
    mixed_term,
    s_name,
    s_ports,
)
from antray.core.types import Array
from antray.errors import InputError

#: Straight lines between points of frequency and level.
Mask = tuple[tuple[float, float], ...]
Names = Collection[str]

_STEEP = 0.999  # an active reflection can pass 1, and its VSWR must still have a slope there
_BLOCK = 2**21  # complex numbers
_LARGEST_TURN = 0.6 * np.pi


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

    def added(self, response: Response, design: Mapping[str, Any]) -> dict[str, Array]:
        """Curves that the scorer adds to one design's response, and that it then reads."""
        return {}

    def doubts(self, response: Response, band: tuple[float, float] | None) -> list[str]:
        """What the user should know of how it came about for one design."""
        return [
            f"The phase of '{name}' is exactly 0 throughout. If only its magnitude was exported, "
            "the goals that need its phase are judged wrongly."
            for name in self.phases(response.curves)
            if _zero_phase(values := response.curves[name]) and np.nanstd(values.real) > 1e-9
        ]

    def _read(self, response: Response) -> list[Array]:
        return [response.curves[name] for name in self.sources(response.curves)]


def _zero_phase(values: Array) -> bool:
    known = values[np.isfinite(values)]
    return len(known) > 1 and not known.imag.any() and bool((known.real >= 0).all())


def _term(to_port: int, from_port: int, available: Names) -> str:
    """A term of the single-ended matrix, which has other names behind a phased or mixed feed."""
    prefix = ELEMENT if any(name.startswith(ELEMENT) for name in available) else ""
    return prefix + s_name(to_port, from_port)


def _ports(available: Names) -> list[int]:
    """The ports of the single-ended matrix."""
    prefix = _term(1, 1, available).removesuffix("s11")
    found = (s_ports(name.removeprefix(prefix)) for name in available if name.startswith(prefix))
    return sorted({port for pair in found if pair for port in pair})


@dataclass(frozen=True)
class InputImpedance(Derivation):
    """A port's resistance or reactance, with the others terminated in their references."""

    name: str
    impedance: Reference
    port: int = 1
    hint = "It needs the port's complex reflection, and the impedance that this refers to."

    def sources(self, available: Names) -> list[str]:
        if self.impedance == "port":  # only the reader knows it, and so gives this very curve
            return [own_curve(f"input_{self.name}", self.port)]
        return [s_name(self.port, self.port)]

    def __call__(self, response: Response) -> Array:
        (values,) = self._read(response)
        if self.impedance == "port":
            return values
        ohms = input_impedance(values, references(self.impedance, [self.port])[0])
        return ohms.real if self.name == "resistance" else ohms.imag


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
        return name if name in response.magnitudes or _zero_phase(response.curves[name]) else None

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


@dataclass(frozen=True)
class _OfTheMatrix(Derivation):
    """What follows from several terms of the single-ended matrix."""

    def requests(self) -> list[Curve]:
        return [*super().requests(), Curve(ELEMENT + "s11")]


@dataclass(frozen=True)
class MixedMode(_OfTheMatrix):
    """A term such as ``sdd11``, against twice the ports' impedance for a differential mode and
    half of it for a common one (Bockelman and Eisenstadt, 1995)."""

    name: str
    pairs: tuple[tuple[int, ...], ...] | None = None
    hint = "A mixed-mode term needs every S-parameter of its ports."

    def __post_init__(self) -> None:
        self._sides()

    @property
    def detail(self) -> str:
        listed = " and ".join("+".join(map(str, group)) for group in self.pairs or ())
        return listed and f"of ports {listed}"

    def sources(self, available: Names) -> list[str]:
        if self._given(available):
            return [MIXED + self.name]
        return [_term(i, j, available) for i, j in itertools.product(*self._sides())]

    def __call__(self, response: Response) -> Array:
        terms = self._read(response)
        if self._given(response.curves):
            return terms[0]
        shares = itertools.product(*(side.values() for side in self._sides()))
        return np.asarray(sum(a * b * s for (a, b), s in zip(shares, terms, strict=True)), complex)

    def doubts(self, response: Response, band: tuple[float, float] | None) -> list[str]:
        doubts = super().doubts(response, band)
        if not (self.pairs or self._given(response.curves)) and len(_ports(response.curves)) > 2:
            groups = ["+".join(map(str, side)) for side in self._sides()]
            taken = " and ".join(dict.fromkeys(groups))
            doubts.append(f"'{self.name}' is taken to be of ports {taken}. Set 'pairs' to be sure.")
        return doubts

    def _given(self, available: Names) -> bool:
        """Whether the simulator has paired the ports already."""
        return self.pairs is None and any(name.startswith(MIXED) for name in available)

    def _sides(self) -> list[dict[int, float]]:
        """For the wave that leaves and the one that enters, each port's share in it."""
        term = mixed_term(self.name)
        assert term
        groups = list(self.pairs or ())
        if not groups:
            free, modes = itertools.count(1), {number: mode for mode, number in term}
            for number in range(1, max(modes) + 1):
                groups.append(tuple(itertools.islice(free, 1 if modes.get(number) == "s" else 2)))
        paired = {port for group in groups for port in group}
        groups += [(port,) for port in range(1, max(paired) + 10) if port not in paired]
        for order in (groups, sorted(groups, key=min)):
            if all((len(order[number - 1]) == 1) == (mode == "s") for mode, number in term):
                return [mode_shares(mode, order[number - 1]) for mode, number in term]
        raise InputError(
            f"these pairs have no {self.name}. List each of its ports in order, such as "
            "[[1, 2], [3, 4]], with a single-ended one as [3].",
            key=("pairs",) if self.pairs else (),
        )


@dataclass(frozen=True)
class ActiveMatch(_OfTheMatrix):
    """The worst reflection of the driven ports, over sets of incident waves or the deck's drive."""

    name: str
    port: int | None = None
    excitations: tuple[tuple[complex, ...], ...] | None = None
    hint = "An active match needs 'excitations' and the whole S-matrix, or a NEC deck's sources."

    def __post_init__(self) -> None:
        if self.excitations and not self._driven():
            raise InputError(f"no excitation drives port {self.port}. Change it.", key=("port",))

    @property
    def detail(self) -> str:
        count = len(self.excitations or ())
        under = f"under {count} excitation{'s' * (count > 1)}" if count else ""
        return f"{'of port 1' * (self.port == 1)} {under}".strip()

    def sources(self, available: Names) -> list[str]:
        if self.excitations:
            return [_term(i, j, available) for i in self._driven() for j in self._columns()]
        every = sorted(name for name in available if name.startswith(ACTIVE))
        return every if every and not self.port else [ACTIVE + s_name(*[self.port or 1] * 2)]

    def requests(self) -> list[Curve]:
        return super().requests() if self.excitations else [Curve(ACTIVE + "s11")]

    def phases(self, available: Names) -> list[str]:
        together = any(np.count_nonzero(drives) > 1 for drives in self.excitations or ())
        return self.sources(available) if together else []

    def misfit(self, available: Names) -> str | None:
        count = max(_ports(available), default=0)
        if self.excitations and count > len(self.excitations[0]):
            return (
                f"the excitations have {len(self.excitations[0])} drives for {count} ports. "
                "Give one for each port, and 0 for an idle one."
            )
        return None

    def __call__(self, response: Response) -> Array:
        terms = self._read(response)
        size = self._largest(terms) if self.excitations else np.abs(terms).max(axis=0)
        if self.name == "active_reflection":
            return np.asarray(size, dtype=complex)
        return np.asarray((1 + size) / (1 - np.minimum(size, _STEEP)))

    def _largest(self, terms: list[Array]) -> Array:
        """The largest ``|b_i / a_i|``. In blocks, since a long scan makes large arrays."""
        drives, columns = np.array(self.excitations).T, np.array(self._columns()) - 1
        size = np.zeros(terms[0].shape)
        for row, port in enumerate(self._driven()):
            driving = drives[:, drives[port - 1] != 0]
            coupling = np.stack(terms[row * len(columns) : (row + 1) * len(columns)], axis=-1)
            ratios = driving[columns] / driving[port - 1]
            blocks = min(1 + size.size * ratios.shape[1] // _BLOCK, ratios.shape[1])
            for block in np.array_split(ratios, blocks, axis=1):
                reflections = coupling.reshape(-1, len(columns)) @ block
                size = np.maximum(size, np.abs(reflections).max(axis=-1).reshape(size.shape))
        return size

    def _columns(self) -> list[int]:
        return (1 + np.flatnonzero(np.any(self.excitations or (), axis=0))).tolist()

    def _driven(self) -> list[int]:
        return [port for port in self._columns() if self.port in (None, port)]


@dataclass(frozen=True)
class Correlation(_OfTheMatrix):
    """Two ports' envelope correlation: the simulator's, from their patterns, or else that of
    lossless antennas with these S-parameters (Blanch, Romeu and Corbella, 2003)."""

    ports: tuple[int, int] = (1, 2)
    hint = "Without patterns, ecc needs every S-parameter of its two ports."

    @property
    def detail(self) -> str:
        return "of ports {} and {}".format(*self.ports)

    @property
    def _of_patterns(self) -> Curve:
        return Curve("ecc", ports=self.ports)

    def sources(self, available: Names) -> list[str]:
        if self._of_patterns.name in available:
            return [self._of_patterns.name]
        others = [
            row
            for row in _ports(available)
            if row not in self.ports
            and all(_term(row, column, available) in available for column in self.ports)
        ]
        return [_term(row, j, available) for row in (*self.ports, *others) for j in self.ports]

    def requests(self) -> list[Curve]:
        return [*super().requests(), self._of_patterns]

    def __call__(self, response: Response) -> Array:
        terms = self._read(response)
        if len(terms) == 1:
            return terms[0]
        first, second = np.array(terms[::2]), np.array(terms[1::2])
        shared = np.abs((first.conj() * second).sum(axis=0)) ** 2
        a, b = (np.maximum(1 - (np.abs(s) ** 2).sum(axis=0), 1e-12) for s in (first, second))
        return np.asarray(np.minimum(shared / (a * b), 1))

    def doubts(self, response: Response, band: tuple[float, float] | None) -> list[str]:
        what = f"The ecc {self.detail} is computed from"
        if self._of_patterns.name in response.curves:
            return [f"{what} their patterns."]
        lossless = f"{what} S-parameters, which holds only for antennas with little loss."
        return [*super().doubts(response, band), lossless]
