"""Telling a far-field file from others, and reading the entries of ``read:`` that name them."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from antray.core import InputError, Response, SimulationError, read_text
from antray.core.response import FREQUENCY_TOLERANCE
from antray.core.units import format_frequency
from envs.far_field.pattern import LEVELS, PER_VOLT
from envs.far_field.responses import FarField, PortPatterns, Wanted, check_size, pattern_responses
from envs.readers.entry import ResultFile
from envs.readers.far_field.cst import read_export, read_ffs
from envs.readers.far_field.feko import read_ffe
from envs.readers.far_field.hfss import read_ffd
from envs.readers.far_field.text import AGAIN, PatternFile
from envs.readers.sweep import HERTZ_PER

MAX_PATTERN_BYTES = 256 * 2**20

Reader = Callable[[str], PatternFile]
_SUFFIXES: dict[str, Reader] = {".ffe": read_ffe, ".ffs": read_ffs, ".ffd": read_ffd}
_OPENINGS: dict[str, Reader] = {
    r"##\s*file type\s*:\W*far ?field": read_ffe,
    r"//\s*cst farfield source": read_ffs,
    r"(?m)^\W*(theta|phi|elev|azim|alpha|epsil)\w*\W*\[deg\W*\].*\[deg\W*\]\W*abs *\(": read_export,
    r"^\W*([-+.\de]+[ \t,;]+){2}\d+\s*\n\s*([-+.\de]+[ \t,;]+){2}\d+\s+frequencies": read_ffd,
}
_NUMBER = r"(\d+(?:[.,p]\d+)?(?:e[-+]?\d+)?)"
_IN_NAME = (rf"\bf\s*=\s*{_NUMBER}\s*([kmgt]?hz)?", rf"{_NUMBER}[ _]?([kmgt]?hz)(?![a-z])")


def reader_of(path: Path) -> Reader | None:
    """The reader for a far-field file, by its opening or its suffix; None for any other file."""
    try:
        with path.open("rb") as file:
            head = file.read(4096).replace(b"\0", b"").decode("ascii", "ignore").lower()
    except OSError:
        return None
    head = head.replace("\r", "\n")
    found = (reader for opening, reader in _OPENINGS.items() if re.search(opening, head))
    return next(found, _SUFFIXES.get(path.suffix.lower()))


def read_patterns(path: Path, reader: Reader) -> PatternFile:
    """The file's patterns. ``InputError`` has a key if every design's file would be refused."""
    try:
        text = read_text(path, MAX_PATTERN_BYTES)
        if not text.strip(' \t\n,;"') or not (found := reader(text)).requests:
            raise InputError(f"the file holds no pattern. {AGAIN}")
        if not all(one.field.any() for fields in found.requests.values() for one in fields):
            raise InputError("the field is zero in every direction. Check that the port is driven.")
    except InputError as error:
        too_large = path.is_file() and path.stat().st_size > MAX_PATTERN_BYTES
        raise InputError(
            error.message, path, error.line, ("file",) if too_large else error.key
        ) from None
    return found


def frequency_in_name(name: str) -> tuple[float, str] | None:
    """The number and the unit, if any, in ``farfield (f=2.4) [1].txt`` or ``horn_2.4GHz.ffd``."""
    for pattern in _IN_NAME:
        if match := re.search(pattern, name, re.I):
            return float(re.sub("[,pP]", ".", match[1])), (match[2] or "").lower()
    return None


def is_far_field(entry: ResultFile, folder: Path) -> bool:
    """Whether the files that the entry names are far-field files."""
    if all(map(reader_of, entry.matches(folder))):
        return True
    if keys := entry.model_fields_set & {"port", "frequency", "power", "ground"}:
        raise entry.unclear(f"'{min(keys)}' is for far-field files. Remove it.", entry.file)
    return False


def read_far_fields(
    entries: Sequence[ResultFile],
    folder: Path,
    wanted: Wanted,
    given: Response | None,
    reflection: Callable[[ResultFile], Response | None],
) -> list[Response]:
    """The curves of the entries' patterns that are not ``given`` by the design's other files.

    ``reflection`` gives the S-parameter whose mismatch an entry's realized gain holds.
    """
    known_hz = [*wanted.frequency_hz, *(given.frequency_hz if given else ())]
    ports = {}
    for port in sorted({entry.port for entry in entries}):
        own = [entry for entry in entries if entry.port == port]
        fields: dict[float, tuple[FarField, str]] = {}
        for entry in own:
            for path in entry.matches(folder):
                for field in _fields(path, entry):
                    hertz = field.frequency_hz or _frequency(path, entry, wanted, known_hz)
                    _check_fits(field, hertz, path.name, fields)
                    fields[hertz] = replace(field, frequency_hz=hertz), path.name
        source, grounded = next(iter(fields.values()))[1], any(entry.ground for entry in own)
        ports[port] = PortPatterns(
            source, port, [field for field, _ in fields.values()], wanted.boresight, given,
            functools.partial(reflection, own[0]), grounded,
        )  # fmt: skip
    return pattern_responses(ports, wanted.curves)


def _fields(path: Path, entry: ResultFile) -> list[FarField]:
    reader = reader_of(path)
    assert reader
    try:
        found = read_patterns(path, reader)
    except InputError as error:
        fault = InputError(error.message, path.name, error.line)
        raise fault if error.key else SimulationError(str(fault)) from None
    names = list(found.requests)
    if (entry.block or 1) > len(names) or (entry.block is None and len(names) > 1):
        listed = ", ".join(f"{i} ({name or 'unnamed'})" for i, name in enumerate(names[:12], 1))
        raise entry.unclear(f"set 'block' to one of its far-field requests: {listed}.", path.name)
    return [_as_told(f, entry, path.name) for f in found.requests[names[(entry.block or 1) - 1]]]


def _as_told(field: FarField, entry: ResultFile, name: str) -> FarField:
    """The pattern with the level that the entry's ``as`` and ``power`` give it."""
    if entry.curve not in (None, *LEVELS):
        raise entry.unclear(f"a pattern is read as {', '.join(LEVELS)}. Remove 'as'.", name)
    if field.quantity == "field" and entry.power:
        scaled = field.field * PER_VOLT / math.sqrt(entry.power)
        return replace(field, field=scaled, quantity=entry.curve or "realized_gain", of_power=True)
    if field.of_power:
        scaled = field.field / math.sqrt(entry.power or 1)
        return replace(field, field=scaled, quantity=entry.curve or field.quantity)
    if entry.curve not in (None, field.quantity) and field.quantity != "field":
        raise entry.unclear(f"the file holds {field.quantity}. Remove 'as'.", name)
    if entry.power:
        raise entry.unclear(f"the file states its {field.quantity}. Remove 'power'.", name)
    return field.normalised(entry.ground)


def _frequency(path: Path, entry: ResultFile, wanted: Wanted, known_hz: Sequence[float]) -> float:
    """The frequency of a file that states none: the entry's, its name's, or the study's only."""
    if entry.frequency:
        return entry.frequency
    if named := frequency_in_name(path.name):
        number, unit = named[0], named[1] or entry.frequency_unit
        near = [
            size
            for size in HERTZ_PER.values()
            if any(f / 10 < number * size < 10 * f for f in known_hz)
        ]
        if unit or len(near) == 1:
            return float(f"{number * (HERTZ_PER[unit] if unit else near[0]):.12g}")
        raise entry.unclear(f"its name gives f={number:g}. Set 'frequency_unit'.", path.name)
    for frequencies in (wanted.frequency_hz, known_hz):
        if len(set(frequencies)) == 1:
            return float(frequencies[0])
    raise entry.unclear("the file states no frequency. Set 'frequency'.", path.name)


def _check_fits(
    field: FarField, hertz: float, name: str, fields: dict[float, tuple[FarField, str]]
) -> None:
    """Refuse a pattern that cannot join a port's others."""
    if not hertz > 0:
        raise SimulationError(f"{name}: a frequency is not positive. {AGAIN}")
    for other_hz, (other, other_name) in fields.items():
        if np.isclose(hertz, other_hz, FREQUENCY_TOLERANCE, 0):
            raise InputError(
                f"{other_name} already gives a pattern at {format_frequency(hertz)}. Under "
                "'read', name one for each frequency, and set 'port' for another port's.",
                name,
            )
        if other.quantity != field.quantity:
            raise InputError(
                f"it holds {field.quantity}, and {other_name} holds {other.quantity}. Export all "
                "of a port's patterns alike.",
                name,
            )
    try:
        check_size(field.field[0].size + sum(other.field[0].size for other, _ in fields.values()))
    except InputError as error:
        raise InputError(error.message, name) from None
