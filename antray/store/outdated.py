"""Doubts about the results that the first release read from a solver's files.

It took dBd for dBi, and left a file's realized gain at the file's own impedance. Its journal holds
neither a column's title nor a file's impedance, so the curves cannot be corrected.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from antray.core import Problem, Response, s_name
from antray.core.quantities import accepted_power, quantity_of
from antray.store.journal import Record

_USUAL_OHMS = 50.0
_OPENING = "The verdict may be wrong, because an earlier release read this design's files."
_ADVICE = "Check the design with `antray simulate --set`. If it differs, search in another --out."


def with_reading_doubts(response: Response, problem: Problem, header: Record) -> Response:
    """A response of that release, with a warning for each curve that it may have misread."""
    entries = header["model"]["high"]["settings"].get("read", ())
    doubts = _doubts(response, problem, entries, header["impedance"]) if entries else ()
    texts = (f"{_OPENING} {doubt} {_ADVICE}" for doubt in doubts)
    return replace(response, warnings=tuple(dict.fromkeys([*response.warnings, *texts])))


def _doubts(response: Response, problem: Problem, entries: list[Any], ohms: Any) -> Iterator[str]:
    read = {s for measure in problem.measures for s in measure.sources(response.curves)}
    for curve in sorted(read, key=lambda curve: curve.name):
        name, quantity = curve.name, quantity_of(curve.name)
        if name not in response.curves:
            continue
        for entry in entries if quantity.limit_unit("dBd") else ():
            # It refused a column in dBd until the entry said 'format: db'.
            if entry.get("format") == "db" and entry.get("curve", name) == name:
                yield f"If {entry['file']} is in dBd, '{name}' is 2.15 dB higher than shown."
        if quantity.derive and isinstance(ohms, int | float) and ohms != _USUAL_OHMS:
            text = f"'{name}' was not moved from its file's impedance to the study's {ohms:g} ohm."
            reflection = response.curves.get(s_name(curve.port, curve.port))
            if quantity.decade and reflection is not None:
                text += f" If the file's is 50 ohm, {_shift(reflection, ohms)}."
            yield text


def _shift(reflection: Any, ohms: float) -> str:
    step = (_USUAL_OHMS - ohms) / (_USUAL_OHMS + ohms)
    known = reflection[np.isfinite(reflection)]
    ratio = accepted_power(known) / accepted_power((known - step) / (1 - step * known))
    shifts = 10 * np.log10(ratio)
    return (
        f"it changes by {shifts.min(initial=np.inf):+.2f} to {shifts.max(initial=-np.inf):+.2f} dB"
    )
