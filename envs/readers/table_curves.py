"""From a table's columns to named curves, in the units that goals use."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from antray.core import Array, InputError, Response, SimulationError, s_name, s_ports
from antray.core.checks import check_signal, is_isolated, is_silent
from antray.core.ports import Reference, format_reference, references
from antray.errors import suggest
from envs.readers.conversion import complex_values, is_network, real_values
from envs.readers.entry import ResultFile
from envs.readers.labels import bare_name
from envs.readers.network import USUAL_REFERENCE, Ports, matrix_curves, scattering
from envs.readers.sweep import check_frequencies
from envs.readers.table import Column, Table, matching


@dataclass(frozen=True)
class Columns:
    """The columns of one curve: one, or the parts of a complex one."""

    name: str | None  #: None if neither the file nor the entry says
    columns: tuple[Column, ...]

    @property
    def first(self) -> Column:
        """The column that stands for it in messages."""
        return self.columns[0]


def find_sources(table: Table, entry: ResultFile) -> list[Columns]:
    """The curves that ``entry`` picks from the table."""
    columns = [c for c in _variation(table, entry) if c.label.quantity != "reference"]
    if not entry.column:
        sources = _paired(columns, entry)
    elif len(entry.column) == 1:
        picked = _named(entry.column[0], columns, table)
        sources = [s for s in _paired(columns, entry) if any(c in picked for c in s.columns)]
        if entry.format in ("db", "dbd", "linear", "percent"):
            sources = [
                replace(s, columns=tuple(c for c in s.columns if c in picked)) for s in sources
            ]
    else:
        firsts, seconds = (_named(wanted, columns, table) for wanted in entry.column)
        sources = [Columns(a.label.quantity, (a, b)) for a in firsts for b in seconds[:2]]
    if entry.curve is None:
        return sources
    fitting = (
        [source for source in sources if source.name == entry.curve]
        or [source for source in sources if _curve_of(source.name) == entry.curve]
        or sources
    )
    return [replace(source, name=_renamed(source.name, entry.curve)) for source in fitting]


def doubts_about(sources: list[Columns], table: Table, entry: ResultFile) -> list[str]:
    """What keeps these sources from being read as curves, each with the key that settles it."""
    doubts = []
    by_name: dict[str | None, list[Columns]] = {}
    for source in sources:
        by_name.setdefault(source.name, []).append(source)
    for name, rivals in by_name.items():
        if name is None:
            doubts.append(
                f"nothing says what is in {_listing(rivals)}. Set 'as' to the curve's name, "
                "'column' to its column or two, and 'format' to db, linear, ri or ma."
            )
            continue
        if len(rivals) > 1:
            doubts.append(_rivalry(name, rivals))
        try:
            source_values(rivals[0], table, entry)
        except InputError as doubt:
            doubts.append(doubt.message)
    return doubts


def table_responses(
    sources: list[Columns], table: Table, entry: ResultFile, impedance: Reference
) -> list[Response]:
    """A response for each source, S-parameters against ``impedance``. No doubt must be left."""
    responses = []
    networks: dict[str, dict[str, Columns]] = {}
    for source in sources:
        if damage := next(filter(None, (column.damage for column in source.columns)), None):
            raise SimulationError(damage)
        values = source_values(source, table, entry)
        if not np.isfinite(values).all():
            raise SimulationError(f"'{source.first.name}' is infinite at some frequencies")
        try:
            check_frequencies(source.first.frequency_hz, values)
        except InputError as fault:
            raise SimulationError(fault.message) from None
        name = source.name or ""
        if is_network(name):
            networks.setdefault(name[0], {})[f"s{name[1:]}"] = source
        else:
            responses.append(Response.of(source.first.frequency_hz, {name: values}))
    if kind := next((kind for kind in "szy" if kind in networks), None):
        responses += _network_responses(networks[kind], kind, table, entry, impedance)
    return responses


def _variation(table: Table, entry: ResultFile) -> list[Column]:
    columns = [column for column in table.columns if entry.block in (None, column.block)]
    if not columns:
        raise SimulationError(f"there is no block {entry.block}, only {table.columns[-1].block}")
    for wanted, value in entry.where.items():
        names = list(columns[0].variation)
        found = matching(wanted, names)
        if len(found) != 1:
            raise InputError(f"where: no one swept column is '{wanted}'. {suggest(wanted, names)}")
        name = names[found[0]]
        columns = [c for c in columns if np.isclose(c.variation.get(name, np.nan), value, 1e-6, 0)]
        if not columns:
            raise SimulationError(f"no row has {name} = {value:g}")
    return columns


def _named(wanted: str, columns: list[Column], table: Table) -> list[Column]:
    names = [column.name for column in columns]
    if wanted.isdecimal():
        found = [column for column in columns if column.number == int(wanted)]
    else:
        found = [columns[place] for place in matching(wanted, names)]
    if not found:
        message = f"column: there is no column of values '{wanted}'. {suggest(wanted, names)}"
        raise SimulationError(message) if table.may_be_half else InputError(message)
    return found


def _paired(columns: list[Column], entry: ResultFile) -> list[Columns]:
    """Join the columns that are parts of one complex curve; all others stand alone."""
    if entry.format in ("ri", "ma") and len(columns) == 2 and not entry.column:
        return [Columns(columns[0].label.quantity, tuple(columns))]
    groups: list[list[Column]] = []
    latest: dict[tuple[str | None, str, str], list[Column]] = {}
    for column in columns:
        label = column.label
        group = latest.get(key := (label.quantity, label.stem, str(column.variation)), [])
        joins = (
            label.form is not None
            and is_network(label.quantity or entry.curve)
            and all(other.label.form not in (None, label.form) for other in group)
            and all(np.array_equal(other.frequency_hz, column.frequency_hz) for other in group)
        )
        if not (group and joins):
            groups.append(group := [])
            latest[key] = group
        group.append(column)
    sources = [Columns(_name(group[0]), tuple(group)) for group in groups]
    if any(column.label.quantity == "s11" for column in columns) and not entry.column:
        return [source for source in sources if source.first.label.quantity != "return_loss"]
    return sources


def _name(column: Column) -> str | None:
    label = column.label
    if label.quantity == "return_loss":
        return s_name(1, 1)
    return label.quantity or (None if label.nameless else bare_name(column.name) or None)


def _curve_of(name: str | None) -> str | None:
    """The curve that a source gives: impedances and admittances become S-parameters."""
    return f"s{name[1:]}" if name and is_network(name) else name


def _renamed(name: str | None, wanted: str) -> str:
    if name and is_network(name) and s_ports(wanted):
        return name[0] + wanted[1:]
    return wanted


def _listing(sources: list[Columns]) -> str:
    names = list(dict.fromkeys(f"'{source.first.name}'" for source in sources))
    return ", ".join(names[:4]) + (", ..." if len(names) > 4 else "")


def _rivalry(name: str, rivals: list[Columns]) -> str:
    fixes = []
    places = [(rival.first.block, rival.first.name) for rival in rivals]
    if len({title for _, title in places}) > 1 or len(set(places)) < len(places):
        fixes.append(f"'column' to one of {_listing(rivals)}, or to its number")
    if len({block for block, _ in places}) > 1:
        fixes.append(f"'block' to a number from {places[0][0]} to {places[-1][0]}")
        if variation := rivals[0].first.variation:
            example = ", ".join(f"{bare_name(k)}: {value:g}" for k, value in variation.items())
            fixes.append(f"'where' to values such as {{{example}}}")
    return f"{len(rivals)} curves could be '{_curve_of(name)}'. Set {', or '.join(fixes)}."


def source_values(source: Columns, table: Table, entry: ResultFile) -> Array:
    """A named source in antray's units, against the file's own impedance."""
    name = source.name or ""
    with np.errstate(all="ignore"):
        if is_network(name):
            return complex_values(source.columns, name, entry.format)
        return real_values(source.columns, name, entry.format, table.own_names)


def _network_responses(
    sources: dict[str, Columns], kind: str, table: Table, entry: ResultFile, impedance: Reference
) -> list[Response]:
    values = {name: source_values(source, table, entry) for name, source in sources.items()}
    pairs = [s_ports(name) or (1, 1) for name in sources]
    ports = sorted({port for pair in pairs for port in pair})
    first = s_name(*min(pairs))
    check_signal(first, values[first])
    frequency = sources[first].first.frequency_hz
    ohms = _reference(sources, ports, table, entry, impedance) if kind == "s" else None
    stated, curves, warnings = None, values, tuple[str, ...]()
    if ohms is not None:
        shape = (len(ohms) if ohms.ndim > 1 else len(frequency), len(ports))
        waves = "power" if entry.reference else "traveling"
        stated = Ports(ports, np.broadcast_to(ohms, shape), waves)
        warnings = () if entry.reference else stated.warnings(impedance)
    if kind != "s" or (stated and not stated.fit(impedance, 1e-6)):
        if len(pairs) < len(ports) ** 2 or not all(
            np.iscomplexobj(values[name]) and np.array_equal(source.first.frequency_hz, frequency)
            for name, source in sources.items()
        ):
            wanted = format_reference(impedance)
            raise InputError(
                f"S-parameters against {wanted} need the phase of every "
                f"{kind.upper()}-parameter of ports {ports}. Export them all, or against "
                f"{wanted}, or set 'column' to one port's complex reflection."
            )
        matrix = np.array([[values[s_name(i, j)] for j in ports] for i in ports]).transpose(2, 0, 1)
        if stated:
            curves = matrix_curves(stated.moved(matrix, impedance), ports)
        else:
            curves = matrix_curves(scattering(matrix, kind, ports, impedance), ports)
    responses = []
    for name, curve in curves.items():
        (port, other), hertz = s_ports(name) or (1, 1), sources[name].first.frequency_hz
        found = {name: curve}
        if stated and impedance == "port" and port == other and len(hertz) == len(stated.reference):
            found |= stated.own_curves(port, values[name])
        if not is_silent(values[name]) or is_isolated(name, values):
            response = Response.of(hertz, found)
            responses.append(replace(response, warnings=(*response.warnings, *warnings)))
    return responses


def _reference(
    sources: dict[str, Columns],
    ports: list[int],
    table: Table,
    entry: ResultFile,
    impedance: Reference,
) -> Array | None:
    """The impedances that the table's S-parameters refer to: ``(n,)`` or ``(F, n)``. None if it
    does not say, and the study takes them as they are."""
    if entry.reference:
        return np.full(len(ports), entry.reference)
    stated = [_reference_column(sources.get(s_name(port, port)), table) for port in ports]
    known = [ohms for ohms in stated if ohms is not None]
    if len(known) == len(ports) and len({len(ohms) for ohms in known}) == 1:
        return np.stack(known, axis=1)
    if len(table.reference) >= ports[-1]:
        return np.array([table.reference[port - 1] for port in ports])
    if impedance == "port":
        return None
    if np.any(references(impedance, ports) != USUAL_REFERENCE):
        raise InputError(
            f"the study's impedance is {format_reference(impedance)}, and the table does not state "
            "its own. Set 'reference' to the impedance that its S-parameters refer to."
        )
    return np.full(len(ports), USUAL_REFERENCE)


def _reference_column(reflection: Columns | None, table: Table) -> Array | None:
    """CST's ``Ref.Imp.`` beside a reflection."""
    if reflection is None:
        return None
    columns = tuple(
        column
        for column in table.columns
        if column.label.quantity == "reference"
        and column.block == reflection.first.block
        and len(column.values) == len(reflection.first.values)
    )
    if len(columns) == 2:
        return complex_values(columns, "z11", None)
    return columns[0].values if len(columns) == 1 else None
