"""A script's names: where each gets its value, what it is computed from, and what it comes to."""

from __future__ import annotations

import ast
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from antray.core import Expression, InputError, read_text
from envs.python_imports import called, parse_source

MAX_BYTES = 2**20


class Binding(NamedTuple):
    """A name, attribute, key or argument, and the expression that it is given."""

    name: str
    value: ast.expr
    default: bool = False  #: whether any other value of the name takes its place


class Script:
    """Scopes are not told apart, so a name stands for all that is spelt like it."""

    def __init__(self, path: Path) -> None:
        self.path, self.text = path, read_text(path, MAX_BYTES)
        self.tree = parse_source(path)
        nodes = list(ast.walk(self.tree))
        self._parents = {child: node for node in nodes for child in ast.iter_child_nodes(node)}
        self.nodes = sorted((n for n in nodes if hasattr(n, "lineno")), key=_position)
        self.calls = [node for node in self.nodes if isinstance(node, ast.Call)]
        self.functions = {n.name: n for n in self.nodes if isinstance(n, ast.FunctionDef)}
        self._classes = {n.name for n in self.nodes if isinstance(n, ast.ClassDef)}
        self.bindings = [binding for node in self.nodes for binding in self._bindings(node)]
        self._sources: dict[str, set[str]] = defaultdict(set)
        self.values = {"C0": 299_792_458.0, "speed_of_light": 299_792_458.0}
        for name, value, _ in self.bindings:
            self._sources[name] |= names_in(value)
            if (number := self.number(value)) is not None:
                self.values[name] = number
        for node in self.nodes:
            self._follow(node)

    def number(self, node: ast.expr, given: Mapping[str, float] | None = None) -> float | None:
        """The value of plain arithmetic on the constants and the ``given`` names, or else None."""
        values = {**self.values, **given} if given else self.values
        if isinstance(node, ast.Constant) and isinstance(node.value, bool):
            return None
        with suppress(InputError, RecursionError):
            text = re.sub(r"\b(?:[A-Za-z_]\w*\.)+|\bfloat(?=\()", "", ast.unparse(node))
            value = float(Expression(text, values)(values))
            return value if math.isfinite(value) else None
        return None

    def behind(self, names: Iterable[str]) -> set[str]:
        """``names`` and all that they are computed from."""
        found, waiting = set(), list(names)
        while waiting:
            if (name := waiting.pop()) not in found:
                found.add(name)
                waiting += self._sources.get(name, ())
        return found

    def around(self, node: ast.AST) -> Iterator[ast.AST]:
        """The nodes that hold ``node``, from the inside out."""
        while node in self._parents:
            yield (node := self._parents[node])

    def statement(self, node: ast.AST) -> ast.stmt:
        """The statement that ``node`` is, or is part of."""
        return next(n for n in (node, *self.around(node)) if isinstance(n, ast.stmt))

    def function(self, node: ast.AST) -> ast.FunctionDef | None:
        """The function that holds ``node``."""
        return next((n for n in self.around(node) if isinstance(n, ast.FunctionDef)), None)

    def _bindings(self, node: ast.AST) -> Iterator[Binding]:
        in_class = isinstance(self._parents.get(node), ast.ClassDef)
        match node:
            case ast.Assign(targets, value):
                for target in targets:
                    yield from _assigned(target, value, in_class)
            case ast.AnnAssign(target, value=ast.expr() as value):
                yield from _assigned(target, value, in_class)
            case ast.Dict(keys, values):
                for key, value in zip(keys, values, strict=True):
                    if isinstance(key, ast.Constant) and str(key.value).isidentifier():
                        yield Binding(str(key.value), value)
            case ast.FunctionDef(args=given):
                optional = given.args[len(given.args) - len(given.defaults) :]
                for argument, value in zip(optional, given.defaults, strict=False):
                    yield Binding(argument.arg, value, True)
            case ast.Call():
                yield from self._passed(node)

    def _passed(self, call: ast.Call) -> Iterator[Binding]:
        name, keywords = called(call), {k.arg: k.value for k in call.keywords if k.arg}
        if name == "add_argument" and "default" in keywords and call.args:
            flag = str(getattr(call.args[-1], "value", "")).lstrip("-").replace("-", "_")
            yield Binding(flag, keywords["default"], True)
        if name in {"dict", "SimpleNamespace", *self.functions, *self._classes}:
            yield from (Binding(*pair) for pair in keywords.items())
        if function := self.functions.get(name):
            names = [argument.arg for argument in function.args.args if argument.arg != "self"]
            yield from (Binding(*pair) for pair in zip(names, call.args, strict=False))

    def _follow(self, node: ast.AST) -> None:
        """Note what flows into a name other than by a binding."""
        match node:
            case ast.For(target, value) | ast.AugAssign(target, value=value):
                for name in names_in(target):
                    self._sources[name] |= names_in(value)
            case ast.Assign([ast.Subscript(owner), *_], value):
                for name in names_in(owner):
                    self._sources[name] |= names_in(value)
            case ast.Call(ast.Attribute(ast.Name(name), "append" | "extend")):
                self._sources[name] |= names_in(node)
            case ast.Return(ast.expr() as value) if function := self.function(node):
                self._sources[function.name] |= names_in(value)


def names_in(*nodes: ast.AST) -> set[str]:
    """The names, attributes and keys in these expressions."""
    return {name for node in nodes for part in ast.walk(node) if (name := name_of(part))}


def name_of(node: ast.AST) -> str | None:
    """The ``x`` of ``x``, ``a.x`` or ``a["x"]``."""
    match node:
        case ast.Name(name) | ast.Attribute(attr=name):
            return name
        case ast.Subscript(slice=ast.Constant(str(name))):
            return name
    return None


def words(name: str) -> list[str]:
    """``patchWidth_mm`` as patch, width and mm."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower().split("_")


def _assigned(target: ast.expr, value: ast.expr, default: bool) -> Iterator[Binding]:
    if isinstance(target, ast.Tuple | ast.List):
        paired = isinstance(value, ast.Tuple | ast.List) and len(value.elts) == len(target.elts)
        for index, part in enumerate(target.elts):
            yield from _assigned(part, value.elts[index] if paired else value, default)  # type: ignore[attr-defined]
    elif name := name_of(target):
        yield Binding(name, value, default)


def _position(node: ast.AST) -> tuple[int, int]:
    return getattr(node, "lineno", 0), getattr(node, "col_offset", 0)
