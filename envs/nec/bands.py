"""The bands of a deck's first study, from where the deck resonates now."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from antray.core import Array, SimulationError, decibels
from antray.core.first_study import band_text
from antray.core.simulator import Sweep
from envs.far_field.pattern import LIGHT_SPEED
from envs.nec.model import Antenna
from envs.nec.responses import Request, solve
from envs.nec.review import LONGEST_WAVELENGTHS

MAX_SCANNED = 400  #: segments; a larger deck is solved only at its own frequencies
MAX_BANDS = 6
#: Dips of S11 that count as resonances, in dB: within the deck's sweeps, and elsewhere.
MATCHED, WELL_MATCHED = -9.0, -14.0
_SCAN = (0.45, 2.2)  # times the deck's frequency, if it has only one and is matched there
_STEP = 0.02
_HALF_WIDTHS = (0.01, 0.005, 0.0025)
_SOMMERFELD, _REFLECTIONS = 2, 0  # kinds of GN card


class ProposedBand(NamedTuple):
    """In hertz."""

    low: float
    high: float

    @classmethod
    def around(cls, hertz: float, half_width: float) -> ProposedBand:
        """With round ends."""
        digits = 3 - math.floor(math.log10(hertz))
        return cls(*(round(hertz * (1 + side * half_width), digits) for side in (-1, 1)))

    @property
    def points(self) -> int:
        """An odd number, from 3 to 21, about 2% apart."""
        return min(21, max(3, round(math.log(self.high / self.low) / _STEP) | 1))

    @property
    def frequency_hz(self) -> Array:
        """Where the study will solve."""
        return np.linspace(self.low, self.high, self.points)

    @property
    def text(self) -> str:
        """As a study writes it."""
        return band_text(self.low, self.high)


def propose_bands(model: Antenna, sweeps: Sequence[Sweep]) -> list[ProposedBand]:
    """Rising bands, one at each resonance."""
    if len(model.structure.tags) <= MAX_SCANNED:
        with suppress(SimulationError):
            return _apart(list(_bands(model, sweeps)))
    return _apart([_as_given(sweep) for sweep in sweeps])


def quickened(model: Antenna) -> Antenna:
    """With reflection coefficients in place of Sommerfeld's ground, if no wire touches it."""
    if model.ground and model.ground.kind == _SOMMERFELD and model.structure.ends[..., 2].min() > 0:
        return replace(model, ground=model.ground._replace(kind=_REFLECTIONS))
    return model


def _bands(model: Antenna, sweeps: Sequence[Sweep]) -> Iterator[ProposedBand]:
    """The deck's single frequencies first, then the resonances in its sweeps, then others."""
    spots = [sweep.band[0] for sweep in sweeps if sweep.points == 1]
    yield from (_band_at(model, hertz) for hertz in spots[:MAX_BANDS])
    spans = _apart([ProposedBand(*sweep.band) for sweep in sweeps if sweep.points > 1], join=True)
    for span in spans:
        found = list(_resonances(model, span, MATCHED))
        if not found and not any(span.low <= hertz <= span.high for hertz in spots):
            hertz = np.geomspace(*span, 21)
            found = [_band_at(model, float(hertz[np.argmin(_s11(model, hertz))]))]
        yield from found
    if len(sweeps) == len(spots) == 1 and _s11(model, np.array(spots))[0] < MATCHED:
        sound = LONGEST_WAVELENGTHS * LIGHT_SPEED / model.structure.lengths.max()
        top = max(spots[0], min(_SCAN[1] * spots[0], sound))
        yield from _resonances(model, ProposedBand(_SCAN[0] * spots[0], top), WELL_MATCHED)


def _resonances(model: Antenna, span: ProposedBand, depth: float) -> Iterator[ProposedBand]:
    """A band for each dip below ``depth``; where a wide stretch is matched, for all of that."""
    from scipy.optimize import minimize_scalar

    count = min(150, max(11, round(math.log(span.high / span.low) / _STEP)))
    hertz = np.geomspace(*span, count)
    s11 = _s11(quickened(model), hertz)
    edged = np.r_[np.inf, s11, np.inf]
    dips = np.flatnonzero((s11 < edged[:-2]) & (s11 <= edged[2:]) & (s11 < depth / 4))
    for dip in sorted(dips.tolist(), key=s11.__getitem__)[: 2 * MAX_BANDS]:
        unmatched = np.r_[-1, np.flatnonzero(s11 > min(depth, -10)), count]
        first, last = unmatched[unmatched <= dip].max() + 1, unmatched[unmatched >= dip].min() - 1
        if first < last and hertz[last] > 1.15 * hertz[first]:
            yield ProposedBand(*(float(f"{end:.3g}") for end in hertz[[first, last]]))
            continue
        lowest = minimize_scalar(
            lambda f: _s11(model, np.array([f]))[0],
            bounds=hertz[[max(dip - 1, 0), min(dip + 1, count - 1)]],
            options={"xatol": 1e-3 * hertz[dip]},
        )
        if lowest.fun < depth:
            yield _band_at(model, float(lowest.x))


def _band_at(model: Antenna, hertz: float) -> ProposedBand:
    """The widest band that the deck matches to -10 dB, or nearly as well as at its middle."""
    for half_width in _HALF_WIDTHS:
        s11 = _s11(model, (band := ProposedBand.around(hertz, half_width)).frequency_hz)
        if s11.max() <= max(-10, s11[1] + 1):
            break
    return band


def _as_given(sweep: Sweep) -> ProposedBand:
    if sweep.points > 1:
        return ProposedBand(*sweep.band)
    return ProposedBand.around(sweep.band[0], _HALF_WIDTHS[1])


def _apart(bands: list[ProposedBand], join: bool = False) -> list[ProposedBand]:
    """The first few bands, less those that lie on an earlier one; with ``join``, they widen it."""
    kept: list[ProposedBand] = []
    for band in bands:
        slack = 1 if join else 1 + 2 * _STEP
        near = [k for k in kept if k.low <= band.high * slack and band.low <= k.high * slack]
        if not near:
            kept.append(band)
        elif join:
            kept[kept.index(near[0])] = ProposedBand(min(*band, *near[0]), max(*band, *near[0]))
    return sorted(kept[:MAX_BANDS])


def _s11(model: Antenna, hertz: Array) -> Array:
    request = Request(model.impedance or 50, False, None, ())
    return decibels(solve(model, request, hertz).curves["s11"])
