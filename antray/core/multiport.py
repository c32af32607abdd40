"""What the S-matrix tells of the ports: impedances, mixed modes, active match, correlation."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from antray.core.derived import Derivation, Names
from antray.core.ports import (
    Reference,
    input_impedance,
    mode_shares,
    own_curve,
    references,
    renormalised,
)
from antray.core.response import (
    ACTIVE,
    ELEMENT,
    MIXED,
    Curve,
    Response,
    mixed_term,
    s_name,
    s_ports,
)
from antray.core.types import Array
from antray.errors import InputError

_STEEP = 0.999  # an active reflection can pass 1, and its VSWR must still have a slope there
_BLOCK = 2**21  # complex numbers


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

    @property
    def reads_impedance(self) -> bool:
        return True

    def sources(self, available: Names) -> list[str]:
        # A reader that keeps a file's own references gives this very curve.
        own = own_curve(f"input_{self.name}", self.port)
        return [own if self.impedance == "port" or own in available else s_name(*[self.port] * 2)]

    def __call__(self, response: Response) -> Array:
        (values,) = self._read(response)
        if not np.iscomplexobj(values):
            return values
        ohms = input_impedance(values, references(self.impedance, [self.port])[0])
        return ohms.real if self.name == "resistance" else ohms.imag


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
    impedance: Reference = 50.0
    hint = "A mixed-mode term needs every S-parameter of its ports."

    def __post_init__(self) -> None:
        self._sides()

    @property
    def reads_impedance(self) -> bool:
        return bool(self._unequal)

    @property
    def detail(self) -> str:
        listed = " and ".join("+".join(map(str, group)) for group in self.pairs or ())
        return listed and f"of ports {listed}"

    def sources(self, available: Names) -> list[str]:
        if self._given(available):
            return [MIXED + self.name]
        rows, columns = [self._unequal] * 2 if self._unequal else self._sides()
        return [_term(i, j, available) for i in rows for j in columns]

    def __call__(self, response: Response) -> Array:
        terms = self._read(response)
        if self._given(response.curves):
            return terms[0]
        if self._unequal:
            terms = self._balanced(terms)
        shares = itertools.product(*(side.values() for side in self._sides()))
        return np.asarray(sum(a * b * s for (a, b), s in zip(shares, terms, strict=True)), complex)

    def guesses(self, available: Names) -> list[str]:
        if self.pairs or self._given(available) or len(_ports(available)) <= 2:
            return []
        taken = " and ".join(dict.fromkeys("+".join(map(str, side)) for side in self._sides()))
        return [f"'{self.name}' is taken to be of ports {taken}. Set 'pairs' to be sure."]

    @cached_property
    def _unequal(self) -> list[int]:
        """All of its ports, if the two of a pair have different references; else none."""
        listed = dict(enumerate(self.impedance, 1)) if isinstance(self.impedance, tuple) else {}
        sides = self._sides()
        differ = any(len({listed.get(port) for port in side}) > 1 for side in sides)
        return sorted({*sides[0], *sides[1]}) if differ else []

    def _balanced(self, terms: list[Array]) -> list[Array]:
        """The terms between its two sides, with the ports of a pair against their mean."""
        ports, (leaving, entering) = self._unequal, self._sides()
        means = {
            port: references(self.impedance, side).mean()
            for side in (leaving, entering)
            for port in side
        }
        matrix = np.stack(terms, axis=-1).reshape(*terms[0].shape, len(ports), len(ports))
        moved = renormalised(
            matrix, references(self.impedance, ports), np.array([means[port] for port in ports])
        )
        return [moved[..., ports.index(i), ports.index(j)] for i in leaving for j in entering]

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
