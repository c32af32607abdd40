"""Every far-field response from patterns on a grid, as files and Python functions give them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import repeat

import numpy as np

from antray.core import Array, Curve, InputError, Response, SimulationError, Simulator, s_name
from antray.core.lobe_level import of_pattern
from antray.core.quantities import FAR_FIELD, accepted_power, quantity_of
from antray.core.units import format_band
from envs.far_field.pattern import LEVELS, Direction, Pattern, polarisation_of
from envs.far_field.sampled import WIDEST_STEP, SampledPattern

#: Directions times frequencies, of one file or one port: a sphere in 1 degree steps 30 times over.
MAX_SAMPLES = 2_000_000
#: Of the watts that drive an antenna, the shares that it can plausibly radiate.
_LEAST_SHARE, _MOST_SHARE = 0.011, 1.25
POLARISED = frozenset({"theta", "phi", "rhcp", "lhcp", "axial_ratio"})


@dataclass(frozen=True, eq=False)
class FarField:
    """One frequency's pattern as it was written."""

    theta: Array
    phi: Array
    field: Array  #: ``(2, T, P)``: E-theta and E-phi, whose squares sum to ``quantity``
    #: One of ``LEVELS``; or ``field``, where nothing says what power it belongs to.
    quantity: str
    frequency_hz: float | None = None
    tells: frozenset[str] = POLARISED  #: what it tells of the polarisation, besides the total
    efficiency: float = math.nan  #: the radiated share of the accepted power, if it is stated
    accepted: float = math.nan  #: the accepted share of the incident power, if it is stated
    of_power: bool = False  #: whether its level rests on watts that the file does not state

    def normalised(self, grounded: bool = False) -> FarField:
        """A bare field as directivity, if it is known in every direction; else itself."""
        if self.quantity == "field":
            pattern = SampledPattern(self.theta, self.phi, self.field, grounded=grounded)
            if pattern.is_whole:
                scaled = self.field / math.sqrt(pattern.radiated_fraction())
                return replace(self, field=scaled, quantity="directivity")
        return self


@dataclass(frozen=True)
class Wanted:
    """What a study wants of its patterns."""

    curves: Sequence[Curve] = ()
    boresight: Direction | None = None
    frequency_hz: Sequence[float] = ()  #: the frequencies that the study names

    @classmethod
    def of(cls, simulator: Simulator) -> Wanted:
        """What the simulator's study wants."""
        aim = getattr(simulator.settings, "boresight", None)
        grid, setup = simulator.frequency_hz, simulator.setup
        named = setup.band_ends if grid is None else grid.tolist()
        return cls(setup.curves, aim.direction if aim else None, named)


def check_size(samples: float) -> None:
    """Refuse a pattern of more than ``MAX_SAMPLES`` directions times frequencies."""
    if samples > MAX_SAMPLES:
        raise InputError(
            f"the pattern has {samples:,.0f} samples (directions times frequencies), and the limit "
            f"is {MAX_SAMPLES:,}. Use fewer frequencies, wider steps or a smaller range of angles.",
            key=("pattern",),
        )


def unlikely_power(pattern: SampledPattern, written: FarField) -> str | None:
    """A sentence if the watts that a field is set against cannot be the ones that drove it."""
    if not (written.of_power and pattern.is_whole) or pattern.is_coarse:
        return None
    share = pattern.radiated_fraction()
    if _LEAST_SHARE < share < _MOST_SHARE:
        return None
    return (
        f"the pattern radiates {share:.2g} times the power that it is taken to be driven with, so "
        f"its level is probably too {'high' if share > 1 else 'low'}. Set 'power' to the watts of "
        "all its sources. HFSS's 1 V at a terminal of 50 ohm is 0.01 W."
    )


def with_level(field: Array, amplitude: Array) -> Array:
    """The field with its own polarisation and phase, and in each direction this amplitude."""
    size = np.sqrt((np.abs(field) ** 2).sum(axis=0))
    unit = field / np.maximum(size, 1e-300)
    unit[0] = np.where(size > 0, unit[0], 1)
    return np.asarray(unit * amplitude)


class PortPatterns:
    """One port's patterns over frequency.

    ``given`` has the design's other curves, and ``reflection`` the port's, against the impedance
    that a realized gain here refers to. ``source`` names the patterns in messages.
    """

    def __init__(
        self,
        source: str,
        port: int,
        fields: Sequence[FarField],
        boresight: Direction | None,
        given: Response | None,
        reflection: Callable[[], Response | None],
        grounded: bool = False,
    ) -> None:
        self._source, self._port, self._boresight = source, port, boresight
        self._reflection = reflection
        self._fields = sorted(fields, key=lambda field: field.frequency_hz or 0)
        self.frequency_hz = np.array([field.frequency_hz for field in self._fields])
        self.patterns = [
            SampledPattern(f.theta, f.phi, f.field, boresight, grounded) for f in self._fields
        ]
        self._names = set(given.curves if given else ())
        self._efficiency = np.array([field.efficiency for field in self._fields])
        self._accepted = np.array([field.accepted for field in self._fields])
        if given and (name := Curve("efficiency", port).name) in given.curves:
            read = given.at(self.frequency_hz).curves[name]
            self._efficiency = np.where(np.isnan(self._efficiency), read, self._efficiency)
        self.quantity = self._fields[0].quantity
        if self.quantity == "realized_gain" and (ports := reflection()):
            self._accepted = accepted_power(ports.at(self.frequency_hz).curves[s_name(port, port)])

    def response(self, curves: Sequence[Curve]) -> Response:
        """Those of ``curves`` that are this port's and are not given, and the pattern's level."""
        own = [c for c in curves if c.port == self._port and c.response in FAR_FIELD]
        matched = Curve(s_name(self._port, self._port))
        found: dict[str, Array] = {}
        for curve in own:
            # A goal on a realized gain asks for the gain and the reflection, and takes either.
            unmatched = [_unmatched(curve)] if matched in curves else []
            if self._names.isdisjoint(c.name for c in (curve, *unmatched)):
                forms = [curve, *(unmatched if matched.name not in self._names else ())]
                found |= dict(self._known(forms)) or self._refuse(curve)
            if curve.name in found and of_pattern(curve) in curves:
                found[of_pattern(curve).name] = found[curve.name]
        mismatched = {_unmatched(curve).name for curve in own} - {curve.name for curve in own}
        if mismatched & found.keys() and not self._is_realized:
            self._reflection()  # it warns that the solver's own mismatch may not be the study's
        if not found.keys() & {Curve(level, self._port).name for level in LEVELS}:
            for name, values in self._known([Curve(level, self._port) for level in LEVELS]):
                found |= {name: values} if name not in self._names else {}
                break
        coarse = np.array([bool(own) and pattern.is_coarse for pattern in self.patterns])
        doubts = self._too_coarse(coarse, "to show every lobe and null")
        if any(c.response in LEVELS and not (c.sector and c.sector.relative) for c in own):
            doubts += self._unlikely_power()
        return Response(self.frequency_hz, found, doubts, cuts=self._cuts())

    def correlation(self, other: PortPatterns, name: str) -> Response | None:
        """The envelope correlation with another port, if both patterns are whole and complex."""
        both = [*self.patterns, *other.patterns]
        complete = all(f.tells == POLARISED for f in (*self._fields, *other._fields))
        ours, theirs = self.frequency_hz, other.frequency_hz
        alike = len(ours) == len(theirs) and np.allclose(ours, theirs, 1e-6, 0)
        if not (complete and alike and all(pattern.is_whole for pattern in both)):
            return None
        found = list(filter(None, map(SampledPattern.correlation, self.patterns, other.patterns)))
        if len(found) < len(ours):
            return None
        values, coarse = map(np.array, zip(*found, strict=True))
        return Response(ours, {name: values}, self._too_coarse(coarse, "to tell the ecc"))

    def _known(self, curves: Sequence[Curve]) -> Iterator[tuple[str, Array]]:
        for curve in curves:
            part = polarisation_of(curve)
            if part is None or all(part in field.tells for field in self._fields):
                values = self._values(curve)
                if not np.isnan(values).all():
                    yield curve.name, np.where(np.isnan(values), np.inf, values)
                    if all(field.tells == POLARISED for field in self._fields):
                        rows = list(map(Pattern.components, self.patterns, repeat(curve), values))
                        yield from ((k, np.array([row[k] for row in rows])) for k in rows[0])

    def _values(self, curve: Curve) -> Array:
        if quantity_of(curve.name).fraction:
            share = self._radiated() if np.isnan(self._efficiency).any() else self._efficiency
            if curve.response == "efficiency":
                return share
            total = share * self._accepted
            return self._means() if np.isnan(total).any() and self._is_realized else total
        upwards = self._boresight and self._boresight[0] == 0
        if curve.response == "front_to_back" and upwards and self.patterns[0].grounded:
            raise InputError(
                "an antenna that points straight up from an infinite ground has no back. Remove "
                "the front_to_back goal, or model a finite ground.",
                self._source,
            )
        values = np.array([pattern.value(curve) for pattern in self.patterns])
        if curve.response in LEVELS and not (curve.sector and curve.sector.relative):
            values += 10 * np.log10(self._ratio(curve.response))
        return values

    @property
    def _is_realized(self) -> bool:
        return self.quantity == "realized_gain"

    def _ratio(self, level: str) -> Array:
        """``level`` over the patterns' own quantity; NaN where nothing tells it."""
        if level == self.quantity:
            return np.ones(len(self.patterns))
        over_gain = {"gain": np.ones(len(self.patterns)), "realized_gain": self._accepted,
                     "directivity": 1 / self._efficiency}  # fmt: skip
        ratio = over_gain[level] / over_gain.get(self.quantity, math.nan)
        return 1 / self._means() if level == "directivity" and np.isnan(ratio).any() else ratio

    def _radiated(self) -> Array:
        """The efficiency, as the mean of the gain over the sphere."""
        return np.asarray(self._means() * self._ratio("gain"))

    def _means(self) -> Array:
        return np.array([p.radiated_fraction() if p.is_whole else math.nan for p in self.patterns])

    def _refuse(self, curve: Curve) -> dict[str, Array]:
        """Say why the patterns cannot give this curve."""
        part, first = polarisation_of(curve), self._fields[0]
        if part and not all(part in field.tells for field in self._fields):
            raise InputError(
                f"the pattern does not tell '{part}'. Give its theta and phi components, with "
                "their phases.",
                self._source,
            )
        fraction = quantity_of(curve.name).fraction
        reaches = fraction or not math.isnan(self.patterns[0].value(curve))
        if reaches and curve.response != "directivity" and np.isnan(self._ratio("gain")).all():
            fault = f"'{curve.response}' is not known: {_LACKS[self.quantity]}"
            raise InputError(fault, self._source)
        held = " and ".join(
            f"{name} {angles[0]:g}" + (f" to {angles[-1]:g}" if len(angles) > 1 else "")
            for name, angles in (("theta", first.theta), ("phi", first.phi))
        )
        where = f" {curve.sector.label}" if curve.sector and curve.sector.theta else ""
        message = (
            f"'{curve.response}'{where} needs directions that the pattern lacks: it has {held} "
            f"({len(first.theta)} by {len(first.phi)} angles). Give the whole sphere, in steps "
            f"well under {WIDEST_STEP:g} degrees. Over a ground plane, set 'ground: true'."
        )
        if self._boresight or where or reaches:
            raise InputError(message, self._source)
        raise SimulationError(f"{self._source}: {message}")  # another design's peak lies elsewhere

    def _too_coarse(self, where: Array, purpose: str) -> tuple[str, ...]:
        if not len(coarse := self.frequency_hz[where]):
            return ()
        return (
            f"{self._source}: at {format_band(coarse[0], coarse[-1])} the pattern is too coarse "
            f"{purpose}. Use smaller steps of theta and phi.",
        )

    def _unlikely_power(self) -> tuple[str, ...]:
        middle = len(self.patterns) // 2
        doubt = unlikely_power(self.patterns[middle], self._fields[middle])
        return (f"{self._source}: {doubt}",) if doubt else ()

    def _cuts(self) -> dict[str, Array]:
        if self.quantity == "field":
            return {}
        middle = len(self.patterns) // 2
        what = self.quantity.replace("_", " ") + (f" of port {self._port}" * (self._port > 1))
        return self.patterns[middle].drawn(what, self.frequency_hz[middle])


_LACKS = {
    "directivity": "the pattern is a directivity, which leaves out the losses. Give the gain "
    "or the radiation efficiency too, or set the goal on 'directivity'.",
    "realized_gain": "the pattern is a realized gain, which includes the mismatch. Give the "
    "port's S-parameters too, or set the goal on 'realized_gain'.",
    "field": "nothing says what power the pattern's field belongs to. Give the gain instead, or "
    "set the file's 'power'.",
}


def pattern_responses(ports: Mapping[int, PortPatterns], curves: Sequence[Curve]) -> list[Response]:
    """Each port's curves, and the envelope correlations that are asked for and can be told."""
    found = [patterns.response(curves) for _, patterns in sorted(ports.items())]
    for curve in curves:
        if curve.ports and set(curve.ports) <= ports.keys():
            first, second = (ports[port] for port in curve.ports)
            found += filter(None, [first.correlation(second, curve.name)])
    return found


def with_notes(response: Response, parts: Sequence[Response]) -> Response:
    """``response`` with the warnings of ``pattern_responses``, and the first port's cuts."""
    return replace(
        response,
        warnings=(*response.warnings, *(text for part in parts for text in part.warnings)),
        cuts=next((part.cuts for part in parts if part.cuts), {}),
    )


def _unmatched(curve: Curve) -> Curve:
    """The curve with the port's mismatch in it, if it has such a form."""
    if curve.sector and curve.sector.relative:
        return curve
    names = {"gain": "realized_gain", "efficiency": "total_efficiency"}
    return replace(curve, response=names.get(curve.response, curve.response))
