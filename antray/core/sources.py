"""Whether a simulator's curves are the ones that a measure needs, and what to do if not."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from antray.core.goals import Measure
from antray.core.quantities import QUANTITIES, quantity_of
from antray.core.response import ACTIVE, ELEMENT, VARIABLE, Response, s_ports
from antray.core.units import format_band
from antray.errors import suggest

_DERIVED = [name for name, kind in QUANTITIES.items() if kind.derive or kind.derivation]
#: For a measure that is taken for a curve of the user's own, how to ask for antray's.
_TO_DERIVE = {
    "bandwidth": "For a curve's bandwidth, add 'of: s11' and 'below: -10', say.",
    "group_delay": "To derive it, name the S-parameter with 'of' and write the limit like '2 ns'.",
    "phase": "To derive it, name the S-parameter with 'of', and no 'port'.",
}


def missing(measure: Measure, offered: Collection[str], who: str = "the simulator") -> str | None:
    """A sentence or two, if a simulator that gives these curves cannot serve the measure."""
    derivation = measure.derived(offered)
    for source in measure.sources(offered):
        if source.name not in offered and not source.name.startswith(VARIABLE):
            name = source.name.removeprefix(ELEMENT)
            fix = _advice(measure, name, offered) if offered else "It gave no curve."
            is_internal = name == f"{ACTIVE}s11" or (measure.curve.sector and not s_ports(name))
            return f"{who} gives no '{measure.whole.label if is_internal else name}'. {fix}"
    return derivation.misfit(offered) if derivation else None


def unfit(measure: Measure, response: Response) -> str | None:
    """A sentence or two, if one design's curves have the right names and still cannot serve."""
    derivation, hertz = measure.derived(response.curves), response.frequency_hz
    if derivation and (name := derivation.without_phase(response)):
        return (
            f"{measure.whole.label} needs the phase of '{name}', and the simulator gives only its "
            "magnitude. Give it as complex numbers, or export its phase too."
        )
    if derivation and (fault := derivation.sweep_fault(response)):
        return fault
    if measure.has_unit and measure.derivation and not derivation:
        (low, high), own = measure.whole.quantity.bounds, response.curves[measure.curve.name]
        if np.any((own < low) | (own > high)):
            return (
                f"the simulator's own '{measure.curve.name}' is not in {measure.whole.unit}. "
                "Write the limit as a plain number in the simulator's unit, or add 'of'."
            )
    if measure.width and (around := measure.width.around) and not hertz[0] <= around <= hertz[-1]:
        return f"'around' lies outside the sweep, {format_band(hertz[0], hertz[-1])}. Move it in."
    return None


def doubts_about(measure: Measure, response: Response, judged: Response) -> list[str]:
    """What the user should know of one design's measure; ``judged`` is on the scorer's grid."""
    derivation = measure.derived(response.curves)
    doubts = derivation.doubts(response, measure.band) if derivation else []
    if measure.width and measure.band is None:
        hertz = measure.frequencies(judged)
        low, high = measure.width.edges(hertz, measure.trace(judged))
        if high > low and (low == hertz[0] or high == hertz[-1]):
            doubts.append(f"The {measure.label} reaches the end of the sweep, and may be wider.")
    return doubts


def _advice(measure: Measure, name: str, offered: Collection[str]) -> str:
    if name == measure.curve.name and name.partition(".")[0] in _TO_DERIVE:
        return _TO_DERIVE[name.partition(".")[0]]
    if name == measure.curve.name and (kind := quantity_of(name)).derivation:
        low, high = kind.bounds
        span = f"from {low:g} to {high:g}"
        if np.isinf([low, high]).any():
            span = f"of {high:g} dB or less" if np.isinf(low) else f"of {low:g} or more"
        fix = "remove 'port'" if measure.curve.port > 1 else f"write a limit {span}"
        return f"To derive it, {fix}."
    known = {*offered, *_DERIVED, "ripple", "resonances", "bandwidth"} - {measure.name, name}
    hint = measure.derivation.hint if measure.derivation else ""
    if s_ports(name) and quantity_of(measure.curve.name).matched:
        return "The mismatch needs it. Give the port's S-parameters too, or leave the mismatch out."
    if measure.curve.sector:
        return f"{hint} Results that were kept for another sector do not serve."
    if measure.derivation and (s_ports(name) or name.startswith(ACTIVE)):
        pairs = (s_ports(curve.removeprefix(ACTIVE).removeprefix(ELEMENT)) for curve in offered)
        last = max(map(max, filter(None, pairs)), default=0)
        return f"{hint} {f'Its last port is {last}.' * bool(last)}".strip()
    if measure.curve.response == "vswr" and measure.curve.port > 1:
        hint = "For one element of a phased feed, write 'response: active_vswr'."
    return f"{hint} {suggest(name, known)}".strip()
