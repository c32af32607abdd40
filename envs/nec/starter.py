"""A first study for a deck: what ``antray new`` writes."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from antray.core import Array, InputError
from antray.core.first_study import ENDING, SPREAD, range_text, scalar
from envs.far_field.pattern import LIGHT_SPEED
from envs.nec.aims import Family, propose_aims
from envs.nec.bands import propose_bands
from envs.nec.binding import overwritten
from envs.nec.cards import GEOMETRY, NO_SOURCE, PHYSICS, RADII, CardError, integer_fields
from envs.nec.contacts import find_contacts
from envs.nec.deck import Deck, blaming
from envs.nec.formula import CONSTANTS, CardFormula, folded
from envs.nec.geometry import MAX_SEGMENTS
from envs.nec.model import INSULATION, Antenna, build_model
from envs.nec.refinement import deck_sweeps, refined

MAX_VARIABLES = 200
_MOST_STRETCH = 0.4  # of a wire's length, over half a variable's range
_MOST_PROBED_WIRES = 500
_PROBE = 1e-5

Fields = Mapping[str, Iterable[int]]

_PLACING: Fields = {"GW": range(2, 8), "GA": range(2, 5), "GH": range(2, 8), "GM": range(2, 8)}
_TUNING: Fields = {"TL": (4, 5), "LD": (5, 6)}  # a line's impedance and length, a load's L and C
_COUNTS: Fields = {name: range(integer_fields(name)) for name in (*GEOMETRY, *PHYSICS)}
_FIXED: Fields = {"FR": (4, 5), "GS": (2,), "Z0": (0,)}

_CONSTANT_NAME = re.compile(r"freq\w*|frq|f_?mhz|mhz|scal\w*|units?|mm|cm|in|inch|ft|feet|pi")
_CONSTANT_VALUES = (math.pi, 2 * math.pi, math.pi / 180, 180 / math.pi, 1 / 0.3048, 1 / 0.0254)
_WAVELENGTH_NAME = re.compile(r"wl|lam\w*|wave\w*")


def study_from_deck(deck: Path) -> str:
    """The text of a study that varies the deck's own dimensions, to be saved beside the deck."""
    parsed = Deck(deck)
    with blaming(deck):
        cards = parsed.cards({})
        model = build_model(cards)
        if not model.sources:
            raise CardError(NO_SOURCE)
        if not model.frequency_hz:
            raise CardError("the deck has no frequency. Add a card such as 'FR 0 1 0 0 146 0'.")
        if fault := find_contacts(model).fault:
            raise CardError(f"{fault}. Correct the deck first.")
    found = _variables(parsed, LIGHT_SPEED / model.frequency_hz[0])
    effects = {name: _effect(deck, name, value, model) for name, value in found.items()}
    variables = {name: value for name, value in found.items() if not effects[name].is_mast}
    if not variables:
        raise InputError(
            "the deck has no dimension to vary. Name one with a card such as 'SY length=0.5', "
            "and use the name in its GW cards.",
            deck,
        )
    bands = propose_bands(model, deck_sweeps(parsed))
    feeds, wavelength = len(model.sources), LIGHT_SPEED / bands[-1].high
    errors = {name: effects[name].error(value, wavelength) for name, value in variables.items()}
    spreads = {name: effects[name].spread for name in variables}
    aims = propose_aims(Family(Deck(deck, list(variables)), variables, spreads, errors), bands)
    ports = (
        f"  # ports: {feeds}    # makes each EX card a port; without it they are one phased feed"
    )
    direction = "boresight: {{theta: {:g}, phi: {:g}}}".format(*(aims.boresight or (90, 0)))
    checkable = len(refined(model).structure.tags) <= MAX_SEGMENTS
    lines = [
        "# A first study of the deck. Check the ranges and the goals, then run it.",
        "variables:    # the deck's dimensions in its own units; start is the deck's value",
        *(f"  {scalar(n)}: {range_text(v, effects[n].spread)}" for n, v in variables.items()),
        *(
            f"  # {name} sets the mast's height, and stays"
            for name in found
            if name not in variables
        ),
        "simulator:",
        "  kind: nec",
        f"  deck: {scalar(deck.name)}",
        f"  impedance: {model.impedance or 50:.12g}    # of the feed line, in ohms",
        "  frequencies:    # a band at each resonance; remove any you do not use, with its goal",
        *(f"    - {{band: {band.text}, points: {band.points}}}" for band in bands),
        f"  {'' if aims.boresight else '# '}{direction}    # where gain is taken; else at the peak",
        *([ports] if feeds > 1 else []),
        "  check: auto    # the winner must also meet the goals on finer segments"
        if checkable
        else "  # check: {cost: 4, deck: fine.nec}    # this deck is too large for auto",
        f"goals:    # {aims.remark}",
        *(f"  - {goal}" for goal in aims.goals),
        "tolerance:    # nine in ten antennas must meet the goals, if built this exactly",
        "  yield: 90%",
        "  error:    # to either side, in the deck's units",
        *(f"    {scalar(name)}: {size * aims.error_share:.3g}" for name, size in errors.items()),
        *ENDING,
    ]
    return "\n".join(lines) + "\n"


class _Effect(NamedTuple):
    """What a symbol does to the wires, for each share of its value by which it changes."""

    metres: float = 0.0  #: the most that an end moves or a wire grows
    stretch: float = 0.0  #: the most that a wire or a gap grows, as a share of its length
    is_mast: bool = False  #: it lifts the whole antenna, or its feed as far as any other part

    @property
    def spread(self) -> float:
        """The share of the value to either side in which no wire is stretched out of shape."""
        return max(min(SPREAD, _MOST_STRETCH / max(self.stretch, 1e-9)), 1e-6)

    def error(self, value: float, wavelength: float) -> float:
        """What moves a wire by a two-thousandth of a wavelength, but no more than 1%."""
        share = min(wavelength / 2000 / max(self.metres, 1e-12), self.spread / 10)
        return float(f"{abs(value) * share:.1g}")


def _effect(path: Path, name: str, value: float, model: Antenna) -> _Effect:
    if len(model.structure.wires) > _MOST_PROBED_WIRES:
        return _Effect()
    try:
        moved = build_model(Deck(path, [name]).cards({name: value * (1 + _PROBE)})).structure
    except InputError:
        return _Effect()
    before, after = (
        np.reshape([w.ends for w in s.wires], (-1, 2, 3)) for s in (model.structure, moved)
    )
    if before.shape != after.shape:
        return _Effect()
    shift = (after - before) / _PROBE
    lengths, grown = (np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) for ends in (before, after))
    growth, moves = np.abs(grown - lengths) / _PROBE, np.linalg.norm(shift, axis=2).max(axis=1)
    most = float(moves.max())
    at_feeds = shift[model.structure.wire_of[[feed.segment for feed in model.sources]], :, 2]
    is_mast = (
        lengths[moves > 1e-6 * most].sum() > 0.05 * lengths.sum()  # not just a feed line's end
        and np.allclose(np.abs(at_feeds), most, rtol=1e-4)
        and np.abs(shift[..., :2]).max() <= 1e-6 * most
        and (model.ground is not None or growth.max() <= 1e-6 * most)
    )
    stretch = max((growth / lengths).max(), _closing(before.mean(axis=1), shift.mean(axis=1)))
    return _Effect(max(most, float(growth.max())), float(stretch), bool(is_mast))


def _closing(places: Array, shifts: Array) -> float:
    """The most that two wires move straight at each other, as a share of their distance."""
    apart, moving = (points[:, None] - points for points in (places, shifts))
    distance, speed = np.linalg.norm(apart, axis=2), np.linalg.norm(moving, axis=2)
    head_on = (np.abs((apart * moving).sum(axis=2)) > 0.99 * distance * speed) & (distance > 1e-9)
    return float(np.max(speed[head_on] / distance[head_on], initial=0))


def _variables(deck: Deck, wavelength: float) -> dict[str, float]:
    """The symbols that place wires or tune lines and loads, and do not follow from one another.

    A formula counts if only constants go into it, as in ``length = 0.48 * wavelength``.
    """
    symbols, values = deck.symbols, deck.symbols.values({})
    coats = [t for t in deck.templates if t.name == "LD" and t.fill(values).fields[0] == INSULATION]
    outer_radii = {formula for template in coats for formula in template.formulas[5:]}
    shaping = {*_formulas(deck, _PLACING), *_formulas(deck, _TUNING)} - outer_radii
    direct = {slot for formula in shaping for slot in formula.slots}
    bare = {formula.text.lstrip("+-").lower() for formula in shaping}
    counts = {
        slot
        for slot in _behind(deck, _COUNTS)
        if values[slot].is_integer() and symbols.definitions[slot].name.lower() not in bare
    }
    constant = _behind(deck, _FIXED) | (_behind(deck, RADII) - direct)
    waves = {slot for slot in range(len(values)) if _is_wavelength(deck, slot, values, wavelength)}
    taken, chosen = set(counts), {}
    for slot in sorted(symbols.behind(direct) - constant - waves):
        (name, _, text), needs = symbols.definitions[slot], symbols.formulas[slot].slots
        if slot in taken or needs & taken:
            taken.add(slot)
        elif (
            (not needs or slot in direct or needs & waves)
            and values[slot]
            and symbols.slots[folded(name)][0] == slot
            and not (_is_constant(name, text, values[slot]) or overwritten(deck, slot))
        ):
            taken.add(slot)
            chosen[name] = values[slot]
    return dict(list(chosen.items())[:MAX_VARIABLES])


def _formulas(deck: Deck, fields: Fields) -> Iterator[CardFormula]:
    for template in deck.templates:
        for index in fields.get(template.name, ()):
            yield from template.formulas[index : index + 1]


def _behind(deck: Deck, fields: Fields) -> set[int]:
    return deck.symbols.behind(slot for item in _formulas(deck, fields) for slot in item.slots)


def _is_constant(name: str, text: str, value: float) -> bool:
    """A unit, pi, the speed of light, or a frequency that the FR card does not use."""
    light = name.lower() in ("c", "c0") and _near(value, (LIGHT_SPEED, LIGHT_SPEED / 1e6), 1e-3)
    named = _CONSTANT_NAME.fullmatch(name.lower()) or text.lower() in CONSTANTS
    return bool(light or named or _near(value, (*_CONSTANT_VALUES, LIGHT_SPEED / 1e6), 1e-5))


def _is_wavelength(deck: Deck, slot: int, values: list[float], wavelength: float) -> bool:
    in_units = [wavelength / unit for unit in (1, 1e-2, 1e-3, 0.0254, 0.3048)]
    if _WAVELENGTH_NAME.fullmatch(deck.symbols.definitions[slot].name.lower()):
        return _near(values[slot], in_units, 0.2)
    return bool(deck.symbols.formulas[slot].slots) and _near(values[slot], in_units, 1e-3)


def _near(value: float, others: Iterable[float], tolerance: float) -> bool:
    return any(math.isclose(value, other, rel_tol=tolerance) for other in others)
