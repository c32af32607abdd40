"""Writing a script's study, and the copy of the script that it fills in."""

from __future__ import annotations

import ast
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import accumulate, pairwise
from pathlib import Path

from antray.core import InputError
from antray.core.first_study import ENDING, SPREAD, band_text, range_text, scalar
from antray.errors import NodeError
from envs.command.placeholders import escaped
from envs.openems.interpreter import find_interpreter
from envs.python_imports import called, imported_files
from envs.templates.script import reflection
from envs.templates.script.dimensions import Dimension, dimensions
from envs.templates.script.source import Script, names_in

MAX_VARIABLES = 50
_RESULT = "result.s1p"
_HALF_BAND = 0.01
_CUT_SHORT = "number of timesteps was reached"  # says openEMS, before the signal has died away
# Bindings of version 0.0.35 use names that NumPy 1.24 dropped.
_ALIASES = "import numpy\nvars(numpy).update(float=float, int=int, complex=complex)\n"

#: A span of the script, from a line and a column to another, and the text that takes its place.
Change = tuple[tuple[int, int], tuple[int, int], str]


def study_from_script(path: Path) -> dict[str, str]:
    """A ``command`` study that varies the script's dimensions, and its template, by file name."""
    script = Script(path)
    _refuse_models(script)
    variables = dimensions(script)[:MAX_VARIABLES]
    if not variables:
        raise InputError(
            "the script has no dimension to vary. Give each a name and a number on a line of its "
            "own, as in 'patch_length = 32'.",
            path,
        )
    in_openems = any(called(call) == "Run" for call in script.calls) and "openEMS" in script.text
    own_file = None if in_openems else reflection.written_touchstone(script)
    found = None if own_file else reflection.find_reflection(script)
    changes = [_replace(d.node, f"{{{d.name}}}") for d in variables]
    changes += [*_unattended(script), *(_own_folder(script) if in_openems else ())]
    changes += [_prelude(script, in_openems), *([_keeping(script, found)] if found else [])]
    template = f"{path.name}.template"
    advice = (
        []
        if found or own_file
        else [f"# TO DO: no S11 was found. In {template}, add: antray_keep(frequencies_hz, s11)"]
    )
    lines = [
        f"# A first study of {_plain(path.name)}. Check the ranges and the goals, then run it.",
        f"# It runs {_plain(template)}, a copy with the variables in braces. Edit that one.",
        *map(_plain, advice),
        *_study(script, variables, template, own_file or _RESULT, in_openems),
    ]
    return {f"{path.stem}.yaml": "\n".join(lines) + "\n", template: _changed(script, changes)}


def _study(
    script: Script, variables: list[Dimension], template: str, result: str, in_openems: bool
) -> Iterator[str]:
    python = "python3" if in_openems else "python"
    with suppress(NodeError):
        python = find_interpreter() if in_openems else python
    yield "variables:    # the script's constants in its own units; start is the script's value"
    yield from (f"  {scalar(d.name)}: {range_text(d.value, SPREAD)}" for d in variables)
    yield "simulator:"
    yield "  kind: command"
    yield f"  run: [{scalar(python)}, {scalar(escaped(script.path.name))}]"
    yield f"  template: {scalar(template)}"
    if files := _companions(script, result):
        yield f"  files: {json.dumps(files, ensure_ascii=False)}"
    yield f"  read: {scalar(result)}"
    yield f"  impedance: {reflection.reference_impedance(script):.12g}"
    if in_openems:
        yield f'  warn_on: ["{_CUT_SHORT}"]    # S11 is then inexact: raise NrTS'
    yield "  # To check the winner, copy the template into fine/, give it a finer mesh, and write:"
    fine = (scalar(f"fine/{name}") for name in (template, escaped(script.path.name)))
    yield "  # check: {{cost: 16, template: {1}, run: [{0}, {2}]}}".format(scalar(python), *fine)
    yield "goals:"
    hertz, ends = reflection.design_frequency(script), reflection.sweep_ends(script)
    if hertz and ends:
        low, high = (end * reflection.hertz_per_unit(script) for end in ends)
        below, above = (float(f"{hertz * (1 + side * _HALF_BAND):.4g}") for side in (-1, 1))
        band = band_text(max(low, below), min(high, above))
        yield f"  - {{response: s11, band: {band}, max: -10}}    # a guess: write your own band"
    else:
        yield "  - {response: s11, max: -10}    # at every frequency; add band: [low, high]"
    yield "tolerance: {error: 0.2%, yield: 90%}    # how exactly you can build each dimension"
    yield from ENDING


def _refuse_models(script: Script) -> None:
    """A file that only defines a function is no script, and has a template of its own."""
    run = {called(call) for call in script.calls}
    for name, function in script.functions.items():
        arguments = [argument.arg for argument in function.args.args]
        kind = "openems" if name == "build" and len(arguments) == 3 else "python"
        if name not in run and "design" in arguments:
            raise InputError(
                f"{name}() takes a design already, so there are no constants to vary. "
                f"`antray new {kind}` writes a study of that kind: name this file in it.",
                script.path,
                function.lineno,
            )


def _companions(script: Script, result: str) -> list[str]:
    """The modules that the script imports from beside it, and the files there that it reads."""
    folder, files = script.path.parent, list[Path]()
    with suppress(InputError):
        files = imported_files([script.path])[1:]
    for node in script.nodes:
        if isinstance(node, ast.Constant) and re.fullmatch(r"\w[\w /-]*\.\w+", str(node.value)):
            call = next((n for n in script.around(node) if isinstance(n, ast.Call)), None)
            writes = call and re.search(r"(?i)save|write|to_csv|'w[bt]?'", ast.unparse(call))
            files += [] if writes or node.value == result else [folder / str(node.value)]
    inside = (file for file in files if file != script.path and file.is_relative_to(folder))
    return list(dict.fromkeys(f.relative_to(folder).as_posix() for f in inside if f.is_file()))


def _unattended(script: Script) -> Iterator[Change]:
    """No viewer is started, no key awaited, and no old result read."""
    stops = {switch for call in script.calls for switch in _switches(script, call)}
    for node in script.nodes:
        match node:
            case ast.Expr(ast.Call() as call):
                starts = called(call) in ("system", "run", "call", "Popen")
                if called(call) == "input" or (starts and "AppCSXCAD" in ast.unparse(call)):
                    yield _replace(node, "pass")
            case ast.ImportFrom("CSXCAD", [ast.alias("AppCSXCAD_BIN", None)]):
                yield _replace(node, 'AppCSXCAD_BIN = ""')  # not every installation has a viewer
            case ast.Assign([ast.Name(name)], ast.Constant(int(value)) as flag):
                skips = (name, bool(value)) in stops and (name, not value) not in stops
                if skips or (value and re.fullmatch(r"(?i)post_?proc\w*", name)):
                    yield _replace(flag, str(not value))


def _switches(script: Script, call: ast.Call) -> Iterator[tuple[str, bool]]:
    """The flags that decide whether openEMS runs, each with the value at which it does not."""
    for inner, outer in pairwise([call, *script.around(call)] if called(call) == "Run" else ()):
        match outer:
            case ast.If(ast.Name(name), body):
                yield name, inner not in body
            case ast.If(ast.UnaryOp(ast.Not(), ast.Name(name)), body):
                yield name, inner in body


def _own_folder(script: Script) -> Iterator[Change]:
    """Each design is solved in its own work folder, so that several can run at once."""
    run = next(call for call in script.calls if called(call) == "Run")
    for given in [*run.args[:1], *(k.value for k in run.keywords if k.arg == "sim_path")]:
        names = names_in(given) - {"str"}
        places: list[ast.AST] = [b.value for b in script.bindings if {b.name} == names]
        for place in places or [n for n in script.nodes if ast.dump(n) == ast.dump(given)]:
            is_path = re.match(r"\(?(pathlib\.)?Path\b", ast.unparse(place))
            folder = 'antray_folder / "openems"'
            yield _replace(place, folder if is_path else f"str({folder})")


def _prelude(script: Script, in_openems: bool) -> Change:
    body = script.tree.body[ast.get_docstring(script.tree) is not None :]
    first = next(node for node in body if getattr(node, "module", "") != "__future__")
    line = min(node.lineno for node in (first, *getattr(first, "decorator_list", ())))
    text = Path(__file__).with_name("prelude.txt").read_text(encoding="utf-8")
    text = text.replace("OHMS", f"{reflection.reference_impedance(script):.12g}")
    text = text.replace("os.environ", _ALIASES * in_openems + "os.environ")
    return (line, 0), (line, 0), text


def _keeping(script: Script, found: reflection.Reflection) -> Change:
    statement, hertz = found.statement, reflection.hertz_per_unit(script)
    options = f", hertz={hertz:.0e}" * (hertz != 1) + f", kind='{found.kind}'" * (
        found.kind != "s11"
    )
    lines = [f"antray_keep({found.frequency}, {found.value}{options})"]
    if found.final:
        lines.append("raise SystemExit  # antray needs no more; remove this line to run the rest")
    own = script.text.split("\n")[statement.lineno - 1]
    indent = own[: len(own) - len(own.lstrip())]
    last = statement.lineno - 1 if isinstance(statement, ast.Return) else statement.end_lineno or 0
    return (last + 1, 0), (last + 1, 0), "".join(f"{indent}{escaped(line)}\n" for line in lines)


def _replace(node: ast.AST, text: str) -> Change:
    assert isinstance(node, ast.expr | ast.stmt)
    return (node.lineno, node.col_offset), (node.end_lineno or 0, node.end_col_offset or 0), text


def _changed(script: Script, changes: list[Change]) -> str:
    """The script with these changes. Its own braces stay text, and it is now in UTF-8."""
    source = (script.text.removesuffix("\n") + "\n").encode()
    starts = [0, 0, *accumulate(len(line) + 1 for line in source.split(b"\n"))]
    parts, done = [], 0
    for (line, column), (end_line, end_column), text in sorted(changes):
        if (start := starts[line] + column) >= done:
            parts += [escaped(source[done:start].decode()), text]
            done = starts[end_line] + end_column
    text = "".join([*parts, escaped(source[done:].decode())])
    return re.sub(r"\A((?:.*\n)?#.*?coding[:=][ \t]*)[-\w.]+", r"\1utf-8", text)


def _plain(text: str) -> str:
    return " ".join(text.splitlines())
