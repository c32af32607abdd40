"""Feko's .ffe: for each request and frequency, a header of keys and a table."""

from __future__ import annotations

import math
import re
from collections import Counter

import numpy as np

from antray.core import Array, InputError
from envs.far_field.responses import POLARISED, FarField, check_size, with_level
from envs.readers.far_field.text import AGAIN, PatternFile, Section, complex_pair, on_grid, sections

_KEY = re.compile(r'"?#+\s*([^:"]+?)\s*:[\s,;"]*(.*?)"?')
_COLUMN = re.compile(r"(?:reali[sz]ed\s*)?[a-z_]+'?(?:\s*\([^)]*\))?")
_FIELDS = ["re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)"]
_LEVELS = {"gain": "gain", "directivity": "directivity",
           "realisedgain": "realized_gain", "realizedgain": "realized_gain"}  # fmt: skip


def read_ffe(text: str) -> PatternFile:
    """The patterns, each at the level of its own column of gain or directivity."""
    blocks = [(section, _keys(section)) for section in sections(text)]
    blocks = [(section, keys) for section, keys in blocks if section.body or "frequency" in keys]
    check_size(sum(_count(section, keys) or section.body.count("\n") for section, keys in blocks))
    found, seen = PatternFile("Feko .ffe", {}), Counter[tuple[str, float | None]]()
    for section, keys in blocks:
        name = " ".join(filter(None, map(keys.get, ("configuration name", "request name"))))
        pattern = _pattern(section, keys)
        # Requests need no name, and one name may come again for each port or mode.
        seen[name, pattern.frequency_hz] += 1
        if (turn := seen[name, pattern.frequency_hz]) > 1:
            name = f"{name or 'unnamed'}, pattern {turn}"
        found.requests.setdefault(name, []).append(pattern)
        if not found.remarks and _is_turned(keys):
            found.remarks.append("the request has axes of its own, and its angles refer to those.")
    return found


def _keys(section: Section) -> dict[str, str]:
    matches = filter(None, map(_KEY.fullmatch, section.words))
    return {" ".join(match[1].lower().split()): match[2] for match in matches}


def _count(section: Section, keys: dict[str, str]) -> float | None:
    counts = [value for key, value in keys.items() if re.fullmatch(r"no\. of .* samples", key)]
    return math.prod(map(section.number, counts)) if counts else None


def _is_turned(keys: dict[str, str]) -> bool:
    for key, axis in (("u-vector", 0), ("v-vector", 1)):
        parts = re.findall(r"[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?", keys.get(key, ""))
        if len(parts) == 3 and any(abs(float(p)) > 1e-9 for i, p in enumerate(parts) if i != axis):
            return True
    return False


def _pattern(section: Section, keys: dict[str, str]) -> FarField:
    if "near field" in keys.get("file type", "").lower():
        raise InputError("this is a near field. Export a far-field request.")
    if re.search("rcs|radar", keys.get("result type", ""), re.I):
        raise InputError("this is a radar cross-section. Export the gain of a driven antenna.")
    if keys.get("coordinate system", "spherical").lower() != "spherical":
        raise InputError("the far field is not over theta and phi. Request spherical coordinates.")
    titles = [word.lower() for word in section.words if re.search(r"theta.*phi", word, re.I)]
    titles = [title for title in titles if not _KEY.fullmatch(title)]
    names = ["".join(name.split()) for name in _COLUMN.findall(titles[0])] if titles else []
    names = [name.rstrip("'") for name in names] or ["theta", "phi", *_FIELDS, "", "", ""]
    if not {"theta", "phi", *_FIELDS} <= set(names):
        raise InputError(f"the table lacks the columns of the field. {AGAIN}", line=section.line)
    rows = section.rows(len(names), _count(section, keys))
    columns: dict[str, Array] = dict(zip(names, rows.T, strict=True))
    field = complex_pair(np.stack([columns[name] for name in _FIELDS], axis=1))
    word = next((word for word in _LEVELS if f"{word}(total)" in columns), None)
    tells = POLARISED
    if word:
        tells = POLARISED if field.any() else frozenset()
        field = with_level(field, 10 ** (columns[f"{word}(total)"] / 20))
    grid = on_grid(columns["theta"], columns["phi"], field, section.line)
    hertz, share = (
        section.number(keys[key]) if key in keys else None for key in ("frequency", "efficiency")
    )
    efficiency = share if share and 0 < share <= 1.05 else math.nan
    return FarField(*grid, _LEVELS.get(word or "", "field"), hertz, tells, efficiency)
