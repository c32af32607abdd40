"""What ``antray inspect`` shows of a far-field file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from antray.core import Inspection
from envs.far_field.pattern import gain_dbi
from envs.far_field.responses import FarField, unlikely_power
from envs.far_field.sampled import SampledPattern
from envs.readers.far_field.files import Reader, frequency_in_name, read_patterns

_LEVEL_NOTES = {
    "directivity": "directivity leaves out the losses, so a goal on gain needs the efficiency too.",
    "field": "nothing says what power the field belongs to. Set 'power', or export the gain.",
}


def inspect_pattern(path: Path, reader: Reader) -> Inspection:
    """The file's first request: its angles as written, and its highest sample at each frequency."""
    found = read_patterns(path, reader)
    fields = [field.normalised() for field in next(iter(found.requests.values()))]
    first = fields[0]
    frequency_hz = [field.frequency_hz for field in fields] if first.frequency_hz else None
    pattern = {
        "quantity": first.quantity,
        "frequency_hz": frequency_hz,
        "theta": first.theta.tolist(),
        "phi": first.phi.tolist(),
        "peak_dbi": _peak(first),
    }
    facts: dict[str, Any] = {
        "kind": "far field",
        "format": found.format,
        "pattern": pattern,
        "curves": [],
    }
    if frequency_hz and first.quantity != "field":
        peaks = [_peak(field) for field in fields]
        facts["curves"] = [{"name": first.quantity, "frequency_hz": frequency_hz, "values": peaks}]
    warnings = [*found.remarks, *filter(None, [_LEVEL_NOTES.get(first.quantity)])]
    if first.quantity == "directivity" and first.efficiency > 0:
        warnings.pop()
    if len(found.requests) > 1:
        facts["requests"] = list(found.requests)
        warnings.append("the file has several requests, and this is the first. Set 'block'.")
    if not frequency_hz and not frequency_in_name(path.name):
        warnings.append("the file states no frequency. Set 'frequency', or put it in the name.")
    sampled = SampledPattern(first.theta, first.phi, first.field)
    if not sampled.is_whole:
        warnings.append(
            "the pattern covers part of the sphere, so its true peak may lie elsewhere."
        )
    if sampled.is_coarse:
        warnings.append("the pattern is too coarse to show every lobe and null. Use smaller steps.")
    warnings += filter(None, [unlikely_power(sampled, first)])
    return Inspection(warnings, facts)


def _peak(field: FarField) -> float | None:
    return None if field.quantity == "field" else float(gain_dbi(field.field).max())
