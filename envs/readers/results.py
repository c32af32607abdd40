"""Reading the files of ``read:`` as one design's response."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from antray.core import (
    Array,
    Curve,
    InputError,
    Response,
    SimulationError,
    Simulator,
    read_text,
    s_name,
    s_ports,
)
from antray.core.ports import Reference, format_reference, references, surplus
from envs.far_field.responses import Wanted, with_notes
from envs.readers.conversion import is_network
from envs.readers.entry import ResultFile
from envs.readers.far_field.files import is_far_field, read_far_fields
from envs.readers.mismatch import reflection_in, with_mismatch, without_mismatch
from envs.readers.network import USUAL_REFERENCE
from envs.readers.sweep import on_one_grid
from envs.readers.table import Table, read_table
from envs.readers.table_curves import doubts_about, find_sources, table_responses
from envs.readers.touchstone import Touchstone, read_touchstone, touchstone_response
from envs.readers.touchstone_text import is_touchstone

MAX_TOUCHSTONE_BYTES = 256 * 2**20
MAX_TABLE_BYTES = 32 * 2**20


@dataclass(frozen=True)
class _File:
    """A parsed file, which can be read against any impedance."""

    name: str
    entry: ResultFile
    content: Touchstone | Table

    def against(self, impedance: Reference) -> list[Response]:
        try:
            return _responses(self.content, self.entry, impedance)
        except InputError as error:
            if error.key == ("impedance",):
                raise InputError(f"{self.name}: {error.message}", key=error.key) from None
            raise self.unclear(error.message) from None
        except SimulationError as error:
            raise SimulationError(f"{self.name}: {error}") from None

    def as_written(self) -> list[Response] | None:
        """Its curves, not renormalised; None for impedances, which refer to nothing."""
        content, entry = self.content, self.entry
        if isinstance(content, Touchstone):
            usual = np.full_like(content.reference, USUAL_REFERENCE)
            content = replace(content, reference=usual, modes=None)
        elif any(
            is_network(s.name) and str(s.name)[0] == "s" for s in find_sources(content, entry)
        ):
            entry = entry.model_copy(update={"reference": USUAL_REFERENCE})
        else:
            return None
        return _File(self.name, entry, content).against(USUAL_REFERENCE)

    def unclear(self, message: str) -> InputError:
        return self.entry.unclear(message, self.name)


def read_results(
    entries: Sequence[str | Mapping[str, Any] | ResultFile],
    folder: Path,
    impedance: Reference,
    frequency_hz: Array | None = None,
    far_field: Wanted | Simulator | None = None,
) -> Response:
    """The curves in the files that ``entries`` name in ``folder``, against ``impedance``.

    They share one grid: the files' frequencies, and ``frequency_hz`` if given. A curve is NaN
    outside its own sweep and in its gaps. A missing, damaged or oversized file raises
    ``SimulationError``; one that can be read two ways, ``InputError`` with the key to add.
    A far-field file gives its level, and the curves that ``far_field`` or its study asks for.
    """
    parts: dict[str, Response] = {}
    origins: dict[str, _File] = {}
    patterns = []
    for entry in map(ResultFile.parse, entries):
        if is_far_field(entry, folder):
            patterns.append(entry)
            continue
        file = _open(entry.find(folder), entry)
        for name, part in _by_name(file.against(impedance)):
            if name in origins:
                raise InputError(
                    f"'{name}' is also read from {origins[name].name}. "
                    "Under 'read', set 'as' or 'column' so that each curve has one source.",
                    file.name,
                )
            origins[name], parts[name] = file, part
    if not parts and not patterns:
        raise InputError("there is no curve to read. Name a result file under 'read'.")
    moved = []
    warnings = [f"{origins[name].name}: {text}" for name in parts for text in parts[name].warnings]
    for name, file in origins.items():
        if (reflection := reflection_in(name)) is None:
            continue
        if reflection in origins:
            old = _reflection_within(name, file.entry, origins[reflection], impedance)
            if old and not np.allclose(
                old.curves[reflection], parts[reflection].curves[reflection]
            ):
                size = np.abs(old.curves[reflection])
                there = np.interp(parts[name].frequency_hz, old.frequency_hz, size)
                parts[name] = without_mismatch(parts[name], name, there)
                moved.append(name)
        elif not _refers_to(file.entry.reference, impedance, reflection):
            fault = (
                f"without '{reflection}', '{name}' cannot be moved to {format_reference(impedance)}"
            )
            if file.entry.reference:
                raise file.unclear(f"{fault}. Read the port's S-parameters too.")
            warnings.append(
                f"{file.name}: {fault}, and is taken as written. Read the port's S-parameters "
                "too, or set 'reference' to that if the file refers to it."
            )
    last = max((max(pair) for pair in map(s_ports, parts) if pair), default=0)
    if last and (too_many := surplus(impedance, last)):
        warnings.append(too_many)
    sweeps = list(dict.fromkeys(parts.values()))
    reflection_of = functools.partial(_pattern_reflection, origins, impedance, warnings)
    given = on_one_grid(sweeps) if sweeps and patterns else None
    wanted = Wanted.of(far_field) if isinstance(far_field, Simulator) else far_field or Wanted()
    radiated = read_far_fields(patterns, folder, wanted, given, reflection_of)
    response = on_one_grid([*radiated, *sweeps], frequency_hz)
    for name in moved:
        response = with_mismatch(response, name)
    return with_notes(replace(response, warnings=tuple(dict.fromkeys(warnings))), radiated)


def parse_file(path: Path, entry: ResultFile) -> Touchstone | Table:
    """The file as Touchstone or as a table. ``InputError`` has a key if ``entry`` is at fault."""
    named_touchstone = is_touchstone(path, "")
    text = read_text(path, MAX_TOUCHSTONE_BYTES if named_touchstone else MAX_TABLE_BYTES)
    try:
        if is_touchstone(path, text):
            return read_touchstone(text, path, entry)
        return read_table(text, entry)
    except InputError as error:
        raise InputError(error.message, path, error.line, error.key) from None


def _open(path: Path, entry: ResultFile) -> _File:
    try:
        return _File(path.name, entry, parse_file(path, entry))
    except InputError as error:
        fault = InputError(error.message, path.name, error.line)
        raise fault if error.key else SimulationError(str(fault)) from None


def _by_name(parts: list[Response]) -> list[tuple[str, Response]]:
    return [(name, part) for part in parts for name in part.curves]


def _refers_to(stated: complex | None, impedance: Reference, reflection: str) -> bool:
    """Whether the reference that an entry states, or else the usual one, is the study's."""
    port = (s_ports(reflection) or (1, 1))[0]
    return impedance == "port" or references(impedance, [port])[0] == (stated or USUAL_REFERENCE)


def _reflection_within(
    name: str, entry: ResultFile, ports: _File, impedance: Reference
) -> Response | None:
    """The reflection whose mismatch the curve ``name`` of ``entry`` holds; None for the study's.

    That is the one in ``ports`` as the solver wrote it, unless the entry gives a ``reference``.
    """
    stated = entry.reference
    parts = ports.against(stated) if stated else ports.as_written()
    if parts is None and not _refers_to(None, impedance, reflection_in(name) or ""):
        raise entry.unclear(
            f"the study's impedance is {format_reference(impedance)}, and no file states that of "
            f"'{name}'. Set 'reference' to the impedance of the solver's port.",
            entry.file,
        )
    return dict(_by_name(parts or [])).get(reflection_in(name) or "")


def _pattern_reflection(
    origins: Mapping[str, _File], impedance: Reference, warnings: list[str], entry: ResultFile
) -> Response | None:
    """The reflection whose mismatch a far-field file holds, or a warning if that is missed."""
    if ports := origins.get(s_name(entry.port, entry.port)):
        return _reflection_within(Curve("realized_gain", entry.port).name, entry, ports, impedance)
    if not _refers_to(entry.reference, impedance, s_name(entry.port, entry.port)):
        warnings.append(
            f"{entry.file}: the realized gain holds the mismatch at the solver's own port, and is "
            "taken as written. Read the port's S-parameters too."
        )
    return None


def _responses(
    content: Touchstone | Table, entry: ResultFile, impedance: Reference
) -> list[Response]:
    if content.damage:
        raise SimulationError(content.damage[0])
    if isinstance(content, Touchstone):
        _refuse(content.doubts)
        return [touchstone_response(content, entry, impedance)]
    sources = find_sources(content, entry)
    _refuse(content.doubts + doubts_about(sources, content, entry))
    return table_responses(sources, content, entry, impedance)


def _refuse(doubts: list[str]) -> None:
    if doubts:
        raise InputError(" Also, ".join(doubts[:4]))
