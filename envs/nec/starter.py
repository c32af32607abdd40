"""A first study for a deck: what ``antray new`` writes."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from antray.core import InputError
from envs.far_field.pattern import LIGHT_SPEED
from envs.nec.binding import overwritten
from envs.nec.cards import GEOMETRY, NO_SOURCE, PHYSICS, RADII, CardError, integer_fields
from envs.nec.contacts import find_contacts
from envs.nec.deck import Deck, blaming
from envs.nec.formula import CONSTANTS, Formula, folded
from envs.nec.model import INSULATION, build_model, card_frequencies

MAX_VARIABLES = 200
MAX_POINTS = 11
SPREAD = 0.1  #: each range reaches this share of the deck's value to either side

Fields = Mapping[str, Iterable[int]]

_PLACING: Fields = {"GW": range(2, 8), "GA": range(2, 5), "GH": range(2, 8), "GM": range(2, 8)}
_TUNING: Fields = {"TL": (4, 5), "LD": (5, 6)}  # a line's impedance and length, a load's L and C
_COUNTS: Fields = {name: range(integer_fields(name)) for name in (*GEOMETRY, *PHYSICS)}
_FIXED: Fields = {"FR": (4, 5), "GS": (2,), "Z0": (0,)}

_CONSTANT_NAME = re.compile(r"freq\w*|frq|f_?mhz|mhz|scal\w*|units?|mm|cm|in|inch|ft|feet|pi")
_CONSTANT_VALUES = (math.pi, 2 * math.pi, math.pi / 180, 180 / math.pi, 1 / 0.3048, 1 / 0.0254)
_WAVELENGTH_NAME = re.compile(r"wl|lam\w*|wave\w*")
_YAML_WORDS = ("y", "n", "yes", "no", "on", "off", "true", "false", "null")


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
    variables = _variables(parsed, LIGHT_SPEED / model.frequency_hz[0])
    if not variables:
        raise InputError(
            "the deck has no dimension to vary. Name one with a card such as 'SY length=0.5', "
            "and use the name in its GW cards.",
            deck,
        )
    feeds = len(model.sources)
    ports = (
        f"  # ports: {feeds}    # makes each EX card a port; without it they are one phased feed"
    )
    lines = [
        "# A first study of the deck. Check the ranges and the goals, then run it.",
        "variables:    # the deck's dimensions in its own units; start is the deck's value",
        *(f"  {_scalar(name)}: {_range(value)}" for name, value in variables.items()),
        "simulator:",
        "  kind: nec",
        f"  deck: {_scalar(deck.name)}",
        f"  impedance: {model.impedance or 50:.12g}    # of the feed line, in ohms",
        "  frequencies:    # the deck's own; write a band as {band: [low, high], points: 5}",
        *(f"    - {_sweep(card_frequencies(card))}" for card in cards if card.name == "FR"),
        "  # boresight: {theta: 90, phi: 0}    # where gain is taken; without it, at the peak",
        *([ports] if feeds > 1 else []),
        "goals:",
        "  - {response: s11, max: -14}    # dB at every frequency: a VSWR of 1.5",
        "  # - {response: realized_gain, min: 6, weight: 5}",
        "  # - {response: front_to_back, min: 15}",
        "budget: 300",
    ]
    return "\n".join(lines) + "\n"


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


def _formulas(deck: Deck, fields: Fields) -> Iterator[Formula]:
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


def _range(value: float) -> str:
    low, high = sorted((value * (1 - SPREAD), value * (1 + SPREAD)))
    return f"{{range: [{low:.3g}, {high:.3g}], start: {value:.12g}}}"


def _sweep(hertz: list[float]) -> str:
    low, high = (f"{end / 1e6:.10g} MHz" for end in (min(hertz), max(hertz)))
    if low == high:
        return low
    return f"{{band: [{low}, {high}], points: {min(len(hertz), MAX_POINTS)}}}"


def _scalar(text: str) -> str:
    plain = re.fullmatch(r"[A-Za-z_][\w.-]*", text) and text.lower() not in _YAML_WORDS
    return text if plain else json.dumps(text, ensure_ascii=False)
