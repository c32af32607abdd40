"""A goal's formula of responses and variables, as a curve over frequency."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from antray.core.derived import Derivation, Mask, Names
from antray.core.expression import Expression, find_name, words_in
from antray.core.goals import Measure
from antray.core.phases import nearest_turn
from antray.core.response import VARIABLE, Curve, Response, is_s_parameter
from antray.core.types import Array
from antray.errors import InputError

FREQUENCY = "frequency_hz"
_UNITS = {"db": ("dB", "dBi", "dBic"), "angle": ("deg", "degrees", "°")}
_CONVERSIONS = (*_UNITS, "log", "log10", "atan")


@dataclass(frozen=True)
class Formula(Derivation):
    """S-parameters are complex in it, and other responses are in the units of their goals.

    The scorer adds each of its variables to a response as a level curve, so that a prediction
    holds all that the formula reads.
    """

    text: str
    responses: tuple[tuple[str, Measure], ...]  #: by the word that stands for each
    variables: tuple[str, ...]
    expression: Expression = field(compare=False)
    inputs: tuple[Expression, ...] = field(compare=False)  #: each variable's value in a design
    centre: Mask | None = None  #: for an ``angle(...)``, what it is taken within half a turn of
    hint = "A formula may name the study's variables, responses and frequency_hz."

    @classmethod
    def of(cls, text: str, known: Collection[str], measure: Callable[[str], Measure]) -> Formula:
        """The formula in ``text``. A word that is no ``known`` variable is the ``measure`` of that
        name."""
        words = [word for word in words_in(text) if not find_name(word, known)]
        expression = Expression(text, [*known, *words], waves=True)
        responses = tuple((w, measure(w.lower())) for w in words if w != FREQUENCY)
        variables = tuple(name for name in known if name in expression.names)
        if not (responses or variables):
            raise InputError("this formula reads no response and no variable. Name one.")
        inputs = tuple(Expression(name, known) for name in variables)
        formula = cls(text, responses, variables, expression, inputs)
        try:
            formula._probe(None)
        except TypeError:
            raise InputError(
                f"'{text[:80]}' compares or gives complex numbers. "
                "Put abs, db, real, imag or angle around them."
            ) from None
        for word, read in responses:
            is_level = read.in_decibels and not read.quantity.wave
            if is_level and ("db", word) in expression.calls:
                raise InputError(f"'{word}' is in dB already. Remove the db() around it.")
        is_angle = expression.outermost == "angle"
        return replace(formula, centre=((0.0, 0.0),)) if is_angle else formula

    @property
    def limit_units(self) -> tuple[str, ...] | None:
        """The units that its limit may have; None if its form does not tell."""
        if named := _UNITS.get(self.expression.outermost or ""):
            return named
        converts = any(name in _CONVERSIONS for name, _ in self.expression.calls)
        is_ratio = all(measure.quantity.wave for _, measure in self.responses)
        return ("%",) if is_ratio and not (converts or self.variables) else None

    @property
    def detail(self) -> str:
        return f"= {' '.join(self.text.split())}"

    @property
    def reads_impedance(self) -> bool:
        return any(part.reads_impedance for part in self._parts(()))

    def sources(self, available: Names) -> list[str]:
        read = (source.name for _, m in self.responses for source in m.sources(available))
        return list(dict.fromkeys([*read, *(VARIABLE + name for name in self.variables)]))

    def requests(self) -> list[Curve]:
        return [curve for _, measure in self.responses for curve in measure.requests()]

    def phases(self, available: Names) -> list[str]:
        return [
            measure.curve.name
            for word, measure in self.responses
            if is_s_parameter(measure.curve.name)
            and not np.allclose(self._probe(None), self._probe(word), equal_nan=True)
        ]

    def misfit(self, available: Names) -> str | None:
        for word, measure in self.responses:
            if measure.quantity.wave and measure.derivation and not measure.derived(available):
                return f"a formula needs '{word}' complex, and the simulator gives it in dB."
        return next(filter(None, (part.misfit(available) for part in self._parts(available))), None)

    def without_phase(self, response: Response) -> str | None:
        found = (part.without_phase(response) for part in self._parts(response.curves))
        return super().without_phase(response) or next(filter(None, found), None)

    def sweep_fault(self, response: Response) -> str | None:
        found = (part.sweep_fault(response) for part in self._parts(response.curves))
        return next(filter(None, found), None)

    def added(self, response: Response, design: Mapping[str, Any]) -> dict[str, Array]:
        level = np.ones(len(response.frequency_hz))
        curves = {VARIABLE + value.text: level * value(design) for value in self.inputs}
        for part in self._parts(response.curves):
            curves |= part.added(response, design)
        return curves

    def guesses(self, available: Names) -> list[str]:
        return [text for part in self._parts(available) for text in part.guesses(available)]

    def doubts(self, response: Response, band: tuple[float, float] | None) -> list[str]:
        parts = self._parts(response.curves)
        return super().doubts(response, band) + [x for p in parts for x in p.doubts(response, band)]

    def __call__(self, response: Response) -> Array:
        values = {word: measure.values(response) for word, measure in self.responses}
        values |= {name: response.curves[VARIABLE + name] for name in self.variables}
        result = self.expression({FREQUENCY: response.frequency_hz} | values)
        return nearest_turn(result, self.centre, response.frequency_hz) if self.centre else result

    def _parts(self, available: Names) -> Iterator[Derivation]:
        return filter(None, (measure.derived(available) for _, measure in self.responses))

    def _probe(self, unturned: str | None) -> Array:
        """Its values for some arbitrary inputs, of which the one ``unturned`` has no phase."""
        rng, values = np.random.default_rng(0), {}
        waves = {word for word, measure in self.responses if measure.quantity.wave} - {unturned}
        for word in sorted(self.expression.names):
            size, turns = rng.uniform(0.05, 0.95, (2, 16))
            values[word] = size * np.exp(2j * np.pi * turns) if word in waves else size
        return self.expression(values)
