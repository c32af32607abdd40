"""A deck whose symbols and fields are compiled once, and then evaluated for each design."""

from __future__ import annotations

import graphlib
import math
import re
from bisect import bisect_left
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from antray.core import read_text
from antray.errors import InputError, suggest
from envs.nec import cards
from envs.nec.cards import CardError, Line
from envs.nec.formula import CONSTANTS, NUMBER, CardFormula, folded, parse_formula

MAX_BYTES = 2**20
MAX_CARDS = 20_000

#: The fields that may give a segment as a percentage of its wire.
_POSITIONS = {"EX": (2,), "LD": (2, 3), "TL": (1, 3), "NT": (1, 3)}


class Card(NamedTuple):
    """One card with its ten fields as numbers; a field that was left out is 0."""

    name: str
    line: int
    fields: tuple[float, ...]
    percent: frozenset[int]  #: the fields written like ``50%``

    def error(self, message: str, *fields: int, counted: bool = False) -> CardError:
        """An error at this card's line, in these fields."""
        return CardError(f"{self.name}: {message}", self.line, *fields, counted=counted)


class Definition(NamedTuple):
    """One assignment of an ``SY`` card. A variable that no card defines has line 0."""

    name: str
    line: int
    text: str


@dataclass(frozen=True)
class CardTemplate:
    """A card whose fields are still formulas."""

    name: str
    line: int
    formulas: tuple[CardFormula, ...]
    percent: frozenset[int]

    @property
    def slots(self) -> set[int]:
        """The definitions that the fields which NEC reads refer to."""
        used = (cards.GEOMETRY | cards.PHYSICS).get(self.name)
        return {slot for formula in self.formulas[:used] for slot in formula.slots}

    def fill(self, values: list[float]) -> Card:
        """The card for these values of the definitions."""
        fields = [formula(values) for formula in self.formulas]
        for index, value in enumerate(fields):
            if not abs(value) < 1e100:
                problem = f"{self.name}: '{self.formulas[index].text[:60]}' has no finite value."
                raise CardError(f"{problem} Check it.", self.line, index)
            if index < cards.integer_fields(self.name) and index not in self.percent:
                fields[index] = math.floor(value + 0.5)
        return Card(self.name, self.line, (*fields, *[0] * (10 - len(fields))), self.percent)


class Symbols:
    """Every definition in a deck, each with a *slot* in a list of values.

    A name means its latest definition so far, or else its only one further down. A study's
    variable replaces the first definition of its name.
    """

    def __init__(self, lines: Iterable[Line], variables: Collection[str] = ()) -> None:
        self.definitions = [
            Definition(name, line.number, text)
            for line in lines
            if line.name == "SY"
            for name, text in cards.split_assignments(line)
        ]
        defined = {folded(definition.name) for definition in self.definitions}
        # Stand-in values let the cards be checked. They differ, so that a - b is not 0.
        missing = [name for name in variables if folded(name) not in defined]
        self.definitions[:0] = [Definition(v, 0, f"1+{i}/97") for i, v in enumerate(missing)]
        if len(self.definitions) > MAX_CARDS:
            raise CardError(f"the deck defines over {MAX_CARDS} symbols. Use fewer.")
        self.slots: dict[str, list[int]] = {}
        for slot, definition in enumerate(self.definitions):
            self.slots.setdefault(folded(definition.name), []).append(slot)
        self.variables = {self.slots[folded(name)][0]: name for name in variables}
        self._lines = [definition.line for definition in self.definitions]
        self.formulas = [
            self.compile(definition.text, definition.line, slot)
            for slot, definition in enumerate(self.definitions)
        ]
        self._order = self._evaluation_order()

    def compile(self, text: str, line: int, position: int | None = None) -> CardFormula:
        """The formula ``text``, standing on ``line`` or at ``position`` among the definitions."""
        before = bisect_left(self._lines, line) if position is None else position

        def find(name: str) -> int | float:
            slots = self.slots.get(name, [])
            if earlier := bisect_left(slots, before):
                return slots[earlier - 1]
            if name in CONSTANTS:
                return CONSTANTS[name]
            if len(slots) == 1:
                return slots[0]
            if slots:
                raise InputError(f"'{name}' is used before it is defined. Move its SY card up.")
            close = suggest(name, [definition.name for definition in self.definitions[:1000]])
            fix = close if close.endswith("?") else "Define it with SY, or as a study's variable."
            raise InputError(f"the symbol '{name}' is not defined. {fix}")

        try:
            return parse_formula(text, find)
        except InputError as error:
            raise CardError(error.message, line) from None

    def values(self, design: Mapping[str, float]) -> list[float]:
        """Each slot's value. Variables that ``design`` leaves out keep the deck's own."""
        values = [0.0] * len(self.formulas)
        for slot in self._order:
            name = self.variables.get(slot, "")
            values[slot] = float(design[name]) if name in design else self.formulas[slot](values)
            if not math.isfinite(values[slot]):
                name, line, text = self.definitions[slot]
                raise CardError(f"SY: {name}={text[:60]} has no finite value. Check it.", line)
        return values

    def final_values(self) -> dict[str, float]:
        """Each symbol's last value in the deck as written, under its first spelling."""
        values = self.values({})
        return {self.definitions[slots[0]].name: values[slots[-1]] for slots in self.slots.values()}

    def behind(self, slots: Iterable[int]) -> set[int]:
        """``slots`` and all that they are computed from."""
        found, waiting = set(), list(slots)
        while waiting:
            if (slot := waiting.pop()) not in found:
                found.add(slot)
                waiting += () if slot in self.variables else self.formulas[slot].slots
        return found

    def _evaluation_order(self) -> list[int]:
        needs = {slot: formula.slots for slot, formula in enumerate(self.formulas)}
        try:
            return list(graphlib.TopologicalSorter(needs).static_order())
        except graphlib.CycleError as cycle:
            name, line, _ = self.definitions[min(cycle.args[1])]
            raise CardError(
                f"'{name}' is defined by itself. Give it a value first.", line
            ) from None


class Deck:
    """A deck's text, its symbols and its cards."""

    def __init__(self, path: Path, variables: Collection[str] = ()) -> None:
        self.path = path
        self.text, self.lines = read_lines(path)
        with blaming(path):
            for line in self.lines:
                cards.check_name(line)
            self.symbols = Symbols(self.lines, variables)
            self.templates = [
                self._template(line)
                for line in self.lines
                if line.name not in ("SY", "EN", "PL")  # PL may end in a file's name
            ]

    def cards(self, design: Mapping[str, float]) -> list[Card]:
        """The cards for one design."""
        values = self.symbols.values(design)
        return [template.fill(values) for template in self.templates]

    def slots_of(self, names: Collection[str]) -> set[int]:
        """The definitions that cards of these names depend on."""
        used = (template.slots for template in self.templates if template.name in names)
        return self.symbols.behind(slot for slots in used for slot in slots)

    @cached_property
    def counts(self) -> dict[str, CardTemplate]:
        """The variables that count what a card takes a whole number of, each with its card."""
        symbols, found = self.symbols, {}
        for template in self.templates:
            if template.name not in cards.GEOMETRY | cards.PHYSICS:
                continue
            for index, formula in enumerate(
                template.formulas[: cards.integer_fields(template.name)]
            ):
                slot = None if index in template.percent else formula.alias
                while slot is not None and slot not in symbols.variables:
                    slot = symbols.formulas[slot].alias
                if slot is not None:
                    found[symbols.variables[slot]] = template
            if template.name in ("GM", "GR") and len(template.formulas) > 1:
                found |= dict.fromkeys(self._counted_by(template.formulas[1]), template)
        return found

    def _counted_by(self, copies: CardFormula) -> list[str]:
        """The variable behind a number of copies such as ``n-1``, which would be rounded."""
        symbols = self.symbols
        names = [symbols.variables[s] for s in symbols.behind(copies.slots) & {*symbols.variables}]
        if len(names) != 1:
            return []
        try:
            two, between, three = (copies(symbols.values({names[0]: n})) for n in (2, 2.25, 3))
        except CardError:
            return []
        whole = two % 1 == 0 and abs(three - two) == 1 and between % 1 != 0
        return names if whole else []

    def filled_in(self, design: Mapping[str, float]) -> str:
        """The deck's text with the design's values in its ``SY`` cards, and otherwise unchanged."""
        assignments: dict[int, list[str]] = {}
        changed = set()
        for slot, (name, line, text) in enumerate(self.symbols.definitions):
            if (variable := self.symbols.variables.get(slot, "")) in design:
                value = design[variable]
                text = str(value) if isinstance(value, int) else repr(float(value))
                changed.add(line)
            assignments.setdefault(line, []).append(f"{name}={text}")
        rows = self.text.split("\n")
        for card in self.lines:
            if card.number in changed:
                body = ", ".join(assignments[card.number])
                rows[card.number - 1] = f"SY {body}\t{card.comment}".rstrip()
        first = self.lines[0].number - 1
        rows[first:first] = [f"SY {assignment}" for assignment in assignments.get(0, [])]
        return "\n".join(rows)

    def _template(self, line: Line) -> CardTemplate:
        fields = cards.split_fields(line, self.symbols.slots)
        positions = _POSITIONS.get(line.name, ())
        percent = frozenset(
            i for i, text in enumerate(fields) if text[-1] == "%" and i in positions
        )
        formulas = tuple(
            self.symbols.compile(text[:-1] if index in percent else text, line.number)
            for index, text in enumerate(fields)
        )
        for index, formula in enumerate(formulas[: cards.integer_fields(line.name)]):
            if re.fullmatch(f"[-+]?{NUMBER}", fields[index].lower()) and formula(()) % 1:
                raise CardError(
                    f"{line.name}: field {index + 1} is {formula.text}, where a whole number "
                    "belongs. Write 0 for each field that is left out before it.",
                    line.number,
                )
        return CardTemplate(line.name, line.number, formulas, percent)


def read_lines(path: Path) -> tuple[str, list[Line]]:
    """A deck's text and its cards, within the limits on size."""
    text = read_text(path, MAX_BYTES)
    lines = list(cards.split_lines(text))
    if not lines:
        raise InputError("the deck has no cards. Check that it is the right file.", path)
    if len(lines) > MAX_CARDS:
        raise InputError(f"the deck has over {MAX_CARDS} cards. Use fewer.", path)
    return text, lines


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Turn a card's fault into an ``InputError`` that names the deck."""
    try:
        yield
    except CardError as error:
        raise InputError(error.message, path, error.line) from None
