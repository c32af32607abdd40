"""The arithmetic of 4nec2's ``SY`` cards and fields. Parsed, never executed as code."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from antray.errors import InputError, suggest

MAX_DEPTH = 50

Compute = Callable[[Sequence[float]], float]


def folded(text: str) -> str:
    """In lower case. A sign that only resembles a capital, such as the kelvin's, stays itself."""
    if text.isascii():
        return text.lower()
    return "".join(c.lower() if c.lower().upper() == c and len(c.lower()) == 1 else c for c in text)


def gauge_radius(digits: str) -> float:
    """The radius in metres of an American Wire Gauge; ``00`` is one size above ``0``."""
    gauge = float(digits) or 1 - len(digits)
    return float(0.127e-3 / 2 * 92 ** ((36 - gauge) / 39))


UNITS = {
    "mm": 1e-3, "cm": 1e-2, "in": 0.0254, "ft": 0.3048,
    "pf": 1e-12, "nf": 1e-9, "uf": 1e-6, "nh": 1e-9, "uh": 1e-6, "mh": 1e-3,
    **{micro + unit: 1e-6 for micro in "\u00b5\u03bc" for unit in "fh"},
}  # fmt: skip
CONSTANTS = UNITS | {"pi": math.pi} | {f"awg_{n}": gauge_radius(str(n)) for n in range(41)}
#: What may follow a number. ``m`` is no constant, so that an undefined symbol ``m`` is noticed.
SUFFIXES = UNITS | {"m": 1.0}
NAME = r"[^\W\d]\w*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[ed][-+]?[0-9]+)?"

_TOKEN = re.compile(rf"{NUMBER}|{NAME}|#[0-9]+|\*\*|\S")
_OPERATORS: dict[str, Callable[[float, float], float]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv,
    "mod": math.fmod, "^": math.pow, "**": math.pow,
}  # fmt: skip
_ONE_ARGUMENT: dict[str, Callable[..., float]] = {
    "sin": lambda x: math.sin(math.radians(x)),
    "cos": lambda x: math.cos(math.radians(x)),
    "tan": lambda x: math.tan(math.radians(x)),
    "asin": lambda x: math.degrees(math.asin(x)),
    "acos": lambda x: math.degrees(math.acos(x)),
    **dict.fromkeys(("atn", "atan"), lambda x: math.degrees(math.atan(x))),
    **dict.fromkeys(("sqr", "sqrt"), math.sqrt),
    **dict.fromkeys(("log", "ln"), math.log),
    "log10": math.log10,
    "exp": math.exp,
    "abs": abs,
    "sgn": lambda x: float((x > 0) - (x < 0)),
    "int": lambda x: math.copysign(math.floor(abs(x) + 0.5), x),
    "fix": lambda x: float(math.trunc(x)),
}
_TWO_ARGUMENTS: dict[str, Callable[..., float]] = {"mod": math.fmod, "min": min, "max": max}


@dataclass(frozen=True)
class CardFormula:
    """A number, or arithmetic on the values in some slots of a list."""

    text: str
    compute: Compute
    slots: frozenset[int]

    @property
    def alias(self) -> int | None:
        """The slot that it names, if it does no more than that."""
        bare = self.slots and re.fullmatch(NAME, self.text.strip("+() \t"))
        return min(self.slots) if bare else None

    def __call__(self, values: Sequence[float]) -> float:
        """The value; NaN where the arithmetic has none, as for a division by zero."""
        try:
            return self.compute(values)
        except (ArithmeticError, ValueError):
            return math.nan


def parse_formula(text: str, find: Callable[[str], int | float]) -> CardFormula:
    """Compile ``text``. ``find`` gives a lower-case name's slot (int) or constant value (float)."""
    parser = _Parser(text, find)
    compute = parser.sum()
    if parser.tokens:
        raise parser.error(f"has a stray '{parser.tokens[-1]}'. Check its operators and brackets.")
    return CardFormula(text, compute, frozenset(parser.slots))


class _Parser:
    """Recursive descent, with a method for each level of precedence."""

    def __init__(self, text: str, find: Callable[[str], int | float]) -> None:
        self.text, self.find = text, find
        self.tokens: list[str] = _TOKEN.findall(folded(text))[::-1]
        self.slots: set[int] = set()
        self.depth = 0
        self.previous = ""

    def error(self, problem: str) -> InputError:
        return InputError(f"'{self.text[:60]}' {problem}")

    def take(self, *wanted: str) -> str | None:
        if not self.tokens or (wanted and self.tokens[-1] not in wanted):
            return None
        self.previous = self.tokens.pop()
        return self.previous

    def chain(self, operand: Callable[[], Compute], *signs: str) -> Compute:
        first, rest = operand(), []
        while sign := self.take(*signs):
            rest.append((_OPERATORS[sign], operand()))

        def compute(values: Sequence[float]) -> float:
            result = first(values)
            for apply, other in rest:
                result = apply(result, other(values))
            return result

        return compute if rest else first

    def sum(self) -> Compute:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise self.error(f"is nested more than {MAX_DEPTH} deep. Split it into symbols.")
        compute = self.chain(self.product, "+", "-")
        self.depth -= 1
        return compute

    def product(self) -> Compute:
        return self.chain(lambda: self.signed(self.power), "*", "/", "mod")

    def power(self) -> Compute:
        return self.chain(lambda: self.signed(self.atom), "^", "**")

    def signed(self, operand: Callable[[], Compute]) -> Compute:
        negative = False
        while sign := self.take("+", "-"):
            negative ^= sign == "-"
        inner = operand()
        return (lambda values: -inner(values)) if negative else inner

    def atom(self) -> Compute:
        divisor, token = self.previous == "/", self.take()
        if token is None:
            raise self.error("ends too early. Complete the expression.")
        if token == "(":
            inner = self.sum()
            self.close()
            factor = self.unit(divisor)
            return lambda values: inner(values) * factor
        if re.fullmatch(NUMBER, token):
            return _constant(float(token.replace("d", "e")) * self.unit(divisor))
        if re.fullmatch("#[0-9]{1,4}", token):
            return _constant(gauge_radius(token[1:]))
        if not re.fullmatch(NAME, token):
            raise self.error(f"has '{token}' where a number or a symbol belongs. Correct it.")
        if self.take("("):
            return self.call(token)
        found = self.find(token)
        if isinstance(found, float):
            return _constant(found)
        self.slots.add(found)
        return operator.itemgetter(found)

    def unit(self, divisor: bool) -> float:
        name = self.take(*SUFFIXES)
        if name and divisor:
            raise self.error(
                f"can be read two ways. Write (a/b)*{name}, or a/(b*{name}) to divide by the unit."
            )
        return SUFFIXES[name] if name else 1.0

    def call(self, name: str) -> Compute:
        function = _ONE_ARGUMENT.get(name) or _TWO_ARGUMENTS.get(name)
        if function is None:
            fix = suggest(name, [*_ONE_ARGUMENT, *_TWO_ARGUMENTS])
            raise self.error(f"calls '{name}', which is not a known function. {fix}")
        arguments = [self.sum()]
        while self.take(","):
            arguments.append(self.sum())
        self.close()
        count = 1 if name in _ONE_ARGUMENT else 2
        if len(arguments) != count:
            raise self.error(f"calls {name} with {len(arguments)} arguments. Give it {count}.")
        return lambda values: function(*(argument(values) for argument in arguments))

    def close(self) -> None:
        if not self.take(")"):
            raise self.error("lacks a ')' or an operator. Add it.")


def _constant(value: float) -> Compute:
    return lambda _: value
