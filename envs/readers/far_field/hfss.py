"""HFSS's .ffd: the ranges of theta and phi, then r times E in volts, with phi running fastest."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from antray.core import InputError
from antray.core.units import HERTZ, parse_quantity
from envs.far_field.pattern import PER_VOLT
from envs.far_field.responses import FarField, check_size
from envs.readers.far_field.text import AGAIN, PatternFile, complex_pair, on_grid, sections

_RANGES = re.compile(r'[^\n]*\n[\s,;"]*[^\n]*\n?')
_KEY = re.compile(r'"?frequenc(y|ies)[\s,;:="]+([^"]*)"?', re.I)


def read_ffd(text: str) -> PatternFile:
    """The patterns as realized gain, for HFSS's default of 1 W incident on the port."""
    first, *rest = sections(text)
    head = _RANGES.match(first.body)
    ranges = replace(first, body=head[0]).numbers() if head else []
    if not head or len(ranges) != 6 or any(count < 1 or count % 1 for count in ranges[2::3]):
        raise InputError(
            f"a .ffd file starts with the start, stop and count of theta, then of phi. {AGAIN}",
            line=first.line,
        )
    own = replace(first, body=first.body[head.end() :], line=first.line + head[0].count("\n"))
    blocks, promised = [], None
    for section in [own] * bool(own.body.strip(' \t\n,;"')) + rest:
        keys = {m[1].lower(): m[2] for word in section.words if (m := _KEY.fullmatch(word))}
        if keys.get("ies", "").isdigit():
            promised = int(keys["ies"])
        if keys or section.body:
            blocks.append((section, keys.get("y")))
    count = ranges[2] * ranges[5]
    check_size(count * max(len(blocks), promised or 1))
    if not blocks or promised not in (None, len(blocks)):
        raise InputError(f"the file has {len(blocks)} of its {promised or 1} patterns. {AGAIN}")
    axes = (np.linspace(start, stop, int(n)) for start, stop, n in (ranges[:3], ranges[3:]))
    theta, phi = (angles.ravel() for angles in np.meshgrid(*axes, indexing="ij"))
    fields = []
    for section, frequency in blocks:
        field = PER_VOLT * complex_pair(section.rows(4, count))
        try:
            hertz = parse_quantity(frequency, HERTZ) if frequency else None
        except ValueError as error:
            raise InputError(str(error), line=section.line - 1) from None
        grid = on_grid(theta, phi, field, section.line)
        fields.append(FarField(*grid, "realized_gain", hertz, of_power=True))
    remark = "a .ffd file states no power. It is read as realized gain, for 1 W incident."
    return PatternFile("HFSS .ffd", {"": fields}, [remark])
