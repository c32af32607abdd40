"""Where a script has its S11, at which frequencies, and against which impedance."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator
from typing import NamedTuple

from envs.python_imports import called
from envs.templates.script.source import Script, name_of, names_in

#: What the result may be called, the likeliest first, and what each is.
_RESULTS = {
    r"s_?1_?1(_?(lin\w*|complex|mag\w*))?": "s11",
    r"refl(ection)?(_coef\w*)?|gamma(s|_?in)?": "s11",
    r"\w*s_?1_?1\w*": "s11",
    r"return_?loss\w*|rl(_?db)?": "return loss",
    r"z_?(in|ant)\w*|(input_)?impedance": "impedance",
}
_FREQUENCY = re.compile(r"f|fs|ff|f_\w+|\w*freq\w*", re.IGNORECASE)
_TARGET = re.compile(r"f_?[0cr]|(f\w*_|\w+_f\w*)|freq(uency)?|f_\w+|freq_\w+", re.IGNORECASE)
_NO_TARGET = re.compile(r"min|max|start|stop|lo|hi|step|span|end", re.IGNORECASE)
_LEAST_OHMS = 10  # (er - 1) / (er + 1) is no reflection
_SWEEPS = ("linspace", "arange", "logspace", "geomspace", "range")


class Reflection(NamedTuple):
    """Two expressions of the script that hold once ``statement`` has run, or in its ``return``."""

    statement: ast.stmt
    frequency: str
    value: str
    kind: str  #: s11, return loss or impedance
    final: bool  #: whether the script has then computed all of it


def find_reflection(script: Script) -> Reflection | None:
    """The script's S11, if it has a usual name or comes from an openEMS port."""
    for statement, value, kind in _candidates(script):
        holders = list(script.around(statement))
        if getattr(holders[0], "lineno", 0) == statement.lineno:  # no line fits in there
            continue
        loops = [node for node in holders if isinstance(node, ast.For | ast.While)]
        if frequency := _frequency(script, statement, loops):
            function = script.function(statement)
            whole = frequency in _sweeps(script) or function is None or not function.args.args
            return Reflection(statement, frequency, value, kind, whole and not loops)
    return None


def sweep_ends(script: Script) -> tuple[float, float] | None:
    """The ends of the script's sweep, in its own unit, if they are constants."""
    for node in _sweeps(script).values():
        factor = 1.0
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
            factor, node = script.number(node.right) or 0, node.left
        if isinstance(node, ast.Call) and called(node) in ("array", "list") and node.args:
            node = node.args[0]
        items = getattr(node, "elts", [])
        if isinstance(node, ast.Call) and called(node) != "logspace":
            items = node.args[:2]
        ends = [factor * (script.number(item) or 0) for item in items]
        if len(ends) > 1 and min(ends) >= 0 and ends[-1]:
            return min(ends), max(ends)
    return next(_counted_ends(script), None)


def _counted_ends(script: Script) -> Iterator[tuple[float, float]]:
    """The ends of the sweeps that are written as ``f = low + i * step for i in range(n)``."""
    for name, value, _ in script.bindings:
        formula, loops = value, list(script.around(value))
        if isinstance(value, ast.ListComp):
            formula, loops = value.elt, [*value.generators]
        for loop in loops if _FREQUENCY.fullmatch(name) else ():
            match getattr(loop, "target", None), getattr(loop, "iter", None):
                case ast.Name(index), ast.Call(ast.Name("range"), given) if given:
                    numbers = [round(script.number(argument) or 0) for argument in given]
                    steps = range(*numbers[:3]) if numbers[-1] else range(0)
                    ends = [
                        script.number(formula, {index: i}) or 0 for i in (*steps[:1], *steps[-1:])
                    ]
                    if ends and 0 < min(ends) < max(ends):
                        yield min(ends), max(ends)


def hertz_per_unit(script: Script) -> float:
    """What the sweep's numbers must be multiplied by: as its name or its use says, or by size."""
    name, ends = next(iter(_sweeps(script)), "").lower(), sweep_ends(script)
    if ends and ends[1] >= 1e5:
        return 1.0
    for unit, power in (("ghz", 9), ("mhz", 6)):
        if unit in name or re.search(rf"(?i)\bf\w*\s*\*\s*1(\.0?)?e\+?0?{power}\b", script.text):
            return 10.0**power
    if ends is None:
        return 1.0
    only_megahertz = "mhz" in script.text.lower() and "ghz" not in script.text.lower()
    return 1e9 if ends[1] < 100 and not only_megahertz else 1e6


def design_frequency(script: Script) -> float | None:
    """A frequency that the script names within its sweep, or else the sweep's middle, in hertz."""
    if (ends := sweep_ends(script)) is None:
        return None
    low, high = (end * hertz_per_unit(script) for end in ends)
    named = [n for n in script.values if _TARGET.fullmatch(n) and not _NO_TARGET.search(n)]
    named.sort(key=lambda name: not re.search("(?i)target|design|res", name))
    inside = (script.values[name] * unit for name in named for unit in (1, 1e6, 1e9))
    found = next((hertz for hertz in inside if low < hertz < high), (low + high) / 2)
    return float(f"{found:.4g}")


def reference_impedance(script: Script) -> float:
    """The resistance of the first lumped port, a constant such as ``Z0``, S11's own, or 50 ohms."""
    for call in script.calls:
        given = [*call.args[1:2], *(k.value for k in call.keywords if k.arg == "R")]
        if called(call) == "AddLumpedPort" and given and (ohms := script.number(given[0])):
            return ohms
    named = (v for name, v in script.values.items() if re.fullmatch(r"(?i)[zr]_?(0|ref)", name))
    written = (ohms for _, _, ohms in _formulas(script))
    return next((ohms for ohms in (*named, *written) if ohms > 0 and round(ohms) != 377), 50.0)


def written_touchstone(script: Script) -> str | None:
    """The Touchstone file that the script writes into its working folder."""
    texts = {b.name: b.value for b in script.bindings}
    for call in script.calls:
        name, first = called(call), call.args[0] if call.args else None
        if name == "write_text" and isinstance(call.func, ast.Attribute):
            first = next(iter(getattr(call.func.value, "args", ())), call.func.value)
        file = getattr(texts.get(name_of(first) or "", first) if first else None, "value", None)
        mode = str(getattr(call.args[1], "value", "")) if len(call.args) > 1 else ""
        if isinstance(file, str) and not re.search(r"[/\\]", file):
            writes = name in ("savetxt", "write_text") or (name == "open" and "w" in mode)
            if re.search(r"(?i)\.s\dp$", file) and (writes or name == "write_touchstone"):
                return file
            if name == "write_touchstone":
                return f"{file}.s*p"
    return None


def _candidates(script: Script) -> Iterator[tuple[ast.stmt, str, str]]:
    assignments = [node for node in script.nodes if isinstance(node, ast.Assign | ast.AnnAssign)]
    assignments.sort(key=lambda node: bool((f := script.function(node)) and f.args.args))
    for pattern, kind in _RESULTS.items():
        for statement in assignments:
            targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
            for target in (part for whole in targets for part in getattr(whole, "elts", [whole])):
                value, name = statement.value, name_of(target) or ""
                if not value or not re.fullmatch(pattern, name, re.IGNORECASE):
                    continue
                is_gamma = name.lower().startswith("gamma")  # also a line's propagation constant
                if script.number(value) is None and not (
                    is_gamma and "-" not in ast.unparse(value)
                ):
                    yield _filled(script, statement, name), ast.unparse(target), kind
        for name, function in script.functions.items():
            if re.fullmatch(pattern, name, re.IGNORECASE):
                match function.body[-1]:
                    case ast.Return(ast.expr() as value) as last:
                        if not isinstance(value, ast.Tuple | ast.Dict):
                            yield last, ast.unparse(value), kind
        for call in script.calls:
            if called(call) == "CalcPort" and isinstance(call.func, ast.Attribute):
                port = ast.unparse(call.func.value)
                yield script.statement(call), f"{port}.uf_ref / {port}.uf_inc", "s11"
    yield from ((statement, z, "impedance") for statement, z, _ in _formulas(script))


def _formulas(script: Script) -> Iterator[tuple[ast.stmt, str, float]]:
    """Wherever ``(z - 50) / (z + 50)`` is assigned or returned: the statement, z and the ohms."""
    for node in script.nodes:
        match node:
            case ast.BinOp(
                ast.BinOp(z, ast.Sub(), ohms), ast.Div(), ast.BinOp(op=ast.Add()) as sum_
            ):
                statement = script.statement(node)
                same = {*map(ast.dump, (z, ohms))} == {*map(ast.dump, (sum_.left, sum_.right))}
                stored = (
                    n for n in ast.walk(statement) if isinstance(getattr(n, "ctx", 0), ast.Store)
                )
                if (
                    same
                    and (script.number(ohms) or 0) >= _LEAST_OHMS
                    and isinstance(statement, ast.Assign | ast.Return)
                    and not names_in(*stored) & names_in(node)
                ):
                    yield statement, ast.unparse(z), script.number(ohms) or 0


def _filled(script: Script, statement: ast.stmt, name: str) -> ast.stmt:
    """The statement after which a list or array that starts out empty has been filled."""
    block = next(script.around(statement))
    for node in script.nodes:
        match node:
            case ast.Call(ast.Attribute(owner, "append")) | ast.Subscript(owner, ctx=ast.Store()):
                holders = [node, *script.around(node)]
                if name_of(owner) == name and block in holders:
                    later = holders[holders.index(block) - 1]
                    if isinstance(later, ast.stmt) and later.lineno > statement.lineno:
                        statement = later
    return statement


def _sweeps(script: Script) -> dict[str, ast.expr]:
    """The arrays of frequencies by name. The one that a port is computed at comes first."""
    ports = [c.args[1] for c in script.calls if called(c) == "CalcPort" and len(c.args) > 1]
    found = {ast.unparse(node): node for node in ports[:1]}
    for name, value, _ in script.bindings:
        is_array = isinstance(value, ast.List | ast.ListComp) or names_in(value) & {
            *_SWEEPS,
            "array",
        }
        if name in found and isinstance(found[name], ast.Name) and is_array:
            found[name] = value
        elif _FREQUENCY.fullmatch(name) and is_array:
            found.setdefault(name, value)
    for loop in (node for node in script.nodes if isinstance(node, ast.For)):
        if _FREQUENCY.fullmatch(name := name_of(loop.target) or "") and not found:
            found[name] = loop.iter
    return found


def _frequency(script: Script, statement: ast.stmt, loops: list[ast.For | ast.While]) -> str | None:
    sweeps = _sweeps(script)
    for loop in (loop for loop in loops if isinstance(loop, ast.For)):
        last = getattr(loop.target, "elts", [loop.target])[-1]
        over = min(names_in(loop.iter) & sweeps.keys(), default=None)
        if over and names_in(loop.iter) >= {"range", "len"}:
            return f"{over}[{ast.unparse(last)}]"
        if over or _FREQUENCY.fullmatch(name_of(last) or ""):
            return ast.unparse(last)
    function = script.function(statement)
    visible = [argument.arg for argument in function.args.args] if function else []
    stored = [
        node.id
        for node in script.nodes
        if isinstance(node, ast.Name)
        and isinstance(node.ctx, ast.Store)
        and (home := script.function(node)) in (None, function)
        and (home is not function or node.lineno <= (statement.end_lineno or 0))
    ]
    arguments = [n for n in visible if _FREQUENCY.fullmatch(n) and n not in script.values]
    known = [name for name in sweeps if name in stored or not name.isidentifier()]
    others = [n for n in stored if _FREQUENCY.fullmatch(n) and n not in script.values]
    return next(iter([*arguments, *known, *others]), None)
