"""A study's objectives taken together: none, one, or the two or three of a front."""

from __future__ import annotations

from dataclasses import replace

from antray.core import Expression, Objective
from antray.core.front import MAX_OBJECTIVES
from antray.core.ports import Reference
from antray.errors import InputError, Key
from antray.study.document import Document
from antray.study.schema import StudyEntry
from antray.study.targets import build_objective


def build_objectives(
    study: StudyEntry, document: Document, impedance: Reference
) -> dict[Key, Objective]:
    """Each objective by its place in the file, the minimised ones first."""
    entries, found = dict(study.objectives()), dict[Key, Objective]()
    for key, entry in entries.items():
        with document.at(*key):
            if len(found) == MAX_OBJECTIVES:
                raise InputError(
                    f"a study has at most {MAX_OBJECTIVES} objectives, and this one has "
                    f"{len(entries)}. Turn the others into goals or rules."
                )
            if entry.reference is not None and len(entries) == 1:
                raise InputError(
                    "'reference' belongs to a front, which needs a second objective. Remove it.",
                    key=("reference",),
                )
            verb = key[0] == "minimize"
            objective = build_objective(
                entry, 1 if verb else -1, study.space.symbols, study.simulator.source, impedance
            )
            if any(_subject(objective) == _subject(other) for other in found.values()):
                raise InputError("this is an objective twice. Remove one of the two.")
        found[key] = replace(objective, reference=entry.reference)
    return found


def _subject(objective: Objective) -> object:
    """The number that it reads. A band's worst value is another one if the sign is."""
    if isinstance(objective.source, Expression):
        return "".join(objective.source.text.split())
    return objective.source, objective.over == "worst" and objective.sign
