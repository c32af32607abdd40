"""Arithmetic over a study's variables, for rules and objectives. Parsed, never executed."""

from __future__ import annotations

import ast
import functools
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from antray.core.response import decibels
from antray.core.types import Array
from antray.core.variable import Variable
from antray.errors import InputError, suggest

MAX_LENGTH = 4000
MAX_DEPTH = 100

# Two sides closer than this, relatively, are equal: 0.1 + 0.2 <= 0.3 must hold on a grid.
_ROUNDING = 1e-12
_WORD = re.compile(r"(?<![\w.])[^\W\d]\w*")
_DOTTED_WORD = re.compile(r"(?<![\w.])[^\W\d]\w*(?:\.\w+)*")
_CONSTANTS = {"pi": math.pi}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide,
    ast.Pow: np.power, ast.Mod: np.mod, ast.USub: np.negative, ast.UAdd: np.positive,
}  # fmt: skip
_UNARY: dict[str, Callable[..., Any]] = {
    "abs": np.abs, "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "log10": np.log10,
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "atan": np.arctan, "radians": np.radians,
    "floor": np.floor, "ceil": np.ceil,
}  # fmt: skip
#: For formulas of responses, in which S-parameters are complex.
_OF_WAVES: dict[str, Callable[..., Any]] = {
    "db": decibels, "real": np.real, "imag": np.imag, "conj": np.conj,
    "angle": functools.partial(np.angle, deg=True),
}  # fmt: skip
_VARIADIC: dict[str, Callable[..., Any]] = {"min": np.minimum, "max": np.maximum, "hypot": np.hypot}
_COMPARISONS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq)


class Expression:
    """A formula, or with ``condition`` a comparison, that evaluates on whole batches.

    A condition evaluates to its *excess*: at most zero where it holds, and otherwise how far
    it is from holding, which gives an optimiser a slope to follow. With ``waves``, names may hold
    points and values may be complex, though a complex result raises ``TypeError``.
    """

    def __init__(
        self, text: str, variables: Collection[str], *, condition: bool = False, waves: bool = False
    ) -> None:
        self.text = text
        self._waves = waves
        self.names: set[str] = set()
        #: With ``Space.symbols`` as the variables, a design's option stands for its values.
        self._choices = _choices_among(variables)
        if len(text) > MAX_LENGTH:
            raise InputError(f"the expression is over {MAX_LENGTH} characters long. Shorten it.")
        words = _DOTTED_WORD if waves else _WORD
        source = words.sub(lambda m: m[0] if m[0] in ("and", "or") else _coded(m[0]), text)
        for typed, meant in (("^", "**"), ("≤", "<="), ("≥", ">="), ("\n", " ")):
            source = source.replace(typed, meant)
        try:
            self._tree = ast.parse(source.strip(), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self._error(
                f"cannot be read. Write something like 'a + 1 <= b / 2', at most {MAX_DEPTH} deep"
            ) from None
        self._check(self._tree, variables, condition, 1)

    def __call__(self, values: Mapping[str, Any]) -> Array:
        """The value for each design in ``values``, whose entries are numbers or arrays."""
        for choice in self._choices:
            if isinstance(option := values.get(choice.name), str) and option in choice.choices:
                values = {**values, **choice.choices[option]}
        with np.errstate(all="ignore"):
            return np.asarray(_real(_evaluate(self._tree, values)), dtype=float)

    @property
    def outermost(self) -> str | None:
        """The function that gives its value, if one does."""
        return getattr(self._tree.func, "id", None) if isinstance(self._tree, ast.Call) else None

    @property
    def calls(self) -> list[tuple[str, str | None]]:
        """Each function that it calls, with its first argument if that is a bare name."""
        found = (node for node in ast.walk(self._tree) if isinstance(node, ast.Call))
        return [(getattr(call.func, "id", ""), getattr(call.args[0], "id", None)) for call in found]

    def _error(self, problem: str) -> InputError:
        return InputError(f"'{self.text[:80]}' {problem}{'' if problem[-1] in '.?' else '.'}")

    def _check(self, node: ast.expr, known: Collection[str], condition: bool, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise self._error(f"is nested more than {MAX_DEPTH} deep. Simplify it")
        if isinstance(node, ast.Tuple):
            raise self._error("has a stray comma. If it is a decimal mark, write a point")
        if condition != isinstance(node, ast.Compare | ast.BoolOp):
            raise self._error(
                "is not a comparison. Write a rule like 'a + 1 <= b'"
                if condition
                else "has a comparison where a number belongs. Remove it"
            )
        children: list[ast.expr] = []
        match node:
            case ast.BoolOp(values=values):
                children = values
            case ast.Compare(left, ops, rest) if all(isinstance(op, _COMPARISONS) for op in ops):
                children = [left, *rest]
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                children = [left, right]
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                children = [operand]
            case ast.Constant(int() | float() as value) if abs(value) < 1e300:
                pass
            case ast.Constant(complex() as value) if self._waves and abs(value) < 1e300:
                pass
            case ast.Name(code):
                node.id = self._resolve(_decoded(code), known)
            case ast.Call(ast.Name(code) as function, arguments, []):
                function.id = _decoded(code).lower()
                self._check_call(function.id, len(arguments))
                children = arguments
            case _:
                raise self._error("may only hold numbers, variables, + - * / ^ % and functions")
        for child in children:
            self._check(child, known, isinstance(node, ast.BoolOp), depth + 1)

    def _resolve(self, word: str, known: Collection[str]) -> str:
        for choice in self._choices:
            if word in (choice.name, *choice.inputs) and word not in choice.numbers:
                fix = f"Use {', '.join(choice.numbers)}" if choice.numbers else None
                fix = fix or f"Give each option of '{choice.name}' a number, and use that"
                raise self._error(f"uses '{word}', which is a name and not a number. {fix}")
        if name := find_name(word, known):
            self.names.add(name)
        elif word not in _CONSTANTS:
            raise self._error(f"uses '{word}', which is no variable. {suggest(word, known)}")
        return name or word

    def _check_call(self, name: str, arguments: int) -> None:
        unary = _UNARY | (_OF_WAVES if self._waves else {})
        if name not in unary and name not in _VARIADIC:
            fix = suggest(name, [*unary, *_VARIADIC])
            raise self._error(f"calls '{name}', which is not a known function. {fix}")
        if arguments == 0 or (arguments == 1) != (name in unary):
            wanted = "one argument" if name in unary else "two or more arguments"
            raise self._error(f"calls {name} wrongly. Give it {wanted}")


def _choices_among(known: Collection[str]) -> list[Variable]:
    owners = known.values() if isinstance(known, Mapping) else ()
    return list({v.name: v for v in owners if isinstance(v, Variable) and v.choices}.values())


def find_name(word: str, known: Collection[str]) -> str | None:
    """The name that ``word`` is, or else the only one that it looks like, as a micro sign does
    a Greek mu. A symbol never stands for a plain letter."""
    if word in known:
        return word
    shape = unicodedata.normalize("NFKC", word)
    alike = [name for name in known if unicodedata.normalize("NFKC", name) == shape]
    return alike[0] if len(alike) == 1 and not shape.isascii() else None


def words_in(text: str) -> list[str]:
    """The names in a formula of responses, other than those of functions and constants."""
    found = _DOTTED_WORD.finditer(text[:MAX_LENGTH])
    names = (m[0] for m in found if not text[m.end() :].lstrip().startswith("("))
    return [name for name in dict.fromkeys(names) if name not in (*_CONSTANTS, "and", "or")]


def _real(value: Any) -> Any:
    if np.iscomplexobj(value):
        raise TypeError("a complex number where a real one belongs")
    return value


def _coded(word: str) -> str:
    """A name that Python's parser leaves alone: it knows keywords, and folds look-alike letters."""
    return f"_{word.encode().hex()}"


def _decoded(code: str) -> str:
    try:
        return bytes.fromhex(code[1:]).decode()
    except ValueError:  # the name holds a sign that is no letter or digit
        return code


def _evaluate(node: ast.expr, values: Mapping[str, Any]) -> Any:
    match node:
        case ast.Constant(int() | float() as value):
            return float(value)
        case ast.Constant(complex() as number):
            return number
        case ast.Name(word):
            return values[word] if word in values else _CONSTANTS[word]
        case ast.BinOp(left, op, right):
            return _OPERATORS[type(op)](_evaluate(left, values), _evaluate(right, values))
        case ast.UnaryOp(sign, operand):
            return _OPERATORS[type(sign)](_evaluate(operand, values))
        case ast.Call(ast.Name(name), arguments):
            numbers = [_evaluate(item, values) for item in arguments]
            if name in _VARIADIC:
                return functools.reduce(_VARIADIC[name], map(_real, numbers))
            return (_UNARY.get(name) or _OF_WAVES[name])(numbers[0])
        case ast.BoolOp(joint, parts):
            join = np.maximum if isinstance(joint, ast.And) else np.fmin
            return functools.reduce(join, [_evaluate(part, values) for part in parts])
        case ast.Compare(left, ops, rest):
            sides = [_evaluate(side, values) for side in (left, *rest)]
            return functools.reduce(np.maximum, map(_excess, ops, sides, sides[1:]))
    raise TypeError(f"unchecked node {node!r}")


def _excess(comparison: ast.cmpop, left: Any, right: Any) -> Any:
    slack = _ROUNDING * (np.abs(left) + np.abs(right)) + 1e-300
    match comparison:
        case ast.LtE():
            return left - right - slack
        case ast.Lt():
            return left - right + slack
        case ast.GtE():
            return right - left - slack
        case ast.Gt():
            return right - left + slack
        case ast.Eq():
            return np.abs(left - right) - slack
    return slack - np.abs(left - right)
