"""Reading a study file, with every check that needs no simulation."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from antray import plugins
from antray.core import (
    Expression,
    Fidelity,
    Goal,
    Measure,
    Objective,
    Response,
    Setup,
    Simulator,
    Space,
)
from antray.core.bands import spans, uncovered
from antray.core.ports import Reference, format_reference
from antray.core.response import with_frequencies
from antray.core.sources import missing
from antray.errors import InputError, Key, suggest
from antray.study.demands import build_tolerance, refinements
from antray.study.document import Document
from antray.study.model import Recipe
from antray.study.objectives import build_objectives
from antray.study.pools import Pools, check_needs, declared_pools
from antray.study.schema import SimulatorEntry, StudyEntry
from antray.study.steps import imposed_steps
from antray.study.study import SIMULATOR_KEYS, Study
from antray.study.targets import build_goals, check_targets

StudyLike = Study | str | os.PathLike[str]


def load_study(study: StudyLike, changes: Mapping[str, Any] | None = None) -> Study:
    """Read and check a study file, or the bundled study of that name.

    ``changes`` replace keys at the top of the file; None removes one. Raises ``InputError`` with
    the file, the line and the fix for the first fault.
    """
    if isinstance(study, Study) and not changes:
        return study
    document = study.document if isinstance(study, Study) else Document.read(_find(Path(study)))
    if changes and isinstance(document.data, dict):
        data = _lowered(document.data) | _lowered(changes)
        document = replace(document, data={k: v for k, v in data.items() if v is not None})
    return study_from(document)


def study_from(document: Document) -> Study:
    """Check a study that has been read already."""
    with document.at():
        entry = StudyEntry.parse(document.data)
        check_targets(entry, entry.space.symbols)
    space, goals, objectives, measure_keys = build_targets(entry, document)
    curves = dict.fromkeys(source for measure in measure_keys for source in measure.requests())
    ends = tuple(sorted({end for measure in measure_keys for end in measure.ends}))
    folder = document.path.resolve().parent
    setup = Setup(folder, tuple(space.symbols), tuple(curves), ends, space.all_variables)
    low = entry.simulator.low_fidelity
    recipes = _recipes(entry.simulator, setup, document)
    searcher_settings = dict(entry.searcher.model_extra or {}) if entry.searcher else {}
    if entry.searcher:
        with document.at("searcher"):
            plugins.algorithm_type(entry.searcher.name).settings_type.parse(searcher_settings)
    simulators = {f: _simulator(r, document, SIMULATOR_KEYS[f]) for f, r in recipes.items()}
    impedance = simulators["high"].settings.impedance  # a deck may state its own
    space, goals, objectives, measure_keys = build_targets(entry, document, impedance)
    with document.at(*SIMULATOR_KEYS["check"]):
        check = entry.simulator.check
        finer = refinements(check, simulators["high"], measure_keys) if check else {}
    for fidelity, refinement in finer.items():
        recipes[fidelity] = _variant(recipes["high"], refinement.changes)
        simulators[fidelity] = _simulator(recipes[fidelity], document, SIMULATOR_KEYS[fidelity])
    _share_impedance(recipes, simulators, document)
    with document.at("tolerance"):
        tolerance = build_tolerance(entry.tolerance, space, bool(goals))
    with document.at():
        steps = imposed_steps(space, simulators.values())
    space = space.with_steps(steps)
    _check_rules(space, document)
    loaded = Study(
        name=entry.name or document.path.stem,
        document=document,
        space=space,
        goals=goals,
        objective=objectives[0] if len(objectives) == 1 else None,
        objectives=objectives,
        simulators=simulators,
        recipes=recipes,
        low_fidelity_cost=low.cost if low else None,
        searcher=entry.searcher.name if entry.searcher else None,
        searcher_settings=searcher_settings,
        budget=entry.budget,
        pools=_needed_pools(entry, simulators, document),
        measure_keys=measure_keys,
        steps=steps,
        finer_costs={fidelity: refinement.cost for fidelity, refinement in finer.items()},
        tolerance=tolerance,
        patience=entry.patience,
    )
    for simulator in loaded.simulators.values():
        for measure in measure_keys:
            fault = _missing_curve(measure, simulator) or _missing_band(measure, simulator)
            if fault := fault or _other_impedance(measure, simulator, impedance):
                raise loaded.blame(measure, fault)
    return loaded


def build_targets(
    entry: StudyEntry, document: Document, impedance: Reference = 50.0
) -> tuple[Space, tuple[Goal, ...], tuple[Objective, ...], dict[Measure, Key]]:
    """The parts of a study that need no simulator, and the key at which each measure stands."""
    space, rules = entry.space, []
    for index, text in enumerate(entry.rules):
        with document.at("rules", index):
            rules.append(Expression(text, space.symbols, condition=True))
    space = Space(space.all_variables, rules)
    with document.at("goals"):
        indexed = build_goals(entry.goals, entry.simulator.source, space.symbols, impedance)
    keys: dict[Measure, Key] = {
        part: ("goals", index) for index, goal in indexed for part in goal.measure.parts
    }
    objectives = build_objectives(entry, document, impedance)
    for key, objective in objectives.items():
        if isinstance(objective.source, Measure):
            for part in objective.source.parts:
                keys.setdefault(part, key)
    with document.at("variables"):
        if not space.dimension:
            raise InputError("every variable is fixed. Give one a range, as [low, high].")
    with document.at("goals"):
        if not keys:
            raise InputError("nothing is asked of the simulation. Add a goal under 'goals'.")
    return space, tuple(goal for _, goal in indexed), tuple(objectives.values()), keys


def _find(path: Path) -> Path:
    if path.is_file():
        if path.suffix.lower() in (".nec", ".py"):
            study = path.with_suffix(".yaml")
            fix = f"Give {study}." if study.is_file() else f"Write one with `antray new {path}`."
            raise InputError(f"this is a model, and not a study. {fix}", path)
        return path
    bundled = plugins.bundled_studies()
    if str(path).lower() in bundled:
        return bundled[str(path).lower()]
    for study in (Path(f"{path}.yaml"), Path(f"{path}.yml"), path / "study.yaml"):
        if os.path.isfile(study):  # noqa: PTH113 (Path's own raises for a name that is too long)
            raise InputError(f"there is no such study file. Did you mean {study}?", path)
    if path.suffix or len(path.parts) > 1:
        return path
    fix = suggest(str(path), bundled)
    raise InputError(
        f"there is no such study file, and no bundled antenna of this name. {fix}", path
    )


def _check_rules(space: Space, document: Document) -> None:
    def satisfiable(count: int) -> bool:
        part = Space(space.all_variables, space.rules[:count])
        return bool(len(part.sample(1, np.random.default_rng(0))))

    if not satisfiable(len(space.rules)):
        index = next(i for i in range(len(space.rules)) if not satisfiable(i + 1))
        others = " and the rules before it" if index else ""
        with document.at("rules", index):
            raise InputError(
                f"no design was found that keeps the rule '{space.rules[index].text}' within the "
                f"ranges{others}. Loosen the rule or widen the ranges."
            )
    start = {v.name: v.start for v in space.variables if v.start is not None} | space.fixed
    for index, rule in enumerate(space.rules):
        if rule.names <= space.inputs(start).keys() and not rule(start) <= 0:
            with document.at("rules", index):
                raise InputError(f"the start values break the rule '{rule.text}'. Change them.")


def _recipes(entry: SimulatorEntry, setup: Setup, document: Document) -> dict[Fidelity, Recipe]:
    high = _lowered(entry.model_extra or {}) | {"kind": entry.kind}
    recipes: dict[Fidelity, Recipe] = {"high": Recipe(high, setup)}
    if entry.low_fidelity:
        changes = _lowered(entry.low_fidelity.model_extra or {})
        if not changes:
            with document.at(*SIMULATOR_KEYS["low"]):
                raise InputError("add the simulator's keys that differ at low fidelity.")
        recipes["low"] = _variant(recipes["high"], changes)
    return recipes


def _variant(recipe: Recipe, changes: Mapping[str, Any]) -> Recipe:
    """The simulator with some keys changed. One of another kind keeps only what all kinds share."""
    keys, changes = dict(recipe.keys), _lowered(changes)
    if str(changes.get("kind", keys["kind"])).lower() != keys["kind"]:
        keys = {name: keys[name] for name in ("impedance", "frequencies") if name in keys}
    return replace(recipe, keys=keys | changes)


def _share_impedance(
    recipes: dict[Fidelity, Recipe], simulators: dict[Fidelity, Simulator], document: Document
) -> None:
    """A deck may state its own impedance, which then holds for the other models too."""
    impedance = simulators["high"].settings.impedance
    for fidelity, recipe in recipes.items():
        if "impedance" not in recipe.keys and simulators[fidelity].settings.impedance != impedance:
            recipes[fidelity] = replace(recipe, keys={**recipe.keys, "impedance": impedance})
            simulators[fidelity] = _simulator(recipes[fidelity], document, SIMULATOR_KEYS[fidelity])


def _simulator(recipe: Recipe, document: Document, key: Key) -> Simulator:
    with document.at(*key, "kind"):
        plugins.simulator_type(str(recipe.keys["kind"]))
    try:
        return recipe.build()
    except InputError as error:
        if error.key[:1] != ("variables",):
            raise document.locate(error, key) from None
        owners = {name: v.name for v in recipe.setup.declared for name in v.inputs}
        error.key = ("variables", *(owners.get(str(part), part) for part in error.key[1:]))
        raise document.locate(error) from None


def _needed_pools(
    entry: StudyEntry, simulators: Mapping[Fidelity, Simulator], document: Document
) -> Pools:
    pools = declared_pools(entry.licences, document)
    for fidelity, simulator in simulators.items():
        with document.at(*SIMULATOR_KEYS[fidelity], "needs"):
            check_needs(simulator.settings.needs, pools)
    needed = {name: pools[name] for s in simulators.values() for name in s.settings.needs}
    if isinstance(entry.licences, dict) and entry.licences and not needed:
        with document.at("licences"):
            raise InputError(
                "no simulation takes a seat from these pools. Add to the simulator: "
                f"'needs: {{{next(iter(entry.licences))}: 1}}'."
            )
    return needed


def _lowered(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {name.lower(): value for name, value in keys.items()}


def _missing_curve(measure: Measure, simulator: Simulator) -> str | None:
    offered, who = simulator.curve_names(), f"this {simulator.settings.kind} simulator"
    if not simulator.knows_sectors and any(curve.sector for curve in measure.requests()):
        return f"{who} gives no pattern. Remove 'theta', 'phi' and 'relative'."
    return None if offered is None else missing(measure, offered, who)


def _other_impedance(measure: Measure, simulator: Simulator, main: Reference) -> str | None:
    own = simulator.settings.impedance
    if own == main or not (measure.derivation and measure.derivation.reads_impedance):
        return None
    return (
        f"this is worked out against {format_reference(main)}, and another of the study's models "
        f"has {format_reference(own)}. Remove 'impedance' from 'low_fidelity' and 'check'."
    )


def _missing_band(measure: Measure, simulator: Simulator) -> str | None:
    sweeps, grid = simulator.settings.frequencies, simulator.settings.frequency_hz
    if sweeps is None:
        return None
    if band := measure.band:
        declared = [sweep.band for sweep in sweeps]
        fault = uncovered(band, declared, whole=False)
        # Several sweeps may share a band, as long as they leave no gap in it.
        if fault := fault or (uncovered(band, declared) and uncovered(band, spans(grid))):
            return f"{fault} Change the band, or the simulator's 'frequencies'."
        grid = with_frequencies(grid, band)
    points = len(grid[Response(grid, {}).within(band)])
    needed = {None: 1, "ripple": 2, "resonances": 3, "bandwidth": 2}[measure.summary]
    if points < needed:
        return (
            f"{measure.label} holds {points} simulated frequencies and needs {needed} or more. "
            "Add points to the simulator's 'frequencies'."
        )
    return None
