"""What in a deck can change a result."""

from __future__ import annotations

import graphlib
import hashlib

from envs.nec.cards import GEOMETRY, PHYSICS
from envs.nec.deck import Deck
from envs.nec.formula import CardFormula, folded
from envs.nec.model import TRAP


def deck_essence(deck: Deck, own_frequencies: bool) -> str:
    """The cards that are solved, in a form that ignores comments, layout and letter case.

    It leaves out requests for output, unused symbols, and the values that the study replaces.
    """
    symbols, meanings = deck.symbols, dict[int, str]()

    def meaning(formula: CardFormula) -> str:
        if not formula.slots:
            return repr(float(formula(())))
        used = sorted((folded(symbols.definitions[s].name), meanings[s]) for s in formula.slots)
        return hashlib.sha256(f"{folded(formula.text).replace(' ', '')}{used}".encode()).hexdigest()

    needs = {slot: formula.slots for slot, formula in enumerate(symbols.formulas)}
    for slot in graphlib.TopologicalSorter(needs).static_order():
        meanings[slot] = symbols.variables.get(slot) or meaning(symbols.formulas[slot])
    kinds = [f for card in deck.templates if card.name == "LD" for f in card.formulas[:1]]
    read = GEOMETRY | PHYSICS
    if own_frequencies or any(kind.slots or kind(()) == TRAP for kind in kinds):
        read["FR"] = 6  # a trap has its Q at the first
    lines, zero = [], repr(0.0)
    for card in deck.templates:
        fields = [meaning(formula) for formula in card.formulas] + [zero] * 10
        if card.name in read:
            lines.append(f"{card.name} {fields[: read[card.name]]} {sorted(card.percent)}")
        elif card.name == "RP" and fields[0] != zero:  # the shape of a cliff
            lines.append(f"RP {fields[0]}")
    return "\n".join(lines)
