"""What antray knows about each kind of response, in one table."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from antray.core.derived import Derivation
from antray.core.multiport import ActiveMatch, Correlation, InputImpedance, MixedMode
from antray.core.phases import GroupDelay, Phase
from antray.core.response import is_s_parameter, mixed_term
from antray.core.types import Array
from antray.core.units import DEGREES, DELAYS, HERTZ

# The reflection at which VSWR and mismatch stop growing: a measured |S11| can exceed 1.
_TOTAL_REFLECTION = 1 - 1e-9


def accepted_power(reflection: Array) -> Array:
    """The share of the incident power that a port takes in; never quite 0."""
    return np.asarray(1 - np.minimum(np.abs(reflection), _TOTAL_REFLECTION) ** 2)


def vswr(reflection: Array) -> Array:
    """The standing-wave ratio; never infinite or negative."""
    size = np.minimum(np.abs(reflection), _TOTAL_REFLECTION)
    return np.asarray((1 + size) / (1 - size))


@dataclass(frozen=True)
class Unit:
    """A unit in which a limit may be written: times ``factor``, plus ``offset``, is antray's."""

    factor: float = 1.0
    offset: float = 0.0  #: no part of a difference, such as a ripple


@dataclass(frozen=True)
class Quantity:
    """One kind of response."""

    unit: str = ""  #: as shown; empty for ratios, counts and the user's own curves
    limit_units: Mapping[str, Unit] = field(default_factory=dict)
    decade: int | None = None  #: for a level in dB, the dB of a tenfold linear value
    fraction: bool = False  #: whether it runs from 0 to 1
    better: int = 0  #: 1 if more is better, -1 if less is
    #: For a level that is modelled as a field's amplitude, the sign that makes it that field's dB.
    amplitude: int = 0
    matched: str | None = None  #: the response that this one is, less the port's mismatch
    #: Its values from those of ``matched``, if there is one, and of the port's reflection.
    derive: Callable[..., Array] | None = None
    #: How it follows from S-parameters. The fields of this class are the keys that its goals take.
    derivation: type[Derivation] | None = None
    bounds: tuple[float, float] = (-np.inf, np.inf)  #: a limit beyond these is in another unit
    #: Whether its unit is so far from a decibel's size that violations count in tenths of a limit.
    by_limit: bool = False
    wave: bool = False  #: whether it is the dB of a complex ratio
    title: str = ""  #: a pattern for its columns' titles in solvers' tables, less their units
    far_field: bool = False  #: whether a simulator computes it from the pattern
    tolerated: float = np.inf  #: the change that a finer mesh may make without a warning
    #: Past these it is a deep null or linear polarisation, and its exact value means little.
    meaningful: tuple[float, float] = (-np.inf, np.inf)
    polarised: bool = False  #: whether it takes `polarisation`
    directional: bool = False  #: whether it takes `theta` and `phi`
    cut: bool = False  #: whether it takes `plane`
    below_main: bool = False  #: whether it counts dB down, which people write with a minus sign

    @property
    def lobe(self) -> bool:
        """Whether it tells how far down an unwanted lobe is, and so spikes where that vanishes."""
        return self.amplitude < 0 < self.better

    def limit_unit(self, written: str) -> Unit | None:
        """The unit of this name, in any letter case; None if it does not fit."""
        known = {"": Unit()} | {name.lower(): unit for name, unit in self.limit_units.items()}
        return known.get(written.lower())


_DB = {"dB": Unit()}
_GAIN = {"dBi": Unit(), "dBic": Unit(), "dBd": Unit(offset=2.15)} | _DB
_ANGLE = dict.fromkeys(DEGREES, Unit())
_PERCENT = {"%": Unit(0.01)}
_OHMS = dict.fromkeys(("ohm", "ohms", "Ω"), Unit()) | {"kohm": Unit(1e3)}
_SECONDS = {name: Unit(size) for name, size in (DELAYS | {"µs": 1e-6}).items()}
_HERTZ = {name: Unit(size) for name, size in HERTZ.items()}

_PART = "(?:total|abs|ieee|(rhcp|lhcp|theta|phi))?"
_LEVEL = Quantity("dBi", _GAIN, decade=10, better=1, amplitude=1, polarised=True, directional=True)
_LOBE = Quantity(
    "dB", _DB, better=1, amplitude=-1, far_field=True, tolerated=3, meaningful=(-30, 30)
)
_SHARE = Quantity("", _PERCENT, fraction=True, better=1)

_IMPEDANCE = Quantity("ohm", _OHMS, derivation=InputImpedance)

S_PARAMETER = Quantity("dB", _DB, wave=True, tolerated=0.05)  # as a change of magnitude
_MIXED_MODE = replace(S_PARAMETER, derivation=MixedMode)
_MIXED_REFLECTION = replace(_MIXED_MODE, bounds=(-np.inf, 0))
#: What the responses that make one number of a curve are in.
COUNT = Quantity()
BANDWIDTH = Quantity("Hz", _HERTZ | _PERCENT, by_limit=True, bounds=(1e3, np.inf))
RELATIVE_BANDWIDTH = Quantity("", _PERCENT, by_limit=True, bounds=(1e-9, 2))
#: A gain that counts from the main beam's.
RELATIVE_LEVEL = replace(_LEVEL, unit="dB", limit_units=_DB)
#: A curve of the user's own, whose unit antray cannot know.
OWN = Quantity("", _DB | {"dBi": Unit(), "dBic": Unit()} | _ANGLE | _PERCENT)
QUANTITIES = {
    "vswr": Quantity(better=-1, derive=vswr),
    "resonances": COUNT,
    "resistance": _IMPEDANCE,
    "reactance": _IMPEDANCE,
    "phase": Quantity("deg", _ANGLE, derivation=Phase),
    "group_delay": Quantity("s", _SECONDS, derivation=GroupDelay, by_limit=True,
                            bounds=(-1e-3, 1e-3)),
    "active_reflection": replace(S_PARAMETER, derivation=ActiveMatch, bounds=(-np.inf, 0)),
    "active_vswr": Quantity(better=-1, derivation=ActiveMatch, bounds=(1, np.inf)),
    "ecc": Quantity("", _PERCENT, better=-1, derivation=Correlation, bounds=(0, 1)),
    "gain": replace(_LEVEL, title=f"(?:peak|max|total)?gain{_PART}", far_field=True,
                    tolerated=0.5, meaningful=(-20, np.inf)),
    "realized_gain": replace(_LEVEL, title=f"(?:peak|max|total)?reali[sz]edgain{_PART}",
                             matched="gain",
                             derive=lambda gain, s: gain + 10 * np.log10(accepted_power(s))),
    "directivity": replace(_LEVEL, title="(?:peak|max)?(?:directivity|dirtotal)", far_field=True,
                           tolerated=0.5, meaningful=(-20, np.inf)),
    "front_to_back": replace(_LOBE, decade=10, title="front(?:to)?back(?:ratio)?|fb"),
    "sidelobe": replace(_LOBE, cut=True, below_main=True),
    "axial_ratio": replace(_LOBE, decade=20, better=-1, title="axialratio(?:value)?|ar",
                           tolerated=1, meaningful=(0, 15), directional=True),
    "beamwidth": Quantity("deg", _ANGLE, cut=True, far_field=True, tolerated=5),
    "efficiency": replace(_SHARE, far_field=True, tolerated=0.05,
                          title=r"(?:system)?(?:rad(?:iation)?)?eff(?:iciency)?(?:ac\d+|\d+)?"),
    "total_efficiency": replace(_SHARE, title=r"(?:system)?tot(?:al)?eff(?:iciency)?(?:ac\d+|\d+)?",
                                matched="efficiency",
                                derive=lambda share, s: share * accepted_power(s)),
}  # fmt: skip
FAR_FIELD = tuple(name for name, kind in QUANTITIES.items() if kind.far_field)


def quantity_of(name: str) -> Quantity:
    """The kind of a response, or of a curve such as ``gain.port2.rhcp``."""
    if term := mixed_term(name):
        return _MIXED_REFLECTION if term[0] == term[1] else _MIXED_MODE
    return S_PARAMETER if is_s_parameter(name) else QUANTITIES.get(name.partition(".")[0], OWN)
