"""What ``antray inspect`` shows of a result file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from antray.core import Array, InputError, Inspection, Response, SimulationError, decibels, s_name
from antray.core.checks import check_signal, find_faults, is_silent
from antray.core.response import gaps, merge_frequencies
from antray.core.units import format_band
from envs.readers.conversion import is_network
from envs.readers.entry import ResultFile
from envs.readers.far_field.files import reader_of
from envs.readers.far_field.inspection import inspect_pattern
from envs.readers.network import matrix_curves
from envs.readers.results import parse_file
from envs.readers.table import Table
from envs.readers.table_curves import Columns, doubts_about, find_sources, source_values
from envs.readers.touchstone import Touchstone

_MAX_WARNINGS = 20
_ROUNDING = 1.001  # a search overlooks a larger overshoot, but here it is worth knowing of


def inspect_result(path: Path) -> Inspection:
    """The best reading of a Touchstone file, a table or a far-field file, and what is unclear.

    Touchstone curves are in dB and not renormalised; a table's are as written. A value that is
    not finite is None. A file that cannot be read at all raises ``InputError``.
    """
    if reader := reader_of(path):
        return inspect_pattern(path, reader)
    entry = ResultFile.parse(path)
    content = parse_file(path, entry)
    if isinstance(content, Touchstone):
        facts, remarks, frequency = *_touchstone(content), content.frequency_hz
    else:
        facts, remarks, frequency = *_table(content, entry), content.columns[0].frequency_hz
    remarks += [
        f"the sweep leaves out {format_band(*gap)}, where no goal's band can start or end."
        for gap in gaps(merge_frequencies([frequency]))
    ]
    warnings = [*content.doubts, *map(_unscored, content.damage), *remarks]
    return Inspection(list(dict.fromkeys(warnings))[:_MAX_WARNINGS], facts)


def _unscored(damage: str) -> str:
    return f"{damage}, so a design with this file would fail."


def _plain(values: Array) -> list[float | None]:
    plain: list[float | None] = values.tolist()
    for place in np.flatnonzero(~np.isfinite(values)):
        plain[place] = None
    return plain


def _touchstone(file: Touchstone) -> tuple[dict[str, Any], list[str]]:
    frequency = _plain(file.frequency_hz)
    levels = matrix_curves(decibels(file.matrix), range(1, file.matrix.shape[1] + 1))
    facts = {"kind": "touchstone"} | file.facts
    facts["reference_ohm"] = [_plain(np.array([z.real, z.imag])) for z in file.reference[0]]
    facts["curves"] = [
        {"name": name, "frequency_hz": frequency, "values": _plain(values)}
        for name, values in levels.items()
    ]
    ports = range(file.matrix.shape[1])
    reflections = {s_name(port + 1, port + 1): file.matrix[:, port, port] for port in ports}
    return facts, [*file.remarks, *_faults(file.frequency_hz, reflections)]


def _faults(frequency_hz: Array, curves: dict[str, Array]) -> list[str]:
    """What the checks of a search say of these curves. The readers leave out a silent one."""
    try:
        for name in curves.keys() & {"s11", "z11", "y11"}:
            check_signal(name, curves[name])
    except SimulationError as fault:
        return [_unscored(str(fault))]
    live = {name: v for name, v in curves.items() if not (is_network(name) and is_silent(v))}
    return [
        fault.text + (" A design whose goals read it would fail." if fault.certain else "")
        for fault in find_faults(Response(frequency_hz, live), _ROUNDING)
    ]


def _source_faults(source: Columns, table: Table, entry: ResultFile) -> list[str]:
    try:
        curves = {source.name: source_values(source, table, entry)} if source.name else {}
    except InputError:  # which is among the doubts
        return []
    return _faults(source.first.frequency_hz, curves)


def _table(table: Table, entry: ResultFile) -> tuple[dict[str, Any], list[str]]:
    sources = find_sources(table, entry)
    read_as = {column: source.name for source in sources for column in source.columns}
    curves = [
        {
            "name": column.name,
            "frequency_hz": _plain(column.frequency_hz),
            "values": _plain(decibels(v) if np.iscomplexobj(v := column.values) else v),
            "column": column.number,
            "block": column.block,
            "variation": column.variation,
            "read_as": read_as.get(column),
        }
        for column in table.columns
    ]
    facts: dict[str, Any] = {"kind": "table", "separator": table.separator, "curves": curves}
    if table.parameters:
        facts["parameters"] = table.parameters
    remarks = doubts_about(sources, table, entry)
    for column in table.columns:
        if column.damage or not np.isfinite(column.values).all():
            remarks.append(_unscored(column.damage or f"'{column.name}' has infinite values"))
    for source in sources:
        remarks += _source_faults(source, table, entry)
    return facts, remarks
