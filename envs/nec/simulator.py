"""The ``nec`` simulator: a study's variables in a deck, solved by PyNEC."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from itertools import permutations, product
from pathlib import Path
from typing import Any

import numpy as np

from antray.core import (
    Array,
    Curve,
    Design,
    InputError,
    Picture,
    Refinement,
    Response,
    Setup,
    SimulationError,
    Simulator,
    Variable,
    s_name,
)
from antray.core.ports import own_curve, references, surplus
from antray.core.quantities import FAR_FIELD
from antray.core.refinement import finer_sweeps, longer
from antray.core.response import ACTIVE, ELEMENT, gaps, merge_frequencies
from envs.nec import binding
from envs.nec.cards import CardError
from envs.nec.contacts import CONTACTS_HINT, degenerate_wire, find_contacts
from envs.nec.deck import blaming
from envs.nec.essence import deck_essence
from envs.nec.geometry import MAX_SEGMENTS
from envs.nec.model import DEFAULT_HZ, Antenna, build_model
from envs.nec.refinement import PARTS, deck_sweeps, refined
from envs.nec.responses import Request, solve
from envs.nec.review import draw, review
from envs.nec.settings import NecSettings
from envs.nec.survey import SECONDS, survey

_IMPEDANCE = ("resistance", "reactance")


class NecSimulator(Simulator):
    """Solves a NEC-2 deck in the 4nec2 dialect, whose ``SY`` symbols are the study's variables."""

    settings_type = NecSettings
    checks_unasked = True
    any_impedance = True
    knows_sectors = True
    repeatable = True
    settings: NecSettings

    def __init__(self, settings: NecSettings, setup: Setup) -> None:
        self._deck = binding.bound_deck(setup.folder / settings.deck, setup.variables)
        settings = binding.with_deck_impedance(self._deck, settings)
        super().__init__(settings, setup)
        binding.check_frequencies(self._deck, settings)
        cards = sum(template.name == "EX" for template in self._deck.templates)
        ground, self._feeds = None, settings.port_count if settings.ports else max(cards, 1)
        with suppress(SimulationError):  # the deck's own values need not be a design of this study
            model = self._model({})
            ground, self._feeds = model.ground, len(model.sources)
        references(settings.impedance, self._feeds)
        if fault := surplus(settings.impedance, self._feeds):
            raise InputError(fault, key=("impedance",))
        asked = [curve.name for curve in setup.curves]
        binding.check_boresight(ground, settings, setup.curves)
        aim = settings.boresight
        self._request = Request(
            settings.impedance,
            separate_ports=settings.port_count > 1,
            boresight=aim.direction if aim else None,
            curves=self._far_field_curves(grounded=ground is not None),
            active=any(name.startswith(ACTIVE) for name in asked),
            elements=settings.port_count == 1 and any(name.startswith(ELEMENT) for name in asked),
            impedances=settings.port_count == 1 < self._feeds
            and any(curve.response in _IMPEDANCE for curve in setup.curves),
        )

    def simulate(self, design: Design, folder: Path) -> Response:
        model = self._sound_model(design)
        return solve(model, self._request, self._frequencies(model))

    def curve_names(self) -> set[str]:
        ports = range(1, self.settings.port_count + 1)
        names = {s_name(*pair) for pair in product(ports, ports)}
        feeds = range(1, self._feeds + 1)
        if self._request.active:
            names |= {ACTIVE + s_name(feed, feed) for feed in feeds}
        if self._request.impedances:
            names |= {own_curve(part, feed) for part in _IMPEDANCE for feed in feeds}
        if self._request.elements:
            names |= {ELEMENT + s_name(*pair) for pair in product(feeds, feeds)}
        names |= {name for curve in self._request.curves for name in curve.field_names}
        # What is not asked for now would be computed if it were, so messages may suggest it.
        return names | {curve.name for curve in self._request.curves} | set(FAR_FIELD)

    def step(self, variable: Variable) -> float | None:
        return 1.0 if variable.name in self._deck.counts else None

    def files(self) -> list[Path]:
        return [self._deck.path]

    def essence(self, file: Path) -> str:
        return deck_essence(self._deck, own_frequencies=self.settings.frequencies is None)

    def refined(
        self, level: int = 1, bands: Sequence[tuple[float, float]] = ()
    ) -> Refinement | None:
        settings = self.settings
        parts = [settings.refine * PARTS**power for power in (0, level - 1, level)]
        sizes = parts
        with suppress(SimulationError):  # the deck's own values need not be a design of this study
            model = self._model({})
            sizes = [len(refined(model, most).structure.tags) for most in parts]
        if level > 1 and not sizes[1] < sizes[2] <= MAX_SEGMENTS:
            return None
        if sizes[2] > MAX_SEGMENTS:
            raise InputError(
                f"the finer model would have {sizes[2]} segments, and the limit is {MAX_SEGMENTS}. "
                "Give the wires that matter more segments in a copy of the deck, and write "
                "'check: {cost: 4, deck: fine.nec}'."
            )
        changes: dict[str, Any] = {"refine": parts[2]}
        cost = (sizes[2] / sizes[0]) ** 2  # filling the matrix takes most of the time
        if settings.frequencies or self._deck.slots_of({"FR"}).isdisjoint(
            self._deck.symbols.variables
        ):
            with blaming(self._deck.path):
                sweeps = settings.frequencies or deck_sweeps(self._deck)
            changes["frequencies"] = finer = finer_sweeps(sweeps, bands)
            cost *= sum(s["points"] for s in finer) / sum(sweep.points for sweep in sweeps)
        return Refinement(changes | longer(settings, cost * sizes[2] / sizes[0]), round(cost, 1))

    def review(self, design: Design, folder: Path) -> list[str]:
        model = self._sound_model(design)
        return review(model, self._request, self._frequencies(model), self.settings.refine == 1)

    def picture(self, design: Design, folder: Path) -> Picture:
        model = self._sound_model(design)
        return draw(model, self._request, self._frequencies(model))

    def survey(self, design: Design, folder: Path) -> Response | None:
        model = self._sound_model(design)
        seconds = min(SECONDS, (self.settings.timeout or np.inf) / 4)
        if (found := survey(model, self._request, self._frequencies(model), seconds)) is None:
            return None
        ports = range(1, self.settings.port_count + 1)
        couplings = {s_name(*pair) for pair in permutations(ports, 2)}  # thousands, in an array
        unread = couplings - {curve.name for curve in self.setup.curves}
        return Response(
            found.frequency_hz, {k: v for k, v in found.curves.items() if k not in unread}
        )

    def export(self, design: Design) -> dict[str, str]:
        return {self._deck.path.name: self._deck.filled_in(design)}

    def _far_field_curves(self, grounded: bool) -> tuple[Curve, ...]:
        """What the goals read; and what a boresight makes nearly free, for later goals."""
        ports = range(1, self.settings.port_count + 1)
        curves = [c for c in self.setup.curves if c.response in FAR_FIELD and c.port in ports]
        curves += [c for c in self.setup.curves if c.ports and max(c.ports) <= self._feeds]
        if aim := self.settings.boresight:
            curves += [Curve("gain", port) for port in ports]
            if aim.theta > 0 or not grounded:
                curves += [Curve("front_to_back", port) for port in ports]
        return tuple(dict.fromkeys(curves))

    def _frequencies(self, model: Antenna) -> Array:
        """The study's frequencies or else the deck's, and the bands' ends that lie among them."""
        if (declared := self.frequency_hz) is not None:
            return declared
        grid, ends = (
            merge_frequencies([np.array(model.frequency_hz)]),
            np.array(self.setup.band_ends),
        )
        for low, high in [(-np.inf, grid[0]), *gaps(grid), (grid[-1], np.inf)]:
            ends = ends[(ends <= low) | (ends >= high)]
        return merge_frequencies([grid, ends])

    def _model(self, design: Design) -> Antenna:
        """A fault of this design is a ``SimulationError``; one of all is an ``InputError``."""
        grid = self.settings.frequency_hz
        try:
            model = build_model(self._deck.cards(design), DEFAULT_HZ if grid is None else grid[0])
            model.sources = binding.port_sources(model, self.settings)
        except CardError as error:
            located = InputError(error.message, self._deck.path, error.line)
            if binding.depends_on_design(self._deck, error):
                raise SimulationError(str(located)) from None
            raise located from None
        return model

    def _sound_model(self, design: Design) -> Antenna:
        binding.check_design(self._deck, design)
        model = self._model(design)
        fault, warnings = find_contacts(model)
        if fault and self.settings.contacts == "fail":
            if degenerate := degenerate_wire(model.structure):
                raise SimulationError(f"{self._deck.path.name}: {fault}, and {degenerate}")
            raise SimulationError(f"{self._deck.path.name}: {fault}. {CONTACTS_HINT}")
        if fault:
            warnings.insert(0, f"The results may be wrong: {fault}.")
        model.warnings += warnings
        if self.settings.refine > 1:
            model = refined(model, self.settings.refine)
            if (count := len(model.structure.tags)) > MAX_SEGMENTS:
                raise SimulationError(
                    f"'refine' makes {count} segments, and the limit is {MAX_SEGMENTS}"
                )
        return model
