"""Touchstone 1 and 2 files, read with scikit-rf's text parser (``Network`` would try pickle)."""

from __future__ import annotations

import io
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from antray.core import Array, InputError, Response, SimulationError, s_name, s_ports
from antray.core.checks import check_signal, is_isolated, is_silent
from antray.core.ports import OWN_CURVES, Reference, own_curve
from envs.readers.cells import parse_cell
from envs.readers.entry import ResultFile
from envs.readers.mixed_mode import Modes
from envs.readers.network import Ports, matrix_curves
from envs.readers.sweep import HERTZ_PER, check_frequencies
from envs.readers.touchstone_text import Options, TouchstoneText, plain_numbers

_PORT_IMPEDANCE = re.compile(r"[\s,;]*port[\s,;]+impedances?(.*)", re.I)
_WAVES = re.compile(r"S-parameter uses the (power|pseudo|traveling) definition", re.I)
_NOT_RENORMALISED = re.compile(r"data\W+is\W+not\W+renormali", re.I)
_TABLE_KEYS = ("column", "frequency_column", "block", "where", "decimal")


@dataclass(frozen=True, eq=False)
class Touchstone:
    """A file's S-parameters as written, in its own order of frequencies."""

    frequency_hz: Array
    matrix: Array  #: ``(F, n, n)``
    reference: Array  #: ``(F, n)``, in ohms
    waves: str  #: how S is defined where the reference is complex
    facts: dict[str, Any]
    doubts: list[str]  #: what only a key under ``read:`` can settle
    damage: list[str]  #: why the values must not be scored
    remarks: list[str]
    modes: Modes | None = None  #: if it is mixed-mode


def read_touchstone(text: str, path: Path, entry: ResultFile) -> Touchstone:
    """Parse the text of the file at ``path``; ``InputError`` if it is malformed."""
    parts = TouchstoneText(text, path)
    options = parts.options or Options()
    parameter = options.parameter or "s"
    number_format = options.format or {"ri": "ri", "db": "db"}.get(entry.format or "", "ma")
    parsed = _parse(parts, options, number_format)
    frequency = parsed.f * HERTZ_PER[options.unit or entry.frequency_unit or "ghz"]
    check_frequencies(frequency, parsed.s)
    reference, source = _reference(parts, options, parsed, entry)
    comments = "\n".join(parts.comments[:2000])
    doubts = []
    if parts.options is None and not (entry.frequency_unit and entry.format):
        doubts.append(
            "there is no option line, such as '# GHz S MA R 50'. "
            "Set 'frequency_unit' and 'format' (ri, ma or db)."
        )
    if source == "default" and _NOT_RENORMALISED.search(comments):
        doubts.append(
            "the data is not renormalised and its port impedances are not given. "
            "Export it renormalised, or set 'reference' to the ports' impedance."
        )
    damage = ["the last number is cut short"] if parts.ends_abruptly else []
    if not np.isfinite(parsed.s).all():
        damage.append("some values are NaN or infinite")
    if number_format == "ma" and _has_negative_magnitude(parts):
        damage.append("a magnitude is negative, so it looks like dB, though the format is MA")
    waves = _WAVES.search(comments)
    facts = {
        "version": 2 if _is_version_2(parts) else 1,
        "parameter": parameter.upper(),
        "format": number_format.upper(),
        "ports": parts.ports,
        "points": len(frequency),
        "noise_points": parts.noise_points,
        "reference_from": source,
    }
    definition = waves[1].lower() if waves else "power" if source == "reference" else "traveling"
    remarks = _remarks(parts, reference)
    order = parts.keywords.get("mixed-mode order")
    modes = Modes.of(order, parts.ports) if order else None
    notes = (facts, doubts, damage, remarks)
    return Touchstone(frequency, parsed.s, reference, definition, *notes, modes)


def touchstone_response(file: Touchstone, entry: ResultFile, impedance: Reference) -> Response:
    """The file's curves against ``impedance``, without those of ports that were not driven."""
    if misplaced := [key for key in _TABLE_KEYS if getattr(entry, key)]:
        raise InputError(f"'{misplaced[0]}' is for tables, and this is Touchstone. Remove it.")
    if entry.curve and not s_ports(entry.curve):
        raise InputError(f"Touchstone holds S-parameters, not '{entry.curve}'. Remove 'as'.")
    check_signal("s11", file.matrix[:, 0, 0])
    count, named = file.matrix.shape[1], s_ports(entry.curve or "")
    numbers = [named[0]] if named and count == 1 else list(range(1, count + 1))
    ports, curves = Ports(numbers, file.reference, file.waves), {}
    if file.modes:
        curves = file.modes.curves(file.matrix, ports, impedance)
        if file.modes.single_ended(ports).fit(impedance) and impedance != "port":
            return _chosen(file, entry, curves | _curves(file, ports, "port", own=False))
    warnings = () if file.facts["reference_from"] == "reference" else ports.warnings(impedance)
    curves |= _curves(file, ports, impedance, own=impedance == "port")
    response = _chosen(file, entry, curves)
    return replace(response, warnings=(*response.warnings, *warnings))


def _curves(file: Touchstone, ports: Ports, impedance: Reference, own: bool) -> dict[str, Array]:
    """The terms that are not all zeros; with ``own``, also the ports' impedances."""
    matrix, kept = file.matrix, np.arange(len(ports.numbers))
    if not ports.fit(impedance):
        kept = np.array([port for port in kept if not is_silent(matrix[:, port, port])])
        numbers = [ports.numbers[port] for port in kept]
        ports = replace(ports, numbers=numbers, reference=ports.reference[:, kept])
        matrix = ports.moved(matrix[:, kept[:, None], kept], impedance)
    curves = matrix_curves(matrix, ports.numbers)
    for (row, i), (column, j) in itertools.product(zip(kept, ports.numbers, strict=True), repeat=2):
        if is_silent(written := file.matrix[:, row, column]):
            reflections = {
                s_name(k, k): file.matrix[:, at, at] for at, k in ((row, i), (column, j))
            }
            if is_isolated(s_name(i, j), reflections | {s_name(i, j): written}):
                continue
            del curves[s_name(i, j)]
        elif own and i == j:
            curves |= ports.own_curves(i, written)
    return curves


def _chosen(file: Touchstone, entry: ResultFile, curves: dict[str, Array]) -> Response:
    """All the curves, or the one that ``as`` names, with its port's impedances."""
    if named := s_ports(entry.curve or ""):
        source = s_name(named[0], named[0] if file.matrix.shape[1] == 1 else named[1])
        if source not in curves:
            raise SimulationError(f"'{source}' is missing or all zeros")
        own = [own_curve(name, named[0]) for name in OWN_CURVES if named[0] == named[1]]
        curves = {s_name(*named): curves[source]} | {k: curves[k] for k in own if k in curves}
    return Response.of(file.frequency_hz, curves)


def _has_negative_magnitude(parts: TouchstoneText) -> bool:
    """The parser would turn such a value by half a turn, and so make a match of -0.2 dB."""
    return any(float(point.split(None, 2)[1]) < 0 for point in parts.points())


def _is_version_2(parts: TouchstoneText) -> bool:
    return not parts.keywords.get("version", "1").startswith("1")


def _parse(parts: TouchstoneText, options: Options, number_format: str) -> Any:
    """Hand scikit-rf the data as a tidy version 2 file, with frequencies as written.

    Version 1's Z, Y, G and H are normalised, which is to say that they refer to 1 ohm.
    """
    from skrf.io.touchstone import Touchstone as Parser

    keywords = parts.keywords
    ohms = _stated_reference(parts, options) if _is_version_2(parts) else np.ones(parts.ports)
    by_rows = parts.triangular or "12_21" in keywords.get("two-port data order", "")
    layout = keywords.get("matrix format", "full")
    if layout not in ("full", "lower", "upper"):
        raise InputError(f"[Matrix Format] is Full, Lower or Upper, not '{layout[:20]}'.")
    head = [
        "[Version] 2.0",
        f"# hz {options.parameter or 's'} {number_format} r 50",
        f"[Number of Ports] {parts.ports}",
        f"[Two-Port Data Order] {'12_21' if by_rows else '21_12'}",
        f"[Reference] {' '.join(map(str, ohms.real))}",
        f"[Matrix Format] {layout}",
    ]
    if modes := keywords.get("mixed-mode order"):
        head.append(f"[Mixed-Mode Order] {modes}")
    try:
        with np.errstate(all="ignore"):
            return Parser(_Feed(itertools.chain(head, parts.points())))
    except (ValueError, IndexError, TypeError) as error:
        fault = parts.first_bad_number()
        raise fault or InputError(f"the data cannot be read ({error}). Export it again.") from None


class _Feed(io.StringIO):
    """A file whose every line is a whole point, made when it is asked for."""

    name = "data.ts"  # scikit-rf goes by the extension

    def __init__(self, lines: Iterator[str]) -> None:
        super().__init__()
        self._lines = lines

    def readline(self, size: int = -1, /) -> str:  # type: ignore[override]
        return next(self._lines, "")


def _stated_reference(parts: TouchstoneText, options: Options) -> Array:
    """``(n,)``: the ports' impedances from ``[Reference]``, the option line or the default."""
    ohms = np.array(options.resistance or [50.0])
    if "reference" in parts.keywords:
        ohms = np.array(_numbers(parts.keywords["reference"]))
    if len(ohms) not in (1, parts.ports):
        raise InputError(f"{len(ohms)} reference impedances do not fit {parts.ports} ports.")
    return np.broadcast_to(ohms, parts.ports)


def _reference(
    parts: TouchstoneText, options: Options, parsed: Any, entry: ResultFile
) -> tuple[Array, str]:
    """The reference impedances ``(F, n)``, and where the file states them."""
    shape = (len(parsed.f), parts.ports)
    if options.parameter in (None, "s") and (blocks := _port_impedances(parts.comments)):
        return _per_point(blocks, *shape), "port impedance comments"
    ohms = parsed.z0 if _is_version_2(parts) else _stated_reference(parts, options)
    if "reference" in parts.keywords or options.resistance:
        source = "[Reference]" if "reference" in parts.keywords else "option line"
        if entry.reference and not np.allclose(ohms, entry.reference):
            raise InputError(f"'reference' contradicts the {source}", key=("reference",))
        return np.broadcast_to(ohms, shape), source
    if entry.reference:
        return np.full(shape, entry.reference), "reference"
    return np.broadcast_to(ohms, shape), "default"


def _numbers(text: str) -> list[float]:
    """The numbers of a line that holds nothing else."""
    cells = [parse_cell(word) for word in plain_numbers(text).split()]
    numbers = [cell for cell in cells if isinstance(cell, float)]
    return numbers if len(numbers) == len(cells) else []


def _port_impedances(comments: list[str]) -> list[list[float]]:
    """HFSS's ``! Port Impedance`` comments, each with its continuation lines."""
    blocks: list[list[float]] = []
    inside = False
    for comment in comments:
        label = _PORT_IMPEDANCE.match(comment)
        numbers = _numbers(label[1] if label else comment) if label or inside else []
        if label and len(numbers) > 1:
            blocks.append(numbers)
        elif inside:
            blocks[-1] += numbers
        inside = len(numbers) > 1
    return blocks


def _per_point(blocks: list[list[float]], points: int, ports: int) -> Array:
    """One impedance per point and port; a terminal solution's matrix gives its diagonal."""
    sizes = {len(block) for block in blocks}
    if len(blocks) != points or sizes not in ({2 * ports}, {2 * ports**2}):
        raise InputError(
            "the '! Port Impedance' comments do not cover every port at every frequency, "
            "so the file is cut short or damaged. Export it again."
        )
    ohms = np.array(blocks).view(complex)
    return ohms if ohms.shape[1] == ports else ohms[:, :: ports + 1]


def _remarks(parts: TouchstoneText, reference: Array) -> list[str]:
    remarks = []
    if parts.named_ports not in (None, parts.ports):
        remarks.append(
            f"the extension says {parts.named_ports} ports, but the data is read as {parts.ports}."
        )
    if np.any(np.abs(reference.real) < 1e-3 * np.abs(reference.imag)):
        remarks.append(
            "a port impedance is imaginary: that port is below cut-off, and a low reflection "
            "is no match."
        )
    if "mixed-mode order" in parts.keywords:
        remarks.append(
            "the data is mixed-mode: of a pair of ports, the lower number is its differential "
            "mode and the higher its common mode. Goals can name its terms as sdd11, scd11."
        )
    return remarks
