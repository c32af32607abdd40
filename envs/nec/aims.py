"""The goals of a deck's first study: a little beyond the deck, and within reach of a search."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from antray.core import Array, Curve, InputError, SimulationError, decibels
from envs.far_field.pattern import Direction
from envs.nec.bands import MATCHED, MAX_SCANNED, ProposedBand, quickened
from envs.nec.contacts import find_contacts
from envs.nec.deck import Deck
from envs.nec.engine import Engine
from envs.nec.inspection import MAX_SOLVED
from envs.nec.model import Antenna, build_model
from envs.nec.nearby import Amplitudes, Nearby, Wishes, improved, predicted, slopes_at
from envs.nec.pattern import NecPattern
from envs.nec.refinement import refined
from envs.nec.responses import Request, drive_feed, solve

_MOST_STEPS = 5
_MOST_WORK = 3e7  # squared segments, summed over the frequencies that the steps solve
_ERROR_SHARES, _LEAST_SHARE = (1.0, 0.5), 0.25  # of the usual errors; the least is a last resort
_WEIGHTS = {"s11": 1.0, "gain": 5.0, "front_to_back": 0.5}  # what a dB of each is worth
_ADVANCES = {
    "s11": 0.5,
    "gain": 0.1,
    "front_to_back": 1.0,
}  # a little beyond is one or two of these
_LEAD = 5.0  # times its weight, for a goal that the others give way to
_SLACK = 0.1  # weighted dB that a limit leaves to the design that shows it can be reached
_BEAM = 8.0  # dB of front-to-back ratio from which it gets a goal
_BEYOND = "a little beyond the deck; a design near it meets them when built"
_HELD = "what a built copy can hold; no design near the deck is clearly better"
_UNTRIED = "a little beyond the deck, and perhaps out of reach"


@dataclass(frozen=True)
class Family:
    """The antennas that a deck's variables make. Spreads are shares of the values."""

    deck: Deck
    values: Mapping[str, float]
    spreads: Mapping[str, float]
    errors: Mapping[str, float]

    def model(self, point: Array) -> Antenna:
        """The antenna that lies so many half ranges from the deck's own."""
        moves = zip(self.values.items(), point.tolist(), strict=True)
        design = {name: value * (1 + self.spreads[name] * move) for (name, value), move in moves}
        try:
            model = build_model(self.deck.cards(design))
        except InputError as error:
            raise SimulationError(str(error)) from None
        if fault := find_contacts(model).fault:
            raise SimulationError(fault)
        return model

    @property
    def scaled_errors(self) -> Array:
        """In half ranges."""
        return np.array([self.errors[n] / abs(v * self.spreads[n]) for n, v in self.values.items()])


class Aims(NamedTuple):
    """The goals as a study's lines, and what to say of them."""

    goals: list[str]
    remark: str
    boresight: Direction | None = None
    error_share: float = 1.0  #: of the family's errors, at which the goals hold


@dataclass(frozen=True)
class _Goals:
    """S11 in each band, and the far field in a single one.

    A goal's *level* is its worst value in dB, negated for the far field: less is always better.
    """

    bands: Sequence[ProposedBand]
    boresight: Direction | None = None
    far_field: tuple[str, ...] = ()

    @property
    def rows(self) -> list[tuple[str, ProposedBand]]:
        return [("s11", b) for b in self.bands] + [(name, self.bands[0]) for name in self.far_field]

    @property
    def responses(self) -> list[str]:
        return [name for name, _ in self.rows]

    @property
    def goal_of(self) -> Array:
        return np.repeat(np.arange(len(self.rows)), [band.points for _, band in self.rows])

    def amplitudes(self, model: Antenna) -> Array:
        """Of each goal in turn, at each of its frequencies."""
        curves = tuple(map(Curve, self.far_field))
        request = Request(model.impedance or 50, False, self.boresight, curves)
        solved = solve(model, request, np.concatenate([b.frequency_hz for b in self.bands])).curves
        return np.concatenate([solved["s11"], *(10 ** (-solved[n] / 20) for n in self.far_field)])

    def levels(self, in_db: Array) -> Array:
        return np.array([in_db[self.goal_of == goal].max() for goal in range(len(self.rows))])

    def are_sound(self, now: Array, limits: Array) -> bool:
        """Whether no band has given up its match for another goal's sake."""
        return bool((limits <= np.maximum(now + 1, MATCHED))[: len(self.bands)].all())

    def lines(self, now: Array, limits: Array) -> list[str]:
        forms = {
            "s11": "{{response: s11, band: {2}, max: {0:g}}}    # now {1:.1f} dB",
            "gain": "{{response: gain, min: {0:g}, weight: 5}}    # now {1:.1f} dBi",
            "front_to_back": "{{response: front_to_back, min: {0:g}}}    # now {1:.1f} dB",
        }
        signs = np.array([1 if name == "s11" else -1 for name in self.responses])
        columns = zip(self.rows, signs * limits + 0.0, signs * now, strict=True)
        return [forms[name].format(limit, value, b.text) for (name, b), limit, value in columns]


def propose_aims(family: Family, bands: Sequence[ProposedBand]) -> Aims:
    """A match a little better than the deck's in each band. With one band, it keeps its beam."""
    with suppress(SimulationError):
        model = family.model(np.zeros(len(family.values)))
        if len(model.structure.tags) <= MAX_SOLVED:
            return _aims(family, model, *_goals_of(model, bands))
    return Aims(["{response: s11, max: -10}"], "a guess, since the deck was not solved")


def _goals_of(model: Antenna, bands: Sequence[ProposedBand]) -> tuple[_Goals, Array]:
    """What to put limits on, and the deck's own amplitudes."""
    if len(bands) > 1:
        return _Goals(bands), _Goals(bands).amplitudes(model)
    engine = Engine(model)
    engine.tune(sum(bands[0]) / 2)
    theta, phi = map(round, NecPattern(engine, drive_feed(engine).power, None).direction)
    boresight = (theta, phi % 360 if 0 < theta < 180 else 0)
    has_back = theta or not model.ground
    goals = _Goals(bands, boresight, ("gain", "front_to_back") if has_back else ("gain",))
    amplitudes = goals.amplitudes(model)
    if has_back and goals.levels(decibels(amplitudes))[-1] > -_BEAM:
        return _Goals(bands, boresight, ("gain",)), amplitudes[: -bands[0].points]
    return goals, amplitudes


def _aims(family: Family, model: Antenna, goals: _Goals, own: Array) -> Aims:
    now = goals.levels(decibels(own))
    finer = refined(model) if len(model.structure.tags) <= MAX_SCANNED else None
    checked = goals.amplitudes(finer) if finer else own
    worse = np.maximum(now, goals.levels(decibels(checked)))
    limits = np.array(list(map(_usual_limit, goals.responses, now, worse)))
    aims = Aims(goals.lines(now, limits), _UNTRIED, goals.boresight)
    if finer and (steps := _affordable_steps(model, finer, goals, len(family.values))):
        with suppress(SimulationError):
            tries = _within_reach(family, goals, (own, checked), limits, steps)
            for index, (share, eased) in enumerate(tries):
                if (eased < now - 0.05).any() and goals.are_sound(now, eased):
                    return Aims(goals.lines(now, eased), _BEYOND, goals.boresight, share)
                if index == 0:
                    aims = Aims(goals.lines(now, eased), _HELD, goals.boresight)
    return aims


def _usual_limit(response: str, now: float, worse: float) -> float:
    """A better match. The beam may give a little, from the worse of the deck's two models."""
    if response == "s11":
        return _further(response, now)
    return math.ceil(10 * worse + 4) / 10 if response == "gain" else max(-25, math.ceil(worse + 2))


def _further(response: str, now: float) -> float:
    step = _ADVANCES[response]
    return (math.floor(now / step) - 1) * step


def _affordable_steps(model: Antenna, finer: Antenna, goals: _Goals, variables: int) -> int:
    solves = 2 * (variables + 2) * len(model.structure.tags) ** 2 + len(finer.structure.tags) ** 2
    return min(_MOST_STEPS, int(_MOST_WORK / (solves * sum(b.points for b in goals.bands))))


def _within_reach(
    family: Family, goals: _Goals, solved: tuple[Array, Array], limits: Array, steps: int
) -> Iterator[tuple[float, Array]]:
    """Shares of the errors, each with limits that two designs are known to meet.

    One does so on the deck's own segments, where a search starts, and one as built, on the check's.
    The first limits are the given ones, eased where they must be. In the later ones, a single goal
    goes beyond the deck at the others' expense.
    """

    def on(change: Callable[[Antenna], Antenna]) -> Amplitudes:
        return lambda point: goals.amplitudes(change(family.model(point)))

    errors, rough = family.scaled_errors, on(quickened)
    slopes = slopes_at(rough, 0 * errors)
    own, checked = (Nearby(0 * errors, amplitudes, slopes) for amplitudes in solved)
    weighs = np.array([_WEIGHTS[name] for name in goals.responses])
    slack, now = _SLACK / weighs, goals.levels(decibels(own.amplitudes))
    usual, trades = Wishes(goals.goal_of, limits - slack, weighs, errors), []
    for lead, name in enumerate(goals.responses):
        leads = np.arange(len(limits)) == lead
        asked = np.where(leads, _further(name, now[lead]) - slack, usual.limits)
        trades.append(replace(usual, limits=asked, weighs=np.where(leads, _LEAD, 1) * weighs))

    def reached(wishes: Wishes) -> Callable[[float], tuple[float, Array]]:
        first = improved(own, (on(lambda m: m), rough), replace(wishes, errors=0 * errors), steps)
        built = improved(checked, (on(refined), rough), wishes, steps)
        least = np.maximum(wishes.limits, goals.levels(decibels(first.amplitudes)))

        def held(share: float) -> tuple[float, Array]:
            levels = np.maximum(least, goals.levels(built.built(share * errors))) + slack
            return share, np.ceil(10 * levels - 1e-6) / 10

        return held

    found = [reached(usual)]
    yield from map(found[0], _ERROR_SHARES)
    if steps == _MOST_STEPS:
        found.append(reached(min(trades, key=lambda t: t.shortfall(predicted(checked, t)))))
        yield from map(found[1], _ERROR_SHARES)
    yield from (held(_LEAST_SHARE) for held in found)
