"""Which of a script's constants are the antenna's dimensions."""

from __future__ import annotations

import ast
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from envs.python_imports import called
from envs.templates.script.source import Binding, Script, name_of, names_in, words

_WAVE = re.compile(r"f|f[0cr]|f(min|max|start|stop|res)|freq\w*|[kmg]?hz|c0|lam\w*|wl|wave\w*")
_MATERIAL = re.compile(r"e_?r|eps\w*|permit\w*|kappa|tan\w*|loss|sigma|conduct\w*|mu[0r]?|thick\w*")
_SETTING = re.compile(
    r"z_?0|zref|impedance|pi|eta0?|light|units?|scale|mesh|res|resolution|cells?|\w*steps?|"
    r"n?points|npts|nr?|num|count|tol\w*|seed|air|pml|sim\w*|dpi|verbose|debug|q|quality|target|"
    r"limit|threshold|min|max|start|stop|vf|velocity|bw|bandwidth|span|end|priority|db|dbi"
)
_COUNT = re.compile(
    r"(n|num|nr?_)?(seg(ment)?s?|el(em(ent)?)?s|samples|iter\w*)|n(el|turns|[fxyz])"
)
_UNIT = re.compile(r"[mcu]m|mils?|inch(es)?|ft|unit|[pnu][fh]")
_DIMENSION = re.compile(
    r"[lw]\d?|[lw]eff|\w*len(gth)?s?|\w*widths?|heights?|spacings?|gaps?|radi(us|i)|pos\w*|arm"
)
_SHAPE = re.compile(r"Add(Box|Polygon|\w+Poly|Cylind\w+|Spher\w+|Curve|Wire|Point|Transform)")
_CORNERS = ("start", "stop")
_COUNTS = {"range": slice(3), "linspace": slice(2, 3), "logspace": slice(2, 3), "zeros": slice(1)}


class Dimension(NamedTuple):
    """A number in the script, which becomes a variable."""

    name: str
    value: float
    node: ast.expr


def dimensions(script: Script) -> list[Dimension]:
    """The constants that are set once and shape the antenna, in the script's order.

    In an openEMS script, these reach a shape or a port. Frequencies, materials, the mesh and other
    settings are known by their names.
    """
    given: dict[str, list[Binding]] = defaultdict(list)
    for binding in script.bindings:
        if binding.name not in names_in(binding.value):  # such as length = length * unit
            given[binding.name].append(binding)
    wanted, found = _shaping(script) - _counts(script), list[Dimension]()
    on_board = any(_has(_MATERIAL, name) for name in given)
    for name, bindings in given.items():
        firm = [binding for binding in bindings if not binding.default] or bindings
        # A parameter may be given other constants, or the name may be another function's too.
        own = [b for b in firm if name_of(b.value) is None]
        value = script.values.get(name, 0)
        if name in wanted and len(own) == 1 and not _is_setting(name, value, on_board):
            found += _numbers(script, own[0])
    taken = {dimension.name: dimension for dimension in found}
    return [d for d in taken.values() if d.value and abs(d.value) < 1e5]


def _numbers(script: Script, binding: Binding) -> Iterator[Dimension]:
    name, node = binding.name, binding.value
    if isinstance(node, ast.Call) and called(node) == "array" and node.args:
        node = node.args[0]
    if isinstance(node, ast.List | ast.Tuple):
        if _has(_DIMENSION, name) and not names_in(node):
            for index, item in enumerate(node.elts, 1):
                yield Dimension(f"{name}_{index}", script.number(item) or 0, item)
        return
    match node:
        case ast.BinOp(left, ast.Mult(), ast.Name(unit)) if _UNIT.fullmatch(unit.lower()):
            node = left
    needs = names_in(node)
    from_wavelength = _has(_DIMENSION, name) and any(_has(_WAVE, other) for other in needs)
    if not needs or from_wavelength:
        yield Dimension(name, script.number(node) or 0, node)


def _is_setting(name: str, value: float, on_board: bool) -> bool:
    parts = set(words(name))
    return bool(
        any(_has(pattern, name) for pattern in (_WAVE, _MATERIAL, _SETTING))
        or not re.fullmatch(r"[^\W\d_]\w{0,59}", name)
        or name in ("params", "cpu")
        or _UNIT.fullmatch(name.lower())
        or _COUNT.fullmatch(name.lower())
        or (parts & {"r", "z", "r0", "ohm", "ohms"} and value in (50, 75))
        or (parts & {"h", "t", "height"} and parts & {"sub", "substrate", "board"})
        or (name.lower() in ("h", "h_mm") and on_board)
        or (name.lower() == "c" and f"{value:.0e}".startswith("3") and value > 299)
    )


def _has(pattern: re.Pattern[str], name: str) -> bool:
    return any(pattern.fullmatch(word) for word in (name.lower(), *words(name)))


def _shaping(script: Script) -> set[str]:
    drawn: list[ast.expr] = []
    for call in script.calls:
        if _SHAPE.fullmatch(called(call)):
            drawn += [*call.args, *(k.value for k in call.keywords if k.arg != "priority")]
        elif re.fullmatch(r"Add\w+Port", called(call)):
            drawn += [*call.args[2:4], *(k.value for k in call.keywords if k.arg in _CORNERS)]
    if drawn:
        return script.behind(names_in(*drawn))
    read = (node for node in script.nodes if isinstance(getattr(node, "ctx", None), ast.Load))
    return {name for node in read if (name := name_of(node))}


def _counts(script: Script) -> set[str]:
    """The names that must stay whole numbers."""
    counts = [arg for c in script.calls for arg in c.args[_COUNTS.get(called(c), slice(0))]]
    counts += [node.slice for node in script.nodes if isinstance(node, ast.Subscript)]
    return {name for node in counts if not _converts(node) for name in names_in(node)}


def _converts(node: ast.expr) -> bool:
    return any(isinstance(part, ast.Call | ast.Compare) for part in ast.walk(node))
