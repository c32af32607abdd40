"""Finding the study of a stored search again."""

from __future__ import annotations

from antray.errors import InputError
from antray.store.changes import variable_changes
from antray.store.edits import model_edits
from antray.store.stored import StoredSearch
from antray.study import Study
from antray.study.load import StudyLike, load_study
from antray.study.model import identity


def find_study(search: StoredSearch, given: StudyLike | None) -> StudyLike:
    """The study that the user has ``given``, or else the file of the search's latest run."""
    if place := given or search.study_file:
        return place
    raise InputError("its study file is no longer there. Give it with --study.", search.folder)


def unchanged_study(search: StoredSearch, given: StudyLike | None) -> Study:
    """The search's study; ``InputError`` if its model is no longer the one that was simulated."""
    study = load_study(find_study(search, given))
    changes = variable_changes(search.problem, study.problem())
    fidelity = search.standing.deciding
    if model := study.simulators.get(fidelity):
        changes += model_edits(search.header["model"][fidelity], identity(model)).harmful
    else:
        changes.append("the check is gone")
    if changes:
        raise InputError(
            f"this is not the model that the search ran on: {'; '.join(changes[:8])}. "
            "Undo the change, or give that study with --study.",
            study.path,
        )
    return study
