"""From the keys of a goal or an objective to the measure that they name."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import fields, replace
from typing import Any

from antray.core import Curve, Measure, s_name, s_ports
from antray.core.bandwidth import Bandwidth
from antray.core.formula import Formula
from antray.core.phases import Phase
from antray.core.ports import Reference
from antray.core.quantities import OWN, Quantity, Unit, quantity_of
from antray.core.response import curve_name, mixed_term
from antray.core.units import format_band, scaled
from antray.errors import InputError
from antray.study.angles import SECTOR_KEYS, check_one_direction, facing, over_sector
from antray.study.goal_keys import Limit
from antray.study.schema import MeasureEntry

Keys = Mapping[str, Any]

_CURVE_KEYS = [
    k for k in MeasureEntry.model_fields if k not in ("response", "formula", "band", "name")
]
#: The responses that make one number of a curve, and the keys that they take for themselves.
_SUMMARIES = {
    "ripple": {"of"},
    "resonances": {"of", "depth"},
    "bandwidth": {"of", "below", "above", "around"},
}
_MATCHED = Limit(-10.0, "")  # the level of a reflection's bandwidth, unless the goal gives one
#: What may follow a response's name after a point, as in ``gain.port2.rhcp``.
_SUFFIXES = {
    "polarisation": "theta|phi|rhcp|lhcp",
    "plane": "azimuth|elevation",
    "of": r"s\d+(?:_\d+)?|s[dcs]{2}\d\d",
    "port": r"port[1-9]\d*",
}


def build_measure(
    entry: MeasureEntry, variables: Collection[str] = (), impedance: Reference = 50.0
) -> Measure:
    """The measure of a goal or an objective, with keys that do not apply to it refused."""
    keys = {key: value for key in _CURVE_KEYS if (value := getattr(entry, key)) is not None}
    response, used = entry.response or "", set[str]()
    if entry.formula is not None:
        measure = _formula(entry, keys, used, variables, impedance)
    elif response in _SUMMARIES and not _is_own_bandwidth(entry, keys):
        measure = _summary(entry, keys, used, impedance)
    else:
        measure = _curve(response, keys, used, impedance)
    if key := next((key for key in keys if key not in used), None):
        what = entry.response or "this formula"
        raise InputError(f"'{key}' does not apply to {what}. Remove it.", key=(key,))
    if (entry.formula or measure.summary == "ripple") and (entry.theta or entry.phi):
        check_one_direction(entry.theta, entry.phi)
    if entry.band is None:
        return measure
    band = (entry.band[0][0], entry.band[-1][1])
    return replace(measure, band=band, bands=entry.band if len(entry.band) > 1 else ())


def level(limit: Limit, quantity: Quantity, difference: bool = False) -> float:
    """A written level in the quantity's unit."""
    unit = quantity.limit_unit(limit.unit) or OWN.limit_unit(limit.unit) or Unit()
    return scaled(limit.number, unit.factor, 0.0 if difference else unit.offset)


def check_unit(limit: Limit, quantity: Quantity, name: str, key: str) -> None:
    """Refuse a unit that does not fit."""
    if quantity.limit_unit(limit.unit):
        return
    fix = "a plain number, with no unit"
    if quantity.limit_units:
        fix = f"it in {', '.join(quantity.limit_units)}, or with no unit"
    raise InputError(f"the unit '{limit.unit}' does not fit {name}. Write {fix}.", key=(key,))


def _curve(written: str, keys: Keys, used: set[str], impedance: Reference) -> Measure:
    """One response. The keys that apply to it are added to ``used``."""
    response, term = curve_name(written), written.partition(".")[2]
    kind = quantity_of(response)
    takes = {field.name for field in fields(kind.derivation)} if kind.derivation else set()
    if "of" in takes and (s_ports(term) or mixed_term(term)):  # 'ripple' of 'group_delay.s31'
        response, keys = response.partition(".")[0], {**keys, "of": term}
    if "of" in takes and not mixed_term(keys.get("of", "")):
        takes.remove("pairs")
    fits = {"port": not s_ports(response), "plane": kind.cut, "polarisation": kind.polarised}
    naming = {key: keys[key] for key in fits if fits[key] and key in keys}
    given = {key: value for key, value in keys.items() if key in takes}
    own = not given.keys() - naming.keys()  # so written, it may be a curve of the simulator's own
    if not own:
        naming = {key: value for key, value in naming.items() if key in takes}
    used.update(naming, given)
    measure = Measure(Curve(response, **naming))
    if kind.directional and "." not in response:
        used.update(SECTOR_KEYS)
        return over_sector(measure, *map(keys.get, SECTOR_KEYS))
    if kind.derivation is None or "." in response or naming.keys() - takes:
        return measure
    if "of" in given:
        given["of"] = curve_name(given["of"])
    known = {k: v for k, v in (("name", response), ("impedance", impedance)) if k in takes}
    return replace(measure, derivation=kind.derivation(**known, **given, yields=own))


def _is_own_bandwidth(entry: MeasureEntry, keys: Keys) -> bool:
    """Without its keys or a limit in hertz, ``bandwidth`` is a curve of the simulator's own."""
    limits = (getattr(entry, key, None) for key in ("min", "max"))
    in_hertz = any(isinstance(x, Limit) and x.unit.lower().endswith("hz") for x in limits)
    return entry.response == "bandwidth" and not (in_hertz or keys.keys() & _SUMMARIES["bandwidth"])


def _summary(entry: MeasureEntry, keys: Keys, used: set[str], impedance: Reference) -> Measure:
    summary: Any = entry.response
    used.update(_SUMMARIES[summary])
    rest = {key: value for key, value in keys.items() if key not in _SUMMARIES[summary]}
    if summary == "ripple" and entry.of is None:
        raise InputError("a ripple is that of a curve. Name it, as in 'of: gain'.")
    if summary != "ripple" and len(entry.band or ()) > 1:
        raise InputError(f"{summary} takes one band. Write a goal for each.", key=("band",))
    if entry.of is None:
        used.add("port")
    of = entry.of or s_name(entry.port or 1, entry.port or 1)
    measure = replace(_curve(of, rest, used, impedance), summary=summary)
    if summary == "bandwidth":
        measure = facing(measure.whole, 1 if entry.below else -1)
        return replace(measure, summary=summary, width=_width(entry, measure))
    if isinstance(measure.derivation, Phase):
        return replace(measure, derivation=replace(measure.derivation, centre=None))
    ports = s_ports(measure.curve.name)
    if summary == "resonances" and not (ports and ports[0] == ports[1]):
        raise InputError("resonances are dips of a reflection. Write 'of: s11'.", key=("of",))
    return measure if entry.depth is None else replace(measure, depth=entry.depth.number)


def _width(entry: MeasureEntry, curve: Measure) -> Bandwidth:
    ports = s_ports(curve.name) or mixed_term(curve.name)
    is_reflection = ports is not None and ports[0] == ports[1]
    below = entry.below or (_MATCHED if is_reflection and not entry.above else None)
    key, limit = ("below", below) if below else ("above", entry.above)
    if limit is None or (entry.below and entry.above):
        raise InputError("a bandwidth needs one level. Write 'below: -10', or 'above' for a gain.")
    check_unit(limit, curve.quantity, curve.name, key)
    if is_reflection and limit.number > 0:
        fix = f"Write '{key}: {-limit.number:g}'."
        raise InputError(f"{curve.name} is in dB and never above 0. {fix}", key=(key,))
    if entry.around and entry.band and not entry.band[0][0] <= entry.around <= entry.band[0][1]:
        fault = f"'around' lies outside {format_band(*entry.band[0])}. Move it in."
        raise InputError(fault, key=("around",))
    return Bandwidth(level(limit, curve.quantity), 1 if below else -1, entry.around)


def _formula(
    entry: MeasureEntry, keys: Keys, used: set[str], known: Collection[str], impedance: Reference
) -> Measure:
    def measure(word: str) -> Measure:
        response, *suffixes = word.split(".")
        if response in ("ripple", "resonances"):
            raise InputError(f"a formula reads curves, and {response} is none. Make it a goal.")
        found = {k: s for s in suffixes for k, form in _SUFFIXES.items() if re.fullmatch(form, s)}
        if len(found) < len(suffixes):
            return Measure(Curve(word))
        own: dict[str, Any] = found | ({"port": int(found["port"][4:])} if "port" in found else {})
        taken = set[str]()
        result = _curve(response, {**keys, **own}, taken, impedance)
        used.update(taken - own.keys())
        return result if own.keys() <= taken else Measure(Curve(word))

    try:
        formula = Formula.of(entry.formula or "", known, measure)
    except InputError as error:
        raise InputError(error.message, key=error.key or ("formula",)) from None
    return Measure(Curve("formula"), derivation=formula, title=entry.name or "")
