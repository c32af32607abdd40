"""What a run is asked to do, checked before anything is started or written."""

from __future__ import annotations

import os
import time
import uuid
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

from antray import plugins
from antray.core import Algorithm, Design, InputError, Problem, Space
from antray.core.ports import reference_json
from antray.store.journal import FORMAT, Record
from antray.store.stored import SWEEP
from antray.study import Study
from antray.study.model import identity
from antray.study.schema import MAX_BUDGET

DEFAULT_SEARCHER = "response"
MAX_WORKERS = 10_000
MAX_SEED = 2**32 - 1
PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Plan:
    """A study and the choices for one run of it. None leaves a choice to the study or folder."""

    study: Study
    out: Path
    searcher: str | type[Algorithm] | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    seed: int | None = None
    budget: int | None = None
    sources: tuple[Path, ...] = ()  #: earlier searches and tables of designs to reuse
    given: tuple[Design, ...] = ()  #: the user's own designs, to simulate first
    same_model: bool = False  #: the user's word that the model's edits change no result
    perseveres: bool = False  #: whether a search that ended as stalled gets its patience anew

    def __post_init__(self) -> None:
        check_count("budget", self.budget, 1, MAX_BUDGET)
        check_count("seed", self.seed, 0, MAX_SEED)

    def algorithm(self, problem: Problem, earlier: Mapping[str, Any]) -> Algorithm:
        """The algorithm: as asked, else as in the study, else as in the ``earlier`` header."""
        study = self.study
        chosen = self.searcher or study.searcher or earlier.get("searcher", DEFAULT_SEARCHER)
        if chosen == SWEEP == earlier.get("searcher"):  # the folder is then refused, with advice
            chosen = DEFAULT_SEARCHER
        kind = plugins.algorithm_type(chosen) if isinstance(chosen, str) else chosen
        settings = study.searcher_settings if study.searcher == kind.name else {}
        settings = {key.lower(): value for key, value in {**settings, **self.options}.items()}
        if not settings and earlier.get("searcher") == kind.name:
            settings = earlier["settings"]
        try:
            kind.settings_type.parse(settings)
        except InputError as error:
            raise InputError(f"in the options of {kind.name}: {error.message}") from None
        seed = earlier.get("seed", 0) if self.seed is None else self.seed
        with study.document.at():
            kind.abilities.check(kind.name, problem)
        with study.document.at("searcher"):
            return kind(problem, settings, seed, self.budget or study.budget)

    def header(self, algorithm: Algorithm) -> Record:
        """The journal's first record."""
        study, settings = self.study, self.study.simulator.settings
        document = {k: v for k, v in study.document.data.items() if k.lower() != "licences"}
        return {
            "type": "search",
            "format": FORMAT,
            "antray": metadata.version("antray"),
            "id": uuid.uuid4().hex,
            "time": time.time(),
            "name": study.name,
            "study": document,
            "impedance": reference_json(settings.impedance),
            "frequencies": settings.model_dump(mode="json")["frequencies"],
            "model": {fidelity: identity(model) for fidelity, model in study.simulators.items()},
            **({"finer": _finer(study)} if study.finer_costs else {}),
            "all_modules": True,  # the model lists the packages beside the study too
            "searcher": algorithm.name,
            "settings": algorithm.settings.model_dump(mode="json", exclude_defaults=True),
            "seed": algorithm.seed,
        }


def _finer(study: Study) -> Record:
    """What a reader needs of the check and the finest model, which may both be ``auto``'s."""
    return {
        fidelity: {
            "cost": cost,
            "frequencies": study.simulators[fidelity].settings.model_dump(mode="json")[
                "frequencies"
            ],
        }
        for fidelity, cost in study.finer_costs.items()
    }


def given_design(point: Mapping[str, Any], space: Space) -> Design:
    """One of a Tuner's ``points_to_evaluate``, checked."""
    given, names = space.fixed | dict(point), [variable.name for variable in space.all_variables]
    if odd := set(names) ^ set(given):
        raise InputError(
            f"points_to_evaluate: '{min(odd)}' is missing or unknown. Give each point a value "
            f"for exactly these: {', '.join(space.names)}."
        )
    design = space.typed(space.read(given))
    if fault := space.fault(design):
        raise InputError(f"points_to_evaluate: {fault}. Change the point.")
    return design


def one_or_many(items: Any) -> list[Any]:
    """The items of an argument that may also be a single name, path or study."""
    return list(items) if isinstance(items, Iterable) and not isinstance(items, str) else [items]


def check_count(name: str, value: object, low: int, high: int) -> None:
    """Refuse an argument that is neither None nor a whole number from ``low`` to ``high``."""
    if value is not None and not (isinstance(value, int) and low <= value <= high):
        raise InputError(f"{name} is {value}. Give a whole number from {low} to {high}.")
