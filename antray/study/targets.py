"""From a study's entries to the goals and the objective that score designs."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from antray.core import Expression, Goal, Measure, Objective, s_ports
from antray.core.derived import Mask, mask_at
from antray.core.formula import Formula
from antray.core.lobe_level import LobeLevel
from antray.core.phases import Phase
from antray.core.ports import Reference
from antray.core.quantities import (
    OWN,
    QUANTITIES,
    RELATIVE_LEVEL,
    S_PARAMETER,
    Quantity,
    quantity_of,
)
from antray.core.response import FREQUENCY_TOLERANCE
from antray.core.units import format_band, format_value
from antray.errors import InputError, under_key
from antray.study.angles import facing
from antray.study.goal_keys import Limit, WrittenMask
from antray.study.measures import build_measure, check_unit, level
from antray.study.schema import GoalEntry, ObjectiveEntry, StudyEntry

# These simulators pass on the user's own numbers, so a sidelobe level may have either sign.
_RELAYS = ("python", "command")
# No design is wanted for another lobe that stands this many dB above its main one.
_DWARFED = 6


def build_goals(
    entries: Sequence[GoalEntry],
    simulator: str = "",
    variables: Collection[str] = (),
    impedance: Reference = 50.0,
) -> list[tuple[int, Goal]]:
    """One goal per limit, each with the index of its entry. Errors carry that index as key.

    ``simulator`` is ``SimulatorEntry.source``. Stored searches are read with this too, so refusals
    that would keep one from opening are left to ``check_targets``.
    """
    found: list[tuple[int, Goal]] = []
    for index, entry in enumerate(entries):
        with under_key(index):
            measure = _fitted(build_measure(entry, variables, impedance), entry)
            found += [(index, goal) for goal in _goals(entry, measure, simulator)]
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
    entry: ObjectiveEntry,
    sign: Literal[1, -1],
    variables: Collection[str],
    simulator: str = "",
    impedance: Reference = 50.0,
) -> Objective:
    """The objective of a ``minimize`` (sign 1) or ``maximize`` (-1) entry."""
    if entry.expression is not None:
        return Objective(Expression(entry.expression, variables), sign)
    measure = build_measure(entry, variables, impedance)
    if _counts_down(measure) and sign > 0:  # whichever verb is written, low sidelobes are wanted
        if simulator in (*_RELAYS, "pattern"):
            measure = replace(measure, derivation=LobeLevel(measure.curve))
        else:
            sign = -1
    return Objective(facing(measure, sign), sign, entry.over)


def check_targets(study: StudyEntry, variables: Collection[str] = ()) -> None:
    """Refuse slips in a study file's goals that a stored search may hold, and must open with."""
    for index, entry in enumerate(study.goals):
        with under_key("goals", index):
            measure = _fitted(build_measure(entry, variables), entry)
            for key, limit in _written(entry):
                check_unit(limit, _kind_of_limit(measure), measure.short_name, key)
            if entry.depth:
                check_unit(entry.depth, S_PARAMETER, "depth", "depth")
            if _counts_down(measure) and study.simulator.source not in _RELAYS:
                _check_sidelobe(entry)
    for place, aim in study.objectives():
        with under_key(*place):
            if aim.depth:
                check_unit(aim.depth, S_PARAMETER, "depth", "depth")


def _kind_of_limit(measure: Measure) -> Quantity:
    """Its quantity, but for a formula with only the units that its value can be in."""
    kind, formula = measure.quantity, measure.derivation
    if not (isinstance(formula, Formula) and formula.limit_units):
        return kind
    return replace(kind, limit_units={name: kind.limit_units[name] for name in formula.limit_units})


def _counts_down(measure: Measure) -> bool:
    return quantity_of(measure.curve.name).below_main and not measure.summary


def _written(entry: GoalEntry) -> list[tuple[str, Limit]]:
    """Every level of the entry's limits and masks, with its key."""
    return [
        (key, limit)
        for key, bound in (("min", entry.min), ("max", entry.max))
        if bound
        for limit in (bound.levels if isinstance(bound, WrittenMask) else [bound])
    ]


def _fitted(measure: Measure, entry: GoalEntry) -> Measure:
    """The measure, with what its limits say about it."""
    written = _written(entry)
    if measure.width and any(limit.unit == "%" for _, limit in written):
        measure = replace(measure, width=replace(measure.width, relative=True))
    quantity = measure.quantity
    low, high = quantity.bounds
    for key, limit in written:
        value = level(limit, quantity)
        if low <= value <= high or (measure.summary == "ripple" and not quantity.by_limit):
            continue
        is_ours = measure.width or (limit.unit and quantity.limit_unit(limit.unit))
        if measure.derivation and measure.derivation.yields and not is_ours:
            return replace(measure, derivation=None)  # the simulator's own, in a unit of its own
        edge = (
            f"below {format_value(low, measure.unit)}"
            if value < low
            else f"above {format_value(high, measure.unit)}"
        )
        raise InputError(
            f"a limit on {measure.name} is never {edge}. Check its sign and its unit.", key=(key,)
        )
    if quantity.by_limit and any(limit.unit for _, limit in written):
        measure = replace(measure, has_unit=not measure.width)
    for key, bound in (("min", entry.min), ("max", entry.max)):
        if isinstance(bound, WrittenMask):
            measure = _under_mask(measure, bound, key)
    return measure


def _under_mask(measure: Measure, mask: WrittenMask, key: str) -> Measure:
    """The measure with the mask's corners; without a band of its own, over the mask's span."""
    if measure.summary:
        raise InputError(f"{measure.name} is one number, and takes no mask. Write one.", key=(key,))
    if not mask.frequency_hz:
        if measure.band is None or measure.band[0] == measure.band[1]:
            raise InputError(
                "two levels make a line from one end of the band to the other. Add "
                "'band: [low, high]', or write a mask as {2 GHz: -10, 3 GHz: -30}.",
                key=(key,),
            )
        return measure
    span = (mask.frequency_hz[0], mask.frequency_hz[-1])
    low, high = band = measure.band or span
    if low < span[0] * (1 - FREQUENCY_TOLERANCE) or high > span[1] * (1 + FREQUENCY_TOLERANCE):
        raise InputError(
            f"the mask covers {format_band(*span)}, and the goal {format_band(*band)}. "
            "Extend the mask, narrow the band, or write two goals.",
            key=(key,),
        )
    return replace(measure, band=band, corners=(*measure.corners, *mask.frequency_hz))


def _goals(entry: GoalEntry, measure: Measure, simulator: str) -> list[Goal]:
    """The entry's one or two goals. A level is a mask of one point here."""
    low, high = (_mask(bound, measure) for bound in (entry.min, entry.max))
    _check_limits(low, high, measure)
    if _counts_down(measure) and high and _highest(high) < 0:
        # "At most -15 dB" is at least 15 dB below the main lobe.
        low, high = (mask and tuple((f, -y) for f, y in mask) for mask in (high, low))
        measure = replace(measure, unsigned=simulator in (*_RELAYS, "pattern"))
    if isinstance(phase := measure.derivation, Phase | Formula) and phase.centre:
        measure = replace(measure, derivation=replace(phase, centre=_centre(low, high)))
    stem = (
        re.sub(r"[^\w.]+", "_", entry.name or measure.short_name)[:100]
        .strip(".")
        .replace("..", "_")
    )
    goals = []
    for word, mask in (("min", low), ("max", high)):
        if mask:
            sign: Literal[1, -1] = 1 if word == "max" else -1
            goal = Goal(f"{stem}_{word}", facing(measure, sign), mask[0][1], sign)
            goal = goal.with_mask(*np.array(mask).T) if len(mask) > 1 else goal
            per = _per(goal, entry)
            goals.append(replace(goal, weight=entry.weight / per, per=per))
    return goals


def _mask(bound: Limit | WrittenMask | None, measure: Measure) -> Mask:
    """A limit in its measure's unit; empty if there is none."""
    if bound is None:
        return ()
    mask = bound if isinstance(bound, WrittenMask) else WrittenMask((0.0,), (bound,))
    levels = (level(limit, measure.quantity, bool(measure.summary)) for limit in mask.levels)
    return tuple(zip(mask.frequency_hz or measure.band or (), levels, strict=True))


def _per(goal: Goal, entry: GoalEntry) -> float:
    """The violation that the entry's weight applies to. A weight beside plain seconds is per
    second, as it is for any curve of the simulator's own."""
    measure = goal.measure
    plain = measure.derivation and measure.derivation.yields and not measure.has_unit
    if not measure.quantity.by_limit or (plain and not measure.width and entry.weight != 1):
        return 1.0
    return goal.size / 10 or 1e-9


def _highest(mask: Mask) -> float:
    return max(y for _, y in mask)


def _centre(low: Mask, high: Mask) -> Mask:
    """What a phase is taken within half a turn of: the middle of its limits, or else 0 if the one
    limit is a level within half a turn of that."""
    masks = [mask for mask in (low, high) if mask]
    if len(masks) == 1 and len(masks[0]) == 1 and abs(masks[0][0][1]) < 180:
        return ((0.0, 0.0),)
    hertz = np.unique([f for mask in masks for f, _ in mask])
    middle = np.mean([mask_at(mask, hertz) for mask in masks], axis=0)
    return tuple(zip(hertz.tolist(), middle.tolist(), strict=True))


def _check_sidelobe(entry: GoalEntry) -> None:
    """Refuse a limit that only designs with high sidelobes meet, or that they all do."""
    for key, limit in _written(entry):
        if (key == "max" and entry.min is None and limit.number > 0) or (
            key == "min" and entry.max is None and limit.number < -_DWARFED
        ):
            size = abs(limit.number)
            raise InputError(
                f"a design with high sidelobes would meet this. For sidelobes at least {size:g} dB "
                f"below the main lobe, write 'max: {-size:g}'.",
                key=(key,),
            )


def _matched(goal: Goal, goals: Sequence[Goal]) -> float | None:
    """The level at which a band of resonances is matched: its own goal's, or else the depth."""
    if not goal.measure.is_count:
        return None
    reflections = [Measure(goal.measure.curve, band) for band in (goal.measure.band, None)]
    levels = [other for other in goals if other.sign > 0 and not other.mask]
    limits = [g.limit for g in levels if any(part in reflections for part in g.measure.parts)]
    return min(limits, default=goal.measure.depth)


def _check_limits(low: Mask, high: Mask, measure: Measure) -> None:
    """Refuse the limits that are slips: a search would meet them at once, or never."""
    for hertz in np.array(measure.ends or [0.0]) if low and high else ():
        if (least := mask_at(low, hertz)) > (most := mask_at(high, hertz)):
            fix = "Swap them."
            if getattr(measure.derivation, "centre", None):
                fix = f"Swap them, or for the stretch through 180 write 'max: {most + 360:g}'."
            raise InputError(f"min {least:g} is above max {most:g}. {fix}")
    if measure.summary:
        return
    ports, response = s_ports(measure.curve.name), measure.curve.response
    if ports and ports[0] == ports[1] and high and _highest(high) > 0:
        raise InputError(
            f"{response} is in dB and never above 0, so every design meets this. "
            f"Write 'max: {-_highest(high):g}'.",
            key=("max",),
        )
    if measure.quantity is RELATIVE_LEVEL and high and not low and _highest(high) > _DWARFED:
        raise InputError(
            f"a relative gain is negative below the main beam. Write 'max: {-_highest(high):g}'.",
            key=("max",),
        )
    if response == "vswr" and any(y < 1 for _, y in high):
        raise InputError("VSWR is a ratio, never below 1. Write 'max: 2', say.", key=("max",))
    if response == "front_to_back" and low and not high and _highest(low) < -_DWARFED:
        raise InputError(
            f"a beam that points backwards would meet this. Write 'min: {-_highest(low):g}'.",
            key=("min",),
        )
    for key, mask in (("min", low), ("max", high)):
        if QUANTITIES.get(response, OWN).fraction and not all(0 <= y <= 1 for _, y in mask):
            raise InputError(f"{response} runs from 0 to 1. Write 0.8 or 80%, say.", key=(key,))
