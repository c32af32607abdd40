"""Reading a table of designs that the user simulated elsewhere, each with its result files."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from antray import plugins
from antray.core import Design, InputError, Proposal, SimulationError, Variable, read_text
from antray.core.units import conversions, scaled, split_quantity
from antray.simulation.solver import Outcome
from antray.study import Study

MAX_BYTES = 2**24
_SEPARATORS = ",;\t|"
_FILE_COLUMN = re.compile(r"(results?[ _]?)?(files?([ _]?name)?|path|touchstone)[ _]?\d*|results?")
_TITLE = re.compile(
    r"(?s)(.*?)(?:\s*[(\[{]\s*(?:in )?([^()\[\]{}]*?)\s*[)\]}]|(?:\s*[/,]\s*|\s+(?:in )?)(\S+))?"
)
_NO_UNIT = ("", "-", "1")

Rows = list[tuple[int, list[str]]]


def read_design_table(path: Path, study: Study) -> list[tuple[Proposal, Outcome]]:
    """A design for each row, from a column per variable and one or more ``file`` columns."""
    space = study.space
    names = list(space.by_name | space.symbols)
    separator, ((line, header), *rows) = _split(path, names)
    columns = {name: _column(name, header, names, path, line) for name in names}
    present = {name for name, index in columns.items() if index is not None}
    if missing := [v.name for v in space.variables if not _has(v, present)]:
        raise InputError(f"there is no column '{missing[0]}'. Add one per variable.", path, line)
    listed = [variable for variable in space.all_variables if _has(variable, present)]
    worded = [v.name for v in space.all_variables if v.choices]
    worded += [name for name, v in space.symbols.items() if name not in v.numbers]
    numeric = {name: index for name, index in columns.items() if name not in worded}
    files = [i for i, title in enumerate(header) if _FILE_COLUMN.fullmatch(title.lower())]
    files = [i for i in files if i not in columns.values()]
    if not files:
        raise InputError("there is no column 'file'. Add it, with each result file.", path, line)
    units = {name: _title(header[i], names)[1] for name, i in columns.items() if i is not None}
    if rows and (below := _unit_row(rows[0][1], numeric)) is not None:
        (line, _), *rows = rows
        for name, unit in below.items():
            if units[name] and conversions(unit).get(units[name].lower()) != 1:
                raise InputError(f"{name} is in {units[name]} and in {unit}. Keep one.", path, line)
            units[name] = unit
    unconverted: dict[tuple[str, str], list[float]] = {}
    header_line = line
    designs = []
    lines: dict[tuple[float, ...], int] = {}
    for line, cells in rows:
        try:
            if any(cells[len(header) :]):
                raise InputError(
                    f"this row has {len(cells)} cells and the header has {len(header)}. "
                    "With decimal commas, separate the cells with semicolons."
                )
            padded = cells + [""] * len(header)
            given = {name: padded[index] for name, index in columns.items() if index is not None}
            read: Design = {name: given.pop(name) for name in worded if name in given}
            for name, cell in given.items():
                number, unit = _number(name, cell, decimal_comma=separator == ";")
                unit = unit or units[name]
                read[name] = _converted(name, number, unit, space.units.get(name))
                if unit and name in space.by_name and name not in space.units:
                    unconverted.setdefault((name, unit), []).append(number)
            values = space.fixed | {v.name: _value(v, read) for v in listed}
            if (first := lines.setdefault(study.space.key(values), line)) != line:
                raise InputError(f"line {first} has the same design. Keep one of the two.")
            outcome = _results([padded[index] for index in files], path.parent, study)
        except (InputError, SimulationError) as error:
            raise InputError(str(error), path, line) from None
        designs.append((Proposal(space.typed(values)), outcome))
    for (name, unit), numbers in unconverted.items():
        if fault := _foreign_unit(space.by_name[name], unit, numbers):
            raise InputError(fault, path, header_line)
    return designs


def _has(variable: Variable, columns: set[str]) -> bool:
    return variable.name in columns or columns >= set(variable.inputs)


def _value(variable: Variable, row: Design) -> Any:
    """A variable's value in a row. An option is given by its name, its values, or both."""
    name = variable.name
    try:
        if name not in row:
            if (option := variable.value_for(row)) is None:
                raise ValueError(f"no option has these {', '.join(variable.inputs)}. Add one.")
            return option
        value = variable.read(row[name])
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    for key, own in variable.choices.get(value, {}).items():
        if key != name and row.get(key, own) != own:
            raise InputError(
                f"{key} is {row[key]} here, and {own} for '{value}' in the study. Correct one."
            )
    return value


def _split(path: Path, names: Sequence[str]) -> tuple[str, Rows]:
    """The separator, and the rows from the header on. Titles and empty rows are dropped."""
    text, wanted = read_text(path, MAX_BYTES), {name.lower() for name in names}
    best: tuple[int, str, Rows] = (0, "", [])
    for separator in _SEPARATORS:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error:
            continue
        rows = [(line, cells) for line, cells in rows if any(cells)]
        for index, (_, cells) in enumerate(rows[:50]):
            if (hits := len(wanted & {_title(cell, names)[0].lower() for cell in cells})) > best[0]:
                body = [row for row in rows[index + 1 :] if not _is_comment(row[1])]
                best = (hits, separator, [rows[index], *body])
    if not best[0]:
        raise InputError(f"no header was found. Start with: {','.join(names)},file", path, 1)
    return best[1], best[2]


def _is_comment(cells: list[str]) -> bool:
    """A row that begins with #, unless that is a spreadsheet's error value such as #N/A."""
    return cells[0].startswith("#") and not re.fullmatch(r"#[A-Z/0]+[!?]?|#+|#\d+", cells[0])


def _title(cell: str, names: Sequence[str]) -> tuple[str, str]:
    """The name and the unit in ``length (mm)``, ``length / mm`` or ``length_mm``."""
    title = cell[:200].lstrip("# ").removeprefix("variable.")
    match = _TITLE.fullmatch(title)
    assert match is not None
    name, unit = match[1], match[2] or match[3] or ""
    if match[3] and len(conversions(unit)) == 1 and unit != "%":
        name, unit = title, ""  # "length error" is another column
    stem, _, suffix = name.rpartition("_")
    if not unit and len(conversions(suffix)) > 1 and name.lower() not in map(str.lower, names):
        name, unit = stem, suffix
    return name, "" if unit in _NO_UNIT else unit


def _unit_row(cells: list[str], columns: Mapping[str, int | None]) -> dict[str, str] | None:
    """The units, if this row holds them: none of its variables is a number, and one is a unit."""
    words = {n: cells[i] for n, i in columns.items() if i is not None and i < len(cells)}
    units = {name: word.strip("#()[]{} ") for name, word in words.items()}
    units = {name: unit for name, unit in units.items() if unit not in _NO_UNIT}
    if any(re.search(r"^\W*\d", unit) for unit in units.values()) or "1" in words.values():
        return None
    known = any(len(conversions(unit)) > 1 or unit in ("%", "λ") for unit in units.values())
    return units if known or any(word[:1] in ("(", "[") for word in words.values()) else None


def _column(name: str, header: list[str], names: list[str], path: Path, line: int) -> int | None:
    titles = [_title(cell, names)[0] for cell in header]
    found = [i for i, title in enumerate(titles) if title == name] or [
        i for i, title in enumerate(titles) if title.lower() == name.lower() and title not in names
    ]
    found = [i for i in found if header[i] == titles[i]] or found
    if len(found) > 1:
        raise InputError(f"there are two columns '{name}'. Keep one.", path, line)
    return found[0] if found else None


def _number(name: str, cell: str, decimal_comma: bool) -> tuple[float, str]:
    try:
        number, unit = split_quantity((cell.replace(",", ".") if decimal_comma else cell) or None)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    if unit and len(conversions(unit)) == 1:
        raise InputError(f"{name}: '{cell}' is not a number. Write a plain number.")
    return number, unit


def _converted(name: str, number: float, unit: str, own: str | None) -> float:
    if not unit or not own:
        return number
    if (factor := conversions(unit).get(own.lower())) is None:
        raise InputError(f"{name} is in {unit} here and in {own} in the study. Write it in {own}.")
    return scaled(number, factor)


def _foreign_unit(variable: Variable, unit: str, numbers: list[float]) -> str | None:
    """Where the study names no unit: whether the numbers fit the range only in another one."""

    def fits(factor: float) -> bool:
        return any(variable.low <= scaled(number, factor) <= variable.high for number in numbers)

    other = next((name for name, factor in conversions(unit).items() if fits(factor)), None)
    if fits(1) or other is None:
        return None
    return (
        f"{variable.name} is in {unit} here, and its range [{variable.low:g}, {variable.high:g}] "
        f"seems to be in another unit, such as {other}. Give the variable the model's unit in "
        f"the study, as 'unit: {other}', and the table is converted."
    )


def _results(files: list[str], folder: Path, study: Study) -> Outcome:
    names = [name.replace("\\", "/") for name in files if name]
    if not names:
        raise InputError("this row names no result file. Add it, or remove the row.")
    # The study's own `read:` entries say how files with their endings are to be understood.
    own, entries = list(getattr(study.simulator.settings, "read", ())), []
    for name in names:
        alike = (e for e in own if Path(e.file).suffix.lower() == Path(name).suffix.lower())
        if entry := next(alike, None):
            own.remove(entry)
        entries.append(entry.model_copy(update={"file": name}) if entry else name)
    read, simulator = plugins.load("importers", "results"), study.simulator
    response = read(entries, folder, simulator.settings.impedance, far_field=simulator)
    return Outcome(response, node="")
