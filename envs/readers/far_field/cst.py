"""CST's far-field source files (.ffs), and its ASCII export of a far-field plot."""

from __future__ import annotations

import math
import re

import numpy as np

from antray.core import Array, InputError
from envs.far_field.pattern import PER_VOLT, WAVE_IMPEDANCE
from envs.far_field.responses import POLARISED, FarField, check_size, with_level
from envs.readers.far_field.text import AGAIN, PatternFile, Section, complex_pair, on_grid, sections

_POWERS = ("radiated", "accepted", "stimulated")
_TITLE = re.compile(r"([a-z][a-z.]*\s*(?:\([^)]*\))?)[\s,;]*(?:\[([^\]]*)\])?")
_LEVELS = {"dir": "directivity", "gain": "gain", "grlz": "realized_gain", "rlzd": "realized_gain",
           "realizedgain": "realized_gain", "rlzdgain": "realized_gain",
           "directivity": "directivity"}  # fmt: skip
_AMPLITUDES, _DENSITIES = ("e", "v", "h"), ("p", "pow", "power")
#: The volts of E for one unit of a plot's amplitude, at CST's usual distance of 1 m.
_VOLTS = {"e": 1.0, "v": 1.0, "h": WAVE_IMPEDANCE}
_VOLTS |= dict.fromkeys(_DENSITIES, math.sqrt(2 * WAVE_IMPEDANCE))
_PREFIX = re.compile(r"(?:db)?\W*([muµμ])[vaw]?(?![a-z])")


def read_ffs(text: str) -> PatternFile:
    """The patterns as gain, by the accepted power that the file states."""
    stated: dict[str, list[float]] = {}
    tables: list[tuple[Section, float | None]] = []
    count, remarks = None, []
    for section in sections(text):
        title = section.words[-1].lower() if section.words else ""
        if "e_theta" in title or "etheta" in title:
            tables.append((section, count))
        elif "samples" in title:
            count = math.prod(section.numbers())
        elif "frequencies" in title:
            stated["count"] = section.numbers()
        elif keys := [key for key in (*_POWERS, "frequency") if key in title]:
            for index, key in enumerate(keys):
                stated.setdefault(key, []).extend(section.numbers()[index :: len(keys)])
        elif axis := re.search("([zx])[- ]?axis", title):
            usual = [0, 0, 1] if axis[1] == "z" else [1, 0, 0]
            if [round(number, 6) for number in section.numbers()] != usual:
                remarks = ["the source has axes of its own, and its angles refer to those."]
        elif any("multipole" in word.lower() for word in section.words):
            raise InputError("this source is a set of multipoles. Export it as a far field.")
    promised = max([1, *stated.pop("count", []), *map(len, stated.values())])
    check_size(sum(count or section.body.count("\n") for section, count in tables))
    if len(tables) != promised or any(len(values) != promised for values in stated.values()):
        raise InputError(f"the file has {len(tables)} of its {promised:g} patterns. {AGAIN}")
    fields = []
    for index, (section, count) in enumerate(tables):
        rows = section.rows(6, count)
        own = {key: values[index] for key, values in stated.items() if values[index] > 0}
        radiated, accepted, stimulated = (own.get(key, math.nan) for key in _POWERS)
        levels = {
            "gain": accepted,
            "realized_gain": stimulated,
            "directivity": radiated,
            "field": 1,
        }
        quantity, power = next((name, power) for name, power in levels.items() if power > 0)
        field = PER_VOLT / math.sqrt(power) * complex_pair(rows[:, 2:])
        theta_first = re.match(r"\W*theta", section.words[-1], re.I)
        theta, phi = rows.T[[0, 1] if theta_first else [1, 0]]
        grid = on_grid(theta, phi, field, section.line)
        shares = radiated / accepted, accepted / stimulated
        fields.append(FarField(*grid, quantity, own.get("frequency"), POLARISED, *shares))
    return PatternFile("CST .ffs", {"": fields}, remarks)


def read_export(text: str) -> PatternFile:
    """The one pattern of an ASCII export, in whichever plot mode, scale and polarisation."""
    check_size(text.count("\n") - 2)
    tables = [section for section in sections(text) if section.body]
    titled = [s for s in tables if any(re.search(r"abs\s*\(", w, re.I) for w in s.words)]
    if len(titled) != 1 or tables[-1] is not titled[0]:
        raise InputError(
            "an ASCII export has one header and one table. Export each frequency to its own file.",
            line=tables[-1].line if tables else None,
        )
    (section,) = titled
    header = next(word for word in reversed(section.words) if re.search(r"abs\s*\(", word, re.I))
    titles = [(re.sub(r"[\s.]", "", n), u.strip()) for n, u in _TITLE.findall(header.lower())]
    names = [re.sub(r"(\w+)\((abs|phase)\)", r"\2(\1)", name) for name, _ in titles]
    if sorted(names[:2]) != ["phi", "theta"]:
        raise InputError(
            "the far field is not over theta and phi. In the plot's properties, choose the "
            "spherical or the Ludwig 3 coordinate system.",
            line=section.line,
        )
    columns: dict[str, Array] = dict(zip(names, section.rows(len(names)).T, strict=True))
    units = dict(zip(names, (unit for _, unit in titles), strict=True))
    total, *parts = (name[4:-1] for name in names if name.startswith("abs("))
    if total not in (*_LEVELS, *_AMPLITUDES, *_DENSITIES):
        raise InputError(
            f"'Abs({total})' is no antenna pattern. Set the plot mode to gain or realized gain.",
            line=section.line,
        )

    def amplitude(part: str) -> Array:
        values = columns[f"abs({part})"]
        if "db" in (units[f"abs({part})"] or units[f"abs({total})"]):
            return np.asarray(10 ** (values / 20))
        if values.min() < 0:
            raise InputError(
                f"'Abs({part})' is negative, but its title does not say dB. {AGAIN}",
                line=section.line,
            )
        return values if total in _AMPLITUDES else np.sqrt(values)

    turn = {name: np.radians(values) for name, values in columns.items()}
    waves = {part: amplitude(part) * np.exp(1j * turn.get(f"phase({part})", 0)) for part in parts}
    field, tells = _components(
        {part[:4]: wave for part, wave in waves.items()}, turn["theta"], turn["phi"]
    )
    if not all(f"phase({part})" in columns for part in parts):
        tells &= (
            {"theta", "phi"} if "theta" in parts else {"rhcp", "lhcp"} if "left" in parts else set()
        )
    if total == "h":  # its components are those of the magnetic field
        tells = frozenset()
    field = with_level(field, amplitude(total) * _volts(total, units[f"abs({total})"]))
    grid = on_grid(columns["theta"], columns["phi"], field, section.line)
    found = FarField(*grid, _LEVELS.get(total, "field"), tells=tells)
    return PatternFile("CST ASCII export", {"": [found]})


def _volts(total: str, unit: str) -> float:
    """The factor from a plot's amplitudes to volts, or for a level to the isotropic ones."""
    if total in _LEVELS:
        return 10 ** (2.15 / 20) if unit == "dbd" else 1.0
    size = (1e-3 if prefix[1] == "m" else 1e-6) if (prefix := _PREFIX.match(unit)) else 1.0
    return _VOLTS[total] * (size if total in _AMPLITUDES else math.sqrt(size))


def _components(waves: dict[str, Array], theta: Array, phi: Array) -> tuple[Array, frozenset[str]]:
    """E-theta and E-phi from a pair of polarisations, and what can be told from them."""
    if {"thet", "phi"} <= waves.keys():
        return np.array([waves["thet"], waves["phi"]]), POLARISED
    if {"left", "righ"} <= waves.keys():
        left, right = waves["left"], waves["righ"]
        return _of_hands(np.array([left + right, 1j * (left - right)]) / math.sqrt(2), theta, phi)
    if {"hori", "vert"} <= waves.keys():  # Ludwig 3
        return _turned(np.array([waves["hori"], waves["vert"]]), phi), POLARISED
    if {"cros", "copo"} <= waves.keys():  # the file does not say which way these point
        return np.array([waves["cros"], waves["copo"]]), frozenset({"axial_ratio"})
    return np.zeros((2, len(phi))), frozenset()


def _of_hands(pair: Array, theta: Array, phi: Array) -> tuple[Array, frozenset[str]]:
    """The linear pair behind left and right is theta and phi, or Ludwig 3's, under the same titles.

    The pole tells which: Ludwig 3's components are the same there for every phi.
    """
    if np.abs(np.sin(phi)).max() < 1e-6:
        return pair, POLARISED
    pole = np.abs(theta) < 1e-6
    if pole.any() and np.abs(pair[:, pole]).max() > 1e-3 * np.abs(pair).max():
        as_written, turned_back = (
            np.std(_turned(pair[:, pole], angle), axis=1).sum() for angle in (0.0, -phi[pole])
        )
        if turned_back < as_written / 4:
            return pair, POLARISED
        if as_written < turned_back / 4:
            return _turned(pair, phi), POLARISED
    return pair, POLARISED - {"theta", "phi"}


def _turned(pair: Array, angle: Array | float) -> Array:
    """A pair of components along axes that are turned by ``angle``."""
    (x, y), cos, sin = pair, np.cos(angle), np.sin(angle)
    return np.array([x * cos + y * sin, y * cos - x * sin])
