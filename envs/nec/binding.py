"""Checks that a study and its deck fit together: variables, ports, frequencies and boresight."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from antray.core import Curve, Design, SimulationError
from antray.core.quantities import FAR_FIELD
from antray.errors import InputError, suggest
from envs.far_field.pattern import above_ground, is_aimed
from envs.nec.cards import GEOMETRY, NO_SOURCE, PHYSICS, RADII, CardError
from envs.nec.deck import Deck, blaming
from envs.nec.formula import folded
from envs.nec.model import APPLIED_FIELD, Antenna, Feed, Ground, find_segment, reference_impedance
from envs.nec.settings import NecSettings, PortPlace


def bound_deck(path: Path, variables: Sequence[str]) -> Deck:
    """The deck at ``path``, in which every one of ``variables`` changes the antenna."""
    if not path.is_file():
        others = [other.name for other in path.parent.glob("*.[nN][eE][cC]")]
        fix = suggest(path.name, others) if others else "Its path starts at the study's folder."
        raise InputError(f"there is no deck '{path}'. {fix}", key=("deck",))
    spellings: dict[str, str] = {}
    for name in variables:
        if (other := spellings.setdefault(folded(name), name)) != name:
            raise InputError(
                f"'{other}' and '{name}' are one symbol in a deck, which ignores letter case. "
                "Rename one.",
                key=("variables", name),
            )
    deck = Deck(path, variables)
    effective = deck.slots_of({*GEOMETRY, *PHYSICS})
    for slot, name in deck.symbols.variables.items():
        if fault := overwritten(deck, slot) or (slot not in effective and _unused(deck, slot)):
            raise InputError(fault, key=("variables", name))
    return deck


def with_deck_impedance(deck: Deck, settings: NecSettings) -> NecSettings:
    """The settings, with the impedance of the deck's ``Z0`` card if they give none."""
    templates = [template for template in deck.templates if template.name == "Z0"]
    if "impedance" in settings.model_fields_set or not templates:
        return settings
    symbols = deck.symbols
    with blaming(deck.path):
        if varied := deck.slots_of({"Z0"}) & symbols.variables.keys():
            raise CardError(
                f"Z0: the variable '{symbols.variables[min(varied)]}' would change the reference "
                "impedance from design to design. Give the simulator an 'impedance'.",
                templates[-1].line,
            )
        values = symbols.values({})
        ohms = reference_impedance([template.fill(values) for template in templates])
    return settings.model_copy(update={"impedance": ohms})


def check_design(deck: Deck, design: Design) -> None:
    """Fail a design that switches a source off, since NEC would solve another design."""
    symbols = deck.symbols
    for template in deck.templates:
        amplitude = template.formulas[4:6] if template.name == "EX" else ()
        if symbols.behind(s for part in amplitude for s in part.slots) & symbols.variables.keys():
            values = symbols.values(design)
            if not any(part(values) for part in amplitude):
                raise SimulationError(
                    f"{deck.path.name}, line {template.line}: EX: this design sets the source to "
                    "0, which NEC-2 reads as 1. Keep 0 out of the variable's range."
                )


def check_frequencies(deck: Deck, settings: NecSettings) -> None:
    """Refuse a study that has no frequency to solve at."""
    if settings.frequency_hz is None:
        if not any(template.name == "FR" for template in deck.templates):
            raise InputError(
                f"{deck.path.name} has no FR card. Add 'frequencies' to the simulator.",
                key=("deck",),
            )
    elif settings.frequency_hz[0] < 1e3:
        raise InputError(
            f"NEC cannot solve at {settings.frequency_hz[0]:g} Hz. Give the unit, as in 146 MHz.",
            key=("frequencies",),
        )


def check_boresight(ground: Ground | None, settings: NecSettings, curves: Sequence[Curve]) -> None:
    """Refuse a boresight or a sector in which the ground leaves nothing to measure."""
    if ground is None:
        return
    for sector in (curve.sector for curve in curves if curve.sector and curve.sector.theta):
        if max(map(abs, above_ground(sector))) == 90 and sector.sign < 0 and not ground.lossless:
            raise InputError(
                f"over this deck's ground there is no far field at the horizon, so no design has "
                f"any gain {sector.label}. End the sector above it, at theta 85 say."
            )
    if settings.boresight is None:
        return
    theta, asked = settings.boresight.theta, {c.response for c in curves if is_aimed(c)}
    aimed = asked & set(FAR_FIELD) - {"efficiency"}
    if theta > 90 or (theta == 90 and aimed and not ground.lossless):
        raise InputError(
            f"over this deck's ground there is no far field at theta {theta:g}. Aim above the "
            "horizon (theta 80 is 10 degrees up), or remove 'boresight' to use the peak.",
            key=("boresight",),
        )
    if theta == 0 and "front_to_back" in asked:
        raise InputError(
            "an antenna that points straight up from a ground has no back. Remove the "
            "front_to_back goal, or model the reflector with wires.",
            key=("boresight",),
        )


def port_sources(model: Antenna, settings: NecSettings) -> list[Feed]:
    """The model's sources in the order of the study's ports."""
    if isinstance(settings.ports, tuple):
        return _placed_sources(model, settings.ports)
    if not model.sources:
        raise CardError(NO_SOURCE)
    if settings.ports not in (None, len(model.sources)):
        raise InputError(
            f"the deck has {len(model.sources)} EX cards, not {settings.ports}. Give that number, "
            "or list the ports as [{tag: 1, segment: 5}, ...].",
            key=("ports",),
        )
    return model.sources


def depends_on_design(deck: Deck, error: CardError) -> bool:
    """Whether other values of the variables might mend a card's fault."""
    symbols = deck.symbols
    slots = [slot for slot, item in enumerate(symbols.definitions) if item.line == error.line]
    for template in deck.templates:
        fields = set(error.fields if template.line == error.line else ())
        if error.counted and template.name in GEOMETRY:
            fields.add(1)  # the number of segments, or of copies
        if error.sized:
            fields.update((RADII | {"GS": (2,)}).get(template.name, ()))
        for index in fields & set(range(len(template.formulas))):
            slots += template.formulas[index].slots
    return not symbols.variables.keys().isdisjoint(symbols.behind(slots))


def overwritten(deck: Deck, slot: int) -> str | None:
    """Why a study cannot set this definition, if a later one of its name ignores it."""
    symbols = deck.symbols
    name = symbols.definitions[slot].name
    for later in symbols.slots[folded(name)][1:]:
        if slot not in symbols.behind([later]):
            return (
                f"{deck.path.name} gives '{name}' a new value on line "
                f"{symbols.definitions[later].line}, which would replace the study's. "
                "Rename or remove one of the definitions."
            )
    return None


def _unused(deck: Deck, slot: int) -> str:
    symbols = deck.symbols
    name, line = symbols.variables[slot], symbols.definitions[slot].line
    if slot in deck.slots_of({"FR"}):
        return (
            f"'{name}' only sets the frequency in {deck.path.name}. Remove the variable, and "
            "use the simulator's 'frequencies'."
        )
    if slot in deck.slots_of({"Z0"}):
        return (
            f"'{name}' only sets the reference impedance in {deck.path.name}. Remove the variable, "
            "and use the simulator's 'impedance'."
        )
    if line:
        return (
            f"'{name}' (line {line} of {deck.path.name}) has no effect on any wire, source, load "
            "or ground. Use it in a card, or remove the variable."
        )
    free = [d.name for i, d in enumerate(symbols.definitions) if i not in symbols.variables]
    return f"{deck.path.name} never uses '{name}'. {suggest(name, free)}"


def _placed_sources(model: Antenna, ports: Sequence[PortPlace]) -> list[Feed]:
    cards = {source.segment: source for source in model.sources}
    sources: dict[int, Feed] = {}
    for index, port in enumerate(ports):
        try:
            segment = _port_segment(model, port)
            if segment in sources:
                raise CardError("an earlier port is on the same segment. Move one.")
        except CardError as error:
            raise InputError(f"port {index + 1}: {error.message}", key=("ports", index)) from None
        sources[segment] = cards.get(segment, Feed(APPLIED_FIELD, segment, 1, 0))
    for segment, source in cards.items():
        if segment not in sources:
            raise CardError(
                "EX: this source is not among the study's 'ports'. List it, or remove the card.",
                source.line,
            )
    return list(sources.values())


def _port_segment(model: Antenna, port: PortPlace) -> int:
    if port.segment is not None:
        return find_segment(model.structure, port.tag, port.segment)
    fed = [s.segment for s in model.sources if model.structure.tags[s.segment] == port.tag]
    if len(fed) != 1:
        raise CardError(f"tag {port.tag} has {len(fed)} EX cards. Give the port's 'segment' too.")
    return fed[0]
