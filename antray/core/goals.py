"""Turning curves into numbers. Everything here is batched, so it applies to predictions too."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from antray.core.bandwidth import Bandwidth
from antray.core.derived import Derivation, Mask, mask_at
from antray.core.expression import Expression
from antray.core.quantities import (
    BANDWIDTH,
    COUNT,
    OWN,
    RELATIVE_BANDWIDTH,
    RELATIVE_LEVEL,
    Quantity,
    quantity_of,
)
from antray.core.response import Curve, Response, decibels, is_s_parameter, s_name
from antray.core.types import Array
from antray.core.units import format_band, format_value

Span = tuple[float, float]


def is_dip(trace: Array) -> Array:
    """``(..., K - 2)``: whether each sample but the first and the last is a local minimum."""
    middle = trace[..., 1:-1]
    return np.asarray((middle < trace[..., :-2]) & (middle <= trace[..., 2:]))


@dataclass(frozen=True)
class Measure:
    """A curve in a band, or one number made from it: its ripple, resonances or bandwidth."""

    curve: Curve
    band: Span | None = None  #: with several ``bands``, from the first's start to the last's end
    summary: Literal["ripple", "resonances", "bandwidth"] | None = None
    depth: float = -10.0  #: a dip of the reflection counts as a resonance below this, dB
    unsigned: bool = False  #: whether the curve may come with either sign, and its size is meant
    bands: tuple[Span, ...] = ()  #: if there are several, rising and apart
    corners: tuple[float, ...] = ()  #: a mask's, which are judged like the ends of a band
    derivation: Derivation | None = None
    width: Bandwidth | None = None  #: for a bandwidth
    title: str = ""  #: the user's name for a formula
    #: Whether its limit names a unit, which a simulator's own curve of its name must then be in.
    has_unit: bool = field(default=False, compare=False)

    @property
    def name(self) -> str:
        """``s11``, or ``ripple.gain``."""
        name = self.title or self.curve.name
        return f"{self.summary}.{name}" if self.summary else name

    @property
    def short_name(self) -> str:
        """Its name without a sector."""
        return replace(self, curve=replace(self.curve, sector=None)).name

    @property
    def label(self) -> str:
        """The name and the band, for people."""
        words = [self.short_name, self.derivation.detail if self.derivation else ""]
        words.append(self.width.detail(self.whole.unit) if self.width else "")
        bands = " and ".join(format_band(*part.band) for part in self.parts if part.band)
        return " ".join(filter(None, words)) + (bands and f", {bands}")

    @property
    def quantity(self) -> Quantity:
        """What its ``samples`` are."""
        if self.width:
            return RELATIVE_BANDWIDTH if self.width.relative else BANDWIDTH
        kind = COUNT if self.summary == "resonances" else quantity_of(self.curve.name)
        if self.curve.sector and self.curve.sector.relative:
            return RELATIVE_LEVEL
        return OWN if kind.derivation and not self.derivation else kind

    @property
    def unit(self) -> str:
        """The unit of ``samples``; empty for ratios, counts and the user's own curves."""
        unit = self.quantity.unit
        return "dB" if self.summary and unit == "dBi" else unit

    @property
    def in_decibels(self) -> bool:
        """Whether its ``samples`` are levels in dB or dBi."""
        return self.unit.startswith("dB")

    @property
    def is_count(self) -> bool:
        """Whether its value moves in whole steps, and so has neither a slope nor a margin."""
        return self.summary == "resonances"

    @property
    def parts(self) -> tuple[Measure, ...]:
        """The same measure in each of its bands."""
        return tuple(replace(self, band=band, bands=()) for band in self.bands) or (self,)

    @property
    def whole(self) -> Measure:
        """Its curve, at every frequency."""
        return replace(self, band=None, bands=(), corners=(), summary=None, width=None)

    @property
    def ends(self) -> list[float]:
        """The frequencies at which it is judged whatever the sweep."""
        bands = [part.band for part in self.parts if part.band]
        corners = [f for f in self.corners if any(low < f < high for low, high in bands)]
        return [*(end for band in bands for end in band), *corners]

    def derived(self, available: Collection[str]) -> Derivation | None:
        """Its derivation, unless a simulator's own curve takes the place of that."""
        own = self.derivation and self.derivation.gives_way(self.curve.name, available)
        return None if own else self.derivation

    def sources(self, available: Collection[str] = ()) -> tuple[Curve, ...]:
        """The simulated curves that this is computed from, given the names that are on offer."""
        if derivation := self.derived(available):
            return tuple(map(Curve, derivation.sources(available)))
        curve, kind = self.curve, quantity_of(self.curve.name)
        if curve.name in available or not kind.derive:
            return (curve,)
        matched = [replace(curve, response=kind.matched)] if kind.matched else []
        return (*matched, Curve(s_name(curve.port, curve.port)))

    def requests(self) -> tuple[Curve, ...]:
        """What a simulator should give for it, if it can."""
        if self.derivation is None:
            return self.sources()
        return (*self.derivation.requests(), *[self.curve] * self.derivation.yields)

    def inside(self, response: Response) -> slice:
        """The frequencies of its ``band``, or else the span of its own curves."""
        if self.band is not None:
            return response.within(self.band)
        start, stop = 0, len(response.frequency_hz)
        for source in self.sources(response.curves):
            curve = response.curves[source.name]
            if curve.size and np.isnan(curve.flat[0] + curve.flat[curve.shape[-1] - 1]):
                known = np.flatnonzero(~np.isnan(curve.flat[: curve.shape[-1]]))
                if len(known) and max(start, known[0]) < min(stop, known[-1] + 1):
                    start, stop = max(start, int(known[0])), min(stop, int(known[-1]) + 1)
        return slice(start, stop)

    def places(self, response: Response) -> slice | Array:
        """The K frequencies that it reads: ``inside``, less what lies between its bands."""
        if not self.bands:
            return self.inside(response)
        return np.concatenate(
            [np.arange(s.start, s.stop) for s in map(response.within, self.bands)]
        )

    def frequencies(self, response: Response) -> Array:
        """``(K,)``, in hertz."""
        return response.frequency_hz[self.places(response)]

    def values(self, response: Response, places: slice | Array = slice(None)) -> Array:
        """The curve at some frequencies; complex if it is an S-parameter."""
        sources = self.sources(response.curves)
        read = {source.name: response.curves[source.name][..., places] for source in sources}
        if derivation := self.derived(response.curves):
            return derivation(Response(response.frequency_hz[places], read))
        first, *rest = read.values()
        if sources != (self.curve,) and (derive := quantity_of(self.curve.name).derive):
            return derive(first, *rest)
        return np.abs(first) if self.unsigned else first

    def trace(self, response: Response) -> Array:
        """``(..., K)``: the curve at its K frequencies, in the study file's units."""
        values = self.values(response, self.places(response))
        in_decibels = np.iscomplexobj(values) or is_s_parameter(self.curve.name)
        return decibels(values) if in_decibels else values

    def samples(self, response: Response) -> Array:
        """``(..., K)``: the numbers that a limit applies to; K is 1 for a summary."""
        trace = self.trace(response)
        if self.width:
            return self.width(self.frequencies(response), trace)[..., None]
        if self.summary == "ripple":
            return np.asarray(np.ptp(trace, axis=-1, keepdims=True))
        if self.summary == "resonances":
            dips = is_dip(trace) & (trace[..., 1:-1] < self.depth)
            return np.asarray(dips.sum(axis=-1, keepdims=True), dtype=float)
        return trace

    def reading(self, sample: Array) -> Array:
        """A sample as it is reported: a bandwidth is negative only to give a search a slope."""
        return np.asarray(np.maximum(sample, 0)) if self.width else sample


@dataclass(frozen=True)
class Goal:
    """One limit on a measure. A study's goal with both ``min`` and ``max`` is two of these.

    With a ``mask``, the goal's values are the curve less the mask, and its ``limit`` is 0.
    """

    name: str  #: unique in its study, and valid as an MLflow key
    measure: Measure
    limit: float
    sign: Literal[1, -1]  #: 1 for a ``max`` limit, -1 for a ``min``
    weight: float = 1.0  #: what a violation of one of the measure's units adds to the merit
    waived_below: float | None = None  #: resonances: no count is asked of a band this well matched
    mask: Mask | None = None
    per: float = 1.0  #: the violation to which the study's own weight applies

    @property
    def label(self) -> str:
        """``s11, 144-148 MHz <= -15 dB``."""
        relation = "<=" if self.sign > 0 else ">="
        return f"{self.measure.label} {relation} {self.limit_text}"

    @property
    def limit_text(self) -> str:
        """``-15 dB``, or ``a mask of -30 dB to -10 dB``."""
        levels = [self.limit + level for _, level in self.mask or ((0, 0),)]
        ends = dict.fromkeys(format_value(x, self.measure.unit) for x in (min(levels), max(levels)))
        return f"{'a mask of ' * bool(self.mask)}{' to '.join(ends)}"

    @property
    def size(self) -> float:
        """The magnitude of its limit; of a mask, the largest."""
        return max(abs(self.limit + level) for _, level in self.mask or ((0, 0),))

    def limits_at(self, frequency_hz: Array) -> Array:
        """The limit on the curve at each frequency."""
        return self.limit + mask_at(self.mask or ((0, 0),), frequency_hz)

    def with_mask(self, frequency_hz: Array, limits: Array) -> Goal:
        """The same goal with these limits at rising frequencies, and straight lines between."""
        mask = tuple(zip(map(float, frequency_hz), map(float, limits), strict=True))
        return replace(self, limit=0.0, mask=mask)

    def margin(self, value: float) -> float:
        """How far a value is inside the limit; negative for a miss."""
        return self.sign * (self.limit - value) + 0.0

    def excess(self, response: Response) -> Array:
        """``(..., K)``: how far each sample is beyond the limit; negative inside it."""
        return np.asarray(self.sign * (self._samples(response) - self.limit))

    def value(self, response: Response) -> Array:
        """``(...,)``: the worst sample. A waived count reads as the limit."""
        samples = self._samples(response)
        worst = samples.max(axis=-1) if self.sign > 0 else samples.min(axis=-1)
        return self.measure.reading(np.asarray(worst))

    def level(self, response: Response) -> float:
        """What to add to one design's ``value`` for the curve's: the mask, where it is worst."""
        if not self.mask:
            return 0.0
        worst = self.measure.frequencies(response)[self.excess(response).argmax()]
        return float(mask_at(self.mask, worst))

    def _samples(self, response: Response) -> Array:
        samples = self.measure.samples(response)
        if self.mask:
            return np.asarray(samples - mask_at(self.mask, self.measure.frequencies(response)))
        if self.waived_below is None:
            return samples
        matched = self.measure.trace(response).max(axis=-1, keepdims=True) <= self.waived_below
        return np.where(matched & (self.sign * (samples - self.limit) > 0), self.limit, samples)


@dataclass(frozen=True)
class Objective:
    """What to make small (``sign`` 1) or large (-1): a formula of the design, or a measure."""

    source: Expression | Measure
    sign: Literal[1, -1] = 1
    over: Literal["worst", "mean"] = "worst"
    reference: float | None = None  #: among several objectives: its worst value of interest

    @property
    def label(self) -> str:
        """``minimize width * length``."""
        verb = "minimize" if self.sign > 0 else "maximize"
        if isinstance(self.source, Expression):
            return f"{verb} {self.source.text}"
        return f"{verb} {self.over} {self.source.label}"

    def value(self, design: Mapping[str, Any], response: Response) -> Array:
        """``(...,)``, without sign or penalty. ``design`` may be ``Space.columns`` of a batch."""
        if isinstance(self.source, Expression):
            return self.source(design)
        samples = self.source.samples(response)
        if self.over == "mean":
            return np.asarray(samples.mean(axis=-1))
        return np.asarray(self.sign * (self.sign * samples).max(axis=-1))
