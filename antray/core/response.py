"""What a simulation returns: named curves over frequency."""

from __future__ import annotations

import base64
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from antray.core.sector import Sector
from antray.core.types import Array
from antray.core.units import format_frequency
from antray.errors import SimulationError

#: Frequencies this close, relatively, are the same: CST writes them in single precision.
FREQUENCY_TOLERANCE = 2e-7
_GAP_RATIO = 4
#: Over a step this wide, against its upper frequency, an antenna can do anything.
WIDE_STEP = 0.2
_S_PARAMETER = re.compile(r"s(?:([1-9])([1-9])|([1-9]\d*)[_,]([1-9]\d*))")
_MIXED_TERM = re.compile(r"s([dcs])([dcs])([1-9])([1-9])")

#: Prefixes of complex curves: a port's reflection while the model's own sources all drive; a term
#: of the single-ended matrix, where plain names are taken; and a term such as ``mixed.sdd11``.
ACTIVE, ELEMENT, MIXED = "active.", "element.", "mixed."
#: The prefix of a complex component of the far field in one direction; its square is a gain.
FIELD = "field."
#: The prefix of a level curve that holds a variable's value, for a formula to read.
VARIABLE = "variable."


def s_name(to_port: int, from_port: int) -> str:
    """``s21``; with a port number over 9, ``s12_1``."""
    return f"s{to_port}{'_' if max(to_port, from_port) > 9 else ''}{from_port}"


def s_ports(name: str) -> tuple[int, int] | None:
    """The two port numbers of an S-parameter's name; None for any other name."""
    match = _S_PARAMETER.fullmatch(name)
    return (int(match[1] or match[3]), int(match[2] or match[4])) if match else None


def mixed_term(name: str) -> tuple[tuple[str, int], tuple[str, int]] | None:
    """For ``sdc21``, the mode and port of the wave that leaves, and of the one that enters."""
    match = _MIXED_TERM.fullmatch(name)
    return ((match[1], int(match[3])), (match[2], int(match[4]))) if match else None


def wave_ports(name: str) -> tuple[object, object] | None:
    """For any complex curve, where its wave leaves and enters: the same for a reflection."""
    if name.startswith(FIELD) and ".highest1." in name:  # see Curve.field_names
        return "space", "port"
    if name.startswith(MIXED):
        return mixed_term(name.removeprefix(MIXED))
    return s_ports(name.removeprefix(ACTIVE).removeprefix(ELEMENT))


def is_s_parameter(name: str) -> bool:
    """Whether the curve of this name is complex."""
    return wave_ports(name) is not None


def curve_name(written: str) -> str:
    """The one spelling of a curve's name, from any in lower case."""
    ports = s_ports(written)
    return s_name(*ports) if ports else written.replace("realised_gain", "realized_gain")


def decibels(amplitude: Array) -> Array:
    """``20 log10 |amplitude|``, never below -300."""
    return np.asarray(20 * np.log10(np.maximum(np.abs(amplitude), 1e-15)))


@dataclass(frozen=True)
class Curve:
    """Names one curve: a response, and for far-field responses the port, polarisation and plane."""

    response: str
    port: int = 1
    polarisation: str | None = None
    plane: str | None = None
    ports: tuple[int, int] | None = None  #: for ``ecc``, the two whose patterns are compared
    sector: Sector | None = None  #: the directions of which the worst is meant

    @property
    def name(self) -> str:
        """The key in ``Response.curves``: ``gain``, ``gain.port2.rhcp``, ``beamwidth.azimuth``."""
        port = f"port{self.port}" if self.port != 1 else None
        if self.ports:
            port = "ports{}_{}".format(*self.ports)
        where = self.sector.name if self.sector else self.plane
        return ".".join(filter(None, (self.response, port, self.polarisation, where)))

    @property
    def field_names(self) -> list[str]:
        """For an upper limit on a gain in one direction, the curves of the field's components.

        A null is the tip of a cone in the gain, and a plain zero crossing in the field.
        """
        sector = self.sector
        if (
            not (sector and sector.is_direction and sector.sign > 0)
            or self.response == "axial_ratio"
        ):
            return []
        parts = [self.polarisation] if self.polarisation else ["theta", "phi"]
        return [f"{FIELD}{self.name}.{part}" for part in parts]

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Curve:
        """The inverse of ``dataclasses.asdict`` and a passage through JSON."""
        ports, sector = data.get("ports"), data.get("sector")
        found = {"ports": ports and tuple(ports), "sector": sector and Sector.from_json(sector)}
        return cls(**{**data, **found})


@dataclass(frozen=True, eq=False)
class Response:
    """Curves ``(..., F)`` over rising frequencies ``(F,)``; leading axes are a batch.

    S-parameters are complex and linear, against the study's impedance. Other curves are real, in
    the units of the study file (dBi, dB, degrees, 0 to 1). NaN marks where a curve was not
    simulated, and infinity where the solver gave something that is no number.
    """

    frequency_hz: Array
    curves: Mapping[str, Array]
    #: Reasons to doubt these curves, a sentence each. They stay with the design.
    warnings: tuple[str, ...] = ()
    #: The S-parameters of which the simulator gave only the magnitude.
    magnitudes: tuple[str, ...] = ()
    #: For the report, cuts of a pattern by their titles: dBi at even steps round a circle.
    cuts: Mapping[str, Array] = field(default_factory=dict)
    #: By curve, the ``wide_steps`` of its own sweep in which it has only interpolated values.
    bridged: Mapping[str, Sequence[tuple[float, float]]] = field(default_factory=dict)

    @classmethod
    def of(cls, frequency_hz: Any, curves: Mapping[str, Any]) -> Response:
        """One design's response from a simulator's raw lists: checked, sorted, names lowered."""
        frequency = _numbers("frequency_hz", frequency_hz, float)
        if not len(frequency) or not np.all(np.isfinite(frequency) & (frequency >= 0)):
            raise SimulationError("frequency_hz must hold one or more frequencies in hertz")
        frequency_sorted, order, back = np.unique(frequency, return_index=True, return_inverse=True)
        checked, magnitudes = {}, []
        warnings: list[str] = []
        for given, values in curves.items():
            name = curve_name(str(given).strip().lower())
            if mixed_term(name) and _is_complex(values):
                name = MIXED + name
            curve = _numbers(name, values, complex if is_s_parameter(name) else float)
            if is_s_parameter(name) and not (_is_complex(values) or np.any(curve.real < 0)):
                magnitudes.append(name)
            if np.ndim(values) == 0:
                curve = np.repeat(curve, len(frequency))
            if len(curve) != len(frequency):
                raise SimulationError(
                    f"'{name}' has {len(curve)} values for {len(frequency)} frequencies"
                )
            checked[name] = np.where(np.isnan(curve), np.inf, curve)[order]
            if len(order) < len(curve) and not warnings:
                alike = np.isclose(curve, curve[order][back], 0.02, 0.02, equal_nan=True)
                warnings = [
                    f"'{name}' has two different values at {format_frequency(hertz)}, and only "
                    "the first is judged. Give one sweep."
                    for hertz in frequency[~alike][:1]
                ]
        return cls(frequency_sorted, checked, tuple(warnings), tuple(magnitudes))

    def at(self, frequency_hz: Array) -> Response:
        """One design's curves at other frequencies; NaN outside what was simulated."""
        own = self.frequency_hz
        if len(own) == len(frequency_hz) and np.allclose(own, frequency_hz, FREQUENCY_TOLERANCE, 0):
            return replace(self, frequency_hz=frequency_hz)
        nearest = own[np.rint(np.interp(frequency_hz, own, np.arange(len(own)))).astype(int)]
        same = np.isclose(nearest, frequency_hz, FREQUENCY_TOLERANCE, 0)
        wanted = np.where(same, nearest, frequency_hz)
        curves = {name: _between(wanted, own, curve) for name, curve in self.curves.items()}
        return replace(self, frequency_hz=frequency_hz, curves=curves)

    def within(self, band: tuple[float, float] | None) -> slice:
        """The frequencies in ``band``, ends included; all of them for None."""
        if band is None:
            return slice(0, len(self.frequency_hz))
        low, high = band[0] * (1 - FREQUENCY_TOLERANCE), band[1] * (1 + FREQUENCY_TOLERANCE)
        found = self.frequency_hz.searchsorted
        return slice(int(found(low, "left")), int(found(high, "right")))

    def readable(self) -> dict[str, Array]:
        """The curves as people read them: S-parameters in dB."""
        return {k: decibels(v) if is_s_parameter(k) else v for k, v in self.curves.items()}

    def to_json(self) -> dict[str, Any]:
        """An exact, portable form: base64 of little-endian doubles, real and imaginary paired."""
        curves = {k: _encode(v, _wire_type(k)) for k, v in self.curves.items()}
        notes = {"warnings": self.warnings, "magnitudes": self.magnitudes}
        doubts: dict[str, Any] = {key: list(items) for key, items in notes.items() if items}
        if self.cuts:
            doubts["cuts"] = {title: _encode(cut, "<f2") for title, cut in self.cuts.items()}
        if self.bridged:
            doubts["bridged"] = {name: [*map(list, steps)] for name, steps in self.bridged.items()}
        return {"frequency_hz": _encode(self.frequency_hz, "<f8"), "curves": curves, **doubts}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Response:
        """The inverse of ``to_json``."""
        curves = {k: _decode(v, _wire_type(k)) for k, v in data["curves"].items()}
        warnings, magnitudes = (tuple(data.get(key, ())) for key in ("warnings", "magnitudes"))
        cuts = {title: _decode(cut, "<f2") for title, cut in data.get("cuts", {}).items()}
        bridged = {name: [*map(tuple, steps)] for name, steps in data.get("bridged", {}).items()}
        frequency_hz = _decode(data["frequency_hz"], "<f8")
        return cls(frequency_hz, curves, warnings, magnitudes, cuts, bridged)


def merge_frequencies(grids: Iterable[Array]) -> Array:
    """All the frequencies of several grids, rising, without near-duplicates."""
    merged = np.unique(np.concatenate(list(grids)))
    return np.asarray(merged[np.r_[True, np.diff(merged) > FREQUENCY_TOLERANCE * merged[1:]]])


def with_frequencies(grid: Array, more: Any) -> Array:
    """``grid`` as it is, and those of ``more`` that it lacks."""
    more = np.asarray(more, dtype=float)
    new = ~np.isclose(more[:, None], grid, FREQUENCY_TOLERANCE, 0).any(axis=1)
    return merge_frequencies([grid, more[new]])


def gaps(frequency_hz: Array) -> list[tuple[float, float]]:
    """The stretches that a rising sweep leaves out, each between two of its frequencies.

    Gaps are steps over four times as wide as every other step, no two of them side by side. So
    neither the uneven steps of an adaptive sweep nor a coarse segment count as gaps.
    """
    steps = np.diff(frequency_hz)
    ranked = np.sort(steps)
    for widest_step in ranked[:-1][ranked[1:] > _GAP_RATIO * ranked[:-1]]:
        wide = steps > widest_step
        if not np.any(wide[1:] & wide[:-1]) and 2 * wide.sum() < len(steps):
            return list(zip(frequency_hz[:-1][wide], frequency_hz[1:][wide], strict=True))
    return []


def wide_steps(frequency_hz: Array) -> list[tuple[float, float]]:
    """The steps of a rising sweep that are too wide to interpolate over, gaps or not."""
    wide = np.diff(frequency_hz) > WIDE_STEP * frequency_hz[1:]
    return list(zip(frequency_hz[:-1][wide].tolist(), frequency_hz[1:][wide].tolist(), strict=True))


def _between(wanted: Array, own: Array, values: Array) -> Array:
    """Linear interpolation; of magnitude and phase for a complex curve, whose chord would pass
    nearer to zero than either sample and so invent a match."""
    result = np.interp(wanted, own, values, np.nan, np.nan)
    if not np.iscomplexobj(values):
        return np.asarray(result)
    right = np.clip(own.searchsorted(wanted), 0, len(own) - 1)
    mend = np.isfinite(result) & (own[right] != wanted)
    right = right[mend]
    share = (wanted[mend] - own[right - 1]) / (own[right] - own[right - 1])
    first, second = values[right - 1], values[right]
    size = (1 - share) * np.abs(first) + share * np.abs(second)
    # Each sample's phase counts by its magnitude: that of a null means nothing.
    turn = np.angle(second * first.conj()) * share * np.abs(second) / np.maximum(size, 1e-300)
    turned = size * np.exp(1j * (np.angle(np.where(first == 0, second, first)) + turn))
    without_phase = (first.imag == 0) & (second.imag == 0) & (first.real * second.real >= 0)
    result[mend] = np.where(without_phase, result[mend], turned)
    return np.asarray(result)


def _is_complex(values: Any) -> bool:
    try:
        return np.asarray(values).dtype.kind not in "fiub"
    except ValueError:
        return False


def _numbers(name: str, values: Any, kind: type) -> Array:
    try:
        array = np.atleast_1d(np.asarray(values, dtype=complex))
    except (TypeError, ValueError):
        raise SimulationError(f"'{name}' is not a list of numbers") from None
    if array.ndim != 1:
        raise SimulationError(f"'{name}' has shape {array.shape}; give one value per frequency")
    if kind is complex:
        return array
    if np.any(np.nan_to_num(array.imag)):
        raise SimulationError(f"'{name}' is complex, which only S-parameters may be")
    return array.real.copy()


def _wire_type(name: str) -> str:
    return "<c16" if is_s_parameter(name) else "<f8"


def _encode(values: Array, wire_type: str) -> str:
    return base64.b64encode(np.asarray(values, dtype=wire_type).tobytes()).decode("ascii")


def _decode(text: str, wire_type: str) -> Array:
    return np.frombuffer(base64.b64decode(text), dtype=wire_type)
