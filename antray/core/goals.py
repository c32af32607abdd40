"""Turning curves into numbers. Everything here is batched, so it applies to predictions too."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from antray.core.expression import Expression
from antray.core.quantities import quantity_of
from antray.core.response import Curve, Response, decibels, is_s_parameter, s_name
from antray.core.types import Array
from antray.core.units import format_band


@dataclass(frozen=True)
class Measure:
    """A curve in a band, or one number made from it (its ``ripple``, its ``resonances``)."""

    curve: Curve
    band: tuple[float, float] | None = None
    summary: Literal["ripple", "resonances"] | None = None
    depth: float = -10.0  #: a dip of the reflection counts as a resonance below this, dB
    unsigned: bool = False  #: whether the curve may come with either sign, and its size is meant

    @property
    def name(self) -> str:
        """``s11``, or ``ripple.gain``."""
        return f"{self.summary}.{self.curve.name}" if self.summary else self.curve.name

    @property
    def label(self) -> str:
        """The name and the band, for people."""
        return f"{self.name}, {format_band(*self.band)}" if self.band else self.name

    @property
    def unit(self) -> str:
        """The unit of ``samples``; empty for ratios, counts and the user's own curves."""
        if self.summary == "resonances":
            return ""
        unit = quantity_of(self.curve.name).unit
        return "dB" if self.summary and unit == "dBi" else unit

    def sources(self, available: Collection[str] = ()) -> tuple[Curve, ...]:
        """The simulated curves that this is computed from, given the names that are on offer."""
        curve, kind = self.curve, quantity_of(self.curve.name)
        if curve.name in available or not kind.derive:
            return (curve,)
        matched = [replace(curve, response=kind.matched)] if kind.matched else []
        return (*matched, Curve(s_name(curve.port, curve.port)))

    def inside(self, response: Response) -> slice:
        """The frequencies that it reads: its band's, or else the span of its own curves."""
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

    def trace(self, response: Response) -> Array:
        """``(..., K)``: the curve at the band's K frequencies, in the study file's units."""
        inside = self.inside(response)
        sources = self.sources(response.curves)
        first, *rest = (response.curves[source.name][..., inside] for source in sources)
        if sources != (self.curve,) and (derive := quantity_of(self.curve.name).derive):
            return derive(first, *rest)
        if is_s_parameter(self.curve.name):
            return decibels(first)
        return np.abs(first) if self.unsigned else first

    def samples(self, response: Response) -> Array:
        """``(..., K)``: the numbers that a limit applies to; K is 1 for a summary."""
        trace = self.trace(response)
        if self.summary == "ripple":
            return np.asarray(np.ptp(trace, axis=-1, keepdims=True))
        if self.summary == "resonances":
            middle = trace[..., 1:-1]
            dips = (middle < trace[..., :-2]) & (middle <= trace[..., 2:]) & (middle < self.depth)
            return np.asarray(dips.sum(axis=-1, keepdims=True), dtype=float)
        return trace


@dataclass(frozen=True)
class Goal:
    """One limit on a measure. A study's goal with both ``min`` and ``max`` is two of these."""

    name: str  #: unique in its study, and valid as an MLflow key
    measure: Measure
    limit: float
    sign: Literal[1, -1]  #: 1 for a ``max`` limit, -1 for a ``min``
    weight: float = 1.0
    waived_below: float | None = None  #: resonances: no count is asked of a band this well matched

    @property
    def label(self) -> str:
        """``s11, 144-148 MHz <= -15 dB``."""
        relation = "<=" if self.sign > 0 else ">="
        return f"{self.measure.label} {relation} {self.limit:g} {self.measure.unit}".rstrip()

    def margin(self, value: float) -> float:
        """How far a value is inside the limit; negative for a miss."""
        return self.sign * (self.limit - value) + 0.0

    def excess(self, response: Response) -> Array:
        """``(..., K)``: how far each sample is beyond the limit; negative inside it."""
        return np.asarray(self.sign * (self._samples(response) - self.limit))

    def value(self, response: Response) -> Array:
        """``(...,)``: the worst sample. A waived count reads as the limit."""
        samples = self._samples(response)
        return np.asarray(samples.max(axis=-1) if self.sign > 0 else samples.min(axis=-1))

    def _samples(self, response: Response) -> Array:
        samples = self.measure.samples(response)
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
