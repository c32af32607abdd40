"""What antray knows about each kind of response, in one table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from antray.core.response import is_s_parameter

#: The gain of a half-wave dipole in dBi, and so what turns dBd into dBi.
DIPOLE_DBI = 2.15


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
    matched: str | None = None  #: the response that this one is, less the port's mismatch
    polarised: bool = False  #: whether it takes `polarisation`
    cut: bool = False  #: whether it takes `plane`
    below_main: bool = False  #: whether it counts dB down, which people write with a minus sign

    def limit_unit(self, written: str) -> Unit | None:
        """The unit of this name, in any letter case; None if it does not fit."""
        known = {"": Unit()} | {name.lower(): unit for name, unit in self.limit_units.items()}
        return known.get(written.lower())


_DB = {"dB": Unit()}
_GAIN = {"dBi": Unit(), "dBic": Unit(), "dBd": Unit(offset=DIPOLE_DBI)} | _DB
_ANGLE = dict.fromkeys(("deg", "degrees", "°"), Unit())
_PERCENT = {"%": Unit(0.01)}

S_PARAMETER = Quantity("dB", _DB)
#: A curve of the user's own, whose unit antray cannot know.
OWN = Quantity("", _DB | {"dBi": Unit(), "dBic": Unit()} | _ANGLE | _PERCENT)
QUANTITIES = {
    "vswr": Quantity(),
    "resonances": Quantity(),
    "gain": Quantity("dBi", _GAIN, decade=10, polarised=True),
    "realized_gain": Quantity("dBi", _GAIN, decade=10, polarised=True, matched="gain"),
    "directivity": Quantity("", _GAIN, decade=10),
    "front_to_back": Quantity("dB", _DB, decade=10),
    "axial_ratio": Quantity("dB", _DB, decade=20),
    "sidelobe": Quantity("dB", _DB, cut=True, below_main=True),
    "beamwidth": Quantity("deg", _ANGLE, cut=True),
    "efficiency": Quantity("", _PERCENT, fraction=True),
    "total_efficiency": Quantity("", _PERCENT, fraction=True, matched="efficiency"),
}


def quantity_of(name: str) -> Quantity:
    """The kind of a response, or of a curve such as ``gain.port2.rhcp``."""
    return S_PARAMETER if is_s_parameter(name) else QUANTITIES.get(name.partition(".")[0], OWN)
