"""``antray export``: any design of a search, written as the best one is."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from antray.api.stored_study import unchanged_study
from antray.engine.plan import PathLike
from antray.errors import InputError
from antray.places import existing, resolved
from antray.store.export import design_files, goal_results
from antray.store.front import objective_results
from antray.store.published import DESIGN_TABLE, FRONT_TABLE, publish
from antray.store.stored import Entry, StoredSearch, open_search
from antray.study.load import StudyLike


def export(
    folder: PathLike, number: int, *, out: PathLike | None = None, study: StudyLike | None = None
) -> dict[str, Any]:
    """Write the values, curves, Touchstone file and model of the design with this ``number``.

    They go to ``out``, or else to ``design-NUMBER`` in the search's folder. Nothing is simulated.
    The model comes from the search's study file, or from ``study`` if that has moved.
    """
    search = open_search(existing(folder).resolve())
    entry = _find(search, number)
    result, warnings = entry.evaluation, _doubts(search, entry)
    files = design_files(search, result.design, search.outcome(entry).response)
    try:
        loaded = unchanged_study(search, study)
        files |= loaded.simulator.export(loaded.space.inputs(result.design))
    except InputError as error:
        if study is not None:
            raise
        warnings.append(f"The model is left out. {error}")
    target = search.folder / f"design-{number}" if out is None else resolved(out)
    _write(target, {Path(name).name: text for name, text in files.items()}, out is None)
    return {
        "folder": str(target),
        "files": sorted(Path(name).name for name in files),
        "number": number,
        "design": result.design,
        "goals_met": search.wins(entry),
        "goals": goal_results(search.problem.goals, result.values, result.levels),
        "objective": result.objective,
        **objective_results(search.problem, result),
        "warnings": warnings,
    }


def _find(search: StoredSearch, number: int) -> Entry:
    entry = next((e for e in search.entries if e.ticket.number == number), None)
    if entry is None:
        table = FRONT_TABLE if search.front else DESIGN_TABLE
        problem = f"there is no result of a design {number!r}. Give a number from {table}."
        raise InputError(problem, search.folder)
    if error := entry.evaluation.error:
        raise InputError(f"design {number} failed, and has no curves: {error}", search.folder)
    return entry


def _doubts(search: StoredSearch, entry: Entry) -> list[str]:
    result, name = entry.evaluation, f"Design {entry.ticket.number}"
    if not result.goals_met:
        doubt = f"{name} misses the goals."
    elif not search.wins(entry):
        doubt = f"{name} meets the goals in this simulation, but the search has not confirmed it."
    elif search.front and not any(member is entry for member in search.front):
        doubt = f"{name} is not on the front: another is at least as good in every objective."
    else:
        return list(result.warnings)
    return [doubt, *result.warnings]


def _write(target: Path, files: dict[str, str], is_ours: bool) -> None:
    try:
        for name, text in files.items():
            path = target / name
            if not is_ours and path.exists() and path.read_bytes() != text.encode():
                raise InputError("this would be overwritten. Give another --out.", path)
        target.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            publish(target / name, text)
    except OSError as error:
        problem = f"cannot be used as a folder: {error.strerror}. Give another --out."
        raise InputError(problem, target) from None
