"""From a study's entries to the goals and the objective that score designs."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Literal

from antray.core import Curve, Expression, Goal, Measure, Objective, s_name, s_ports
from antray.core.quantities import OWN, QUANTITIES, S_PARAMETER, Quantity, Unit, quantity_of
from antray.core.response import curve_name
from antray.core.units import scaled
from antray.errors import InputError
from antray.study.schema import GoalEntry, Limit, MeasureEntry, ObjectiveEntry, StudyEntry

# These simulators pass on the user's own numbers, so a sidelobe level may have either sign.
_RELAYS = ("python", "command")
# No design is wanted for another lobe that stands this many dB above its main one.
_DWARFED = 6


def build_measure(entry: MeasureEntry) -> Measure:
    """The measure of a goal or an objective, with keys that do not apply to it refused."""
    response = entry.response or ""
    summary: Literal["ripple", "resonances"] | None = None
    if response == "ripple":
        if entry.of is None:
            raise InputError("a ripple is that of a curve. Name it, as in 'of: gain'.")
        summary, response = "ripple", entry.of
    elif response == "resonances":
        summary, response = "resonances", entry.of or s_name(entry.port or 1, entry.port or 1)
    response = curve_name(response)
    ports = s_ports(response)
    if summary == "resonances" and not (ports and ports[0] == ports[1]):
        raise InputError("resonances are dips of a reflection. Write 'of: s11'.", key=("of",))
    applies = {
        "of": summary is not None,
        "depth": summary == "resonances",
        "port": ports is None or (summary == "resonances" and entry.of is None),
        "plane": quantity_of(response).cut,
        "polarisation": quantity_of(response).polarised,
    }
    for key, fits in applies.items():
        if getattr(entry, key) is not None and not fits:
            raise InputError(f"'{key}' does not apply to {entry.response}. Remove it.", key=(key,))
    curve = Curve(response, 1 if ports else entry.port or 1, entry.polarisation, entry.plane)
    measure = Measure(curve, entry.band, summary)
    return measure if entry.depth is None else replace(measure, depth=entry.depth.number)


def build_goals(entries: Sequence[GoalEntry], simulator: str = "") -> list[tuple[int, Goal]]:
    """One goal per limit, each with the index of its entry. Errors carry that index as key.

    ``simulator`` is its kind. What only ``check_targets`` refuses is read as it always was.
    """
    found: list[tuple[int, Goal]] = []
    for index, entry in enumerate(entries):
        try:
            measure = build_measure(entry)
            low, high = (_level(limit, measure) for limit in (entry.min, entry.max))
            _check_limits(low, high, measure)
        except InputError as error:
            raise InputError(error.message, key=(index, *error.key)) from None
        if _counts_down(measure) and high is not None and high < 0:
            # "At most -15 dB" is at least 15 dB below the main lobe.
            low, high = -high, None if low is None else -low
            measure = replace(measure, unsigned=simulator in _RELAYS)
        stem = re.sub(r"[^\w.]+", "_", measure.name)[:100].strip(".").replace("..", "_")
        if low is not None:
            found.append((index, Goal(f"{stem}_min", measure, low, -1, entry.weight)))
        if high is not None:
            found.append((index, Goal(f"{stem}_max", measure, high, 1, entry.weight)))
    goals = [goal for _, goal in found]
    totals = Counter(goal.name for goal in goals)
    seen: Counter[str] = Counter()
    finished = []
    for index, goal in found:
        seen[goal.name] += 1
        name = f"{goal.name}_{seen[goal.name]}" if totals[goal.name] > 1 else goal.name
        finished.append((index, replace(goal, name=name, waived_below=_matched(goal, goals))))
    return finished


def build_objective(
    entry: ObjectiveEntry, sign: Literal[1, -1], variables: Collection[str], simulator: str = ""
) -> Objective:
    """The objective of a ``minimize`` (sign 1) or ``maximize`` (-1) entry."""
    if entry.expression is not None:
        return Objective(Expression(entry.expression, variables), sign)
    measure = build_measure(entry)
    if _counts_down(measure) and simulator not in _RELAYS:
        sign = -1  # whichever verb is written, it is low sidelobes that are wanted
    return Objective(measure, sign, entry.over)


def check_targets(study: StudyEntry) -> None:
    """The refusals that a study file meets and a stored search does not, so that it still opens."""
    for index, entry in enumerate(study.goals):
        try:
            measure = build_measure(entry)
            _check_units(entry, measure)
            if _counts_down(measure) and study.simulator.kind not in _RELAYS:
                _check_sidelobe(entry)
        except InputError as error:
            raise InputError(error.message, key=("goals", index, *error.key)) from None
    for key, aim in study.objectives():
        if aim.depth and (fault := _misfit(aim.depth, S_PARAMETER, "depth")):
            raise InputError(fault, key=(*key, "depth"))


def _counts_down(measure: Measure) -> bool:
    return quantity_of(measure.curve.name).below_main and not measure.summary


def _quantity(measure: Measure) -> Quantity:
    counted = measure.summary == "resonances"
    return QUANTITIES["resonances"] if counted else quantity_of(measure.curve.name)


def _level(limit: Limit | None, measure: Measure) -> float | None:
    """A limit in its measure's unit."""
    if limit is None:
        return None
    unit = _quantity(measure).limit_unit(limit.unit) or OWN.limit_unit(limit.unit) or Unit()
    return scaled(limit.number, unit.factor, 0.0 if measure.summary else unit.offset)


def _check_units(entry: GoalEntry, measure: Measure) -> None:
    for key, limit in (("min", entry.min), ("max", entry.max)):
        if limit and (fault := _misfit(limit, _quantity(measure), measure.name)):
            raise InputError(fault, key=(key,))
    if entry.depth and (fault := _misfit(entry.depth, S_PARAMETER, "depth")):
        raise InputError(fault, key=("depth",))


def _misfit(limit: Limit, quantity: Quantity, name: str) -> str | None:
    if quantity.limit_unit(limit.unit):
        return None
    fix = "a plain number, with no unit"
    if quantity.limit_units:
        fix = f"it in {', '.join(quantity.limit_units)}, or with no unit"
    return f"the unit '{limit.unit}' does not fit {name}. Write {fix}."


def _check_sidelobe(entry: GoalEntry) -> None:
    """Refuse a limit that only designs with high sidelobes meet, or that they all do."""
    if entry.min is None and entry.max and entry.max.number > 0:
        key, size = "max", entry.max.number
    elif entry.max is None and entry.min and entry.min.number < -_DWARFED:
        key, size = "min", -entry.min.number
    else:
        return
    raise InputError(
        f"a design with high sidelobes would meet this. For sidelobes at least {size:g} dB below "
        f"the main lobe, write 'max: {-size:g}'.",
        key=(key,),
    )


def _matched(goal: Goal, goals: Sequence[Goal]) -> float | None:
    """The level at which a band of resonances is matched: its own goal's, or else the depth."""
    if goal.measure.summary != "resonances":
        return None
    reflections = [Measure(goal.measure.curve, band) for band in (goal.measure.band, None)]
    limits = [other.limit for other in goals if other.measure in reflections and other.sign > 0]
    return min(limits, default=goal.measure.depth)


def _check_limits(low: float | None, high: float | None, measure: Measure) -> None:
    """Refuse the limits that are slips: a search would meet them at once, or never."""
    if low is not None and high is not None and low > high:
        raise InputError(f"min {low:g} is above max {high:g}. Swap them.")
    if measure.summary:
        return
    ports, response = s_ports(measure.curve.name), measure.curve.response
    if ports and ports[0] == ports[1] and high is not None and high > 0:
        raise InputError(
            f"{response} is in dB and never above 0, so every design meets this. "
            f"Write 'max: {-high:g}'.",
            key=("max",),
        )
    if response == "vswr" and high is not None and high < 1:
        raise InputError("VSWR is a ratio, never below 1. Write 'max: 2', say.", key=("max",))
    if QUANTITIES.get(response, OWN).fraction and low is not None and not 0 <= low <= 1:
        raise InputError(f"{response} runs from 0 to 1. Write 0.8 or 80%, say.", key=("min",))
