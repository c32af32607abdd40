"""``antray status`` and ``antray add``: a search, running or stopped, from another process."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from antray.core.space import rounded
from antray.engine.opening import is_running
from antray.engine.plan import PathLike
from antray.errors import InputError
from antray.places import existing
from antray.store.added import add_design, added_designs
from antray.store.export import summary
from antray.store.stored import StoredSearch, open_search

_SHOWN = ("design", "stage", "fidelity")


def status(folder: PathLike) -> dict[str, Any]:
    """Where a search stands: result.json's content as of now, whether it is ``running``, its
    ``budget``, the ``open`` designs that have no result yet, and the ``added`` ones that wait."""
    running = is_running(existing(folder))  # first, so that one that ends meanwhile is not cut off
    return status_of(open_search(existing(folder)), running)


def status_of(search: StoredSearch, running: bool = False) -> dict[str, Any]:
    """``status`` of a search that has been read."""
    return summary(search) | {
        "running": running,
        "by_hand": search.is_by_hand,
        "budget": search.runs[-1]["budget"] if search.runs else None,
        "open": [
            {"number": number, **{key: getattr(ticket.proposal, key) for key in _SHOWN}}
            for number, ticket in search.pending.items()
        ],
        "added": list(added_designs(search.folder).values()),
    }


def add(folder: PathLike, values: Mapping[str, float | str]) -> dict[str, Any]:
    """Have a search try this design next; a stopped one does so when it is resumed.

    Variables without a value are as in the best design so far, or else at their start. A design
    that the search has already is not ``added`` again, and its ``number`` is given instead.
    """
    search = open_search(existing(folder))
    space = search.problem.space
    if search.is_sweep:
        problem = "a sweep takes no other designs. Search from it with `antray run --from`."
        raise InputError(problem, search.folder)
    if not values:
        raise InputError("give the design's values, with --set NAME=VALUE.")
    given = space.read(values)
    base = search.best.evaluation.design if search.best else space.complete(values)
    design = space.typed(rounded(base | given, search.steps))
    if fault := space.fault(design):
        raise InputError(f"{fault}. Change the values with --set.", search.folder)
    key, waiting = space.key(design), added_designs(search.folder).values()
    search.refresh()  # after the queue, so that a design on its way to the journal is seen
    own = (ticket for ticket in search.tickets if ticket.proposal.fidelity == "high")
    number = next((t.number for t in own if space.key(t.proposal.design) == key), None)
    if number is None and design not in waiting:
        add_design(search.folder, design)
    spent = len(search.simulated) + len(search.pending) + len(added_designs(search.folder))
    budget = search.runs[-1]["budget"] if search.runs else spent
    short = number is None and spent > budget
    return {
        "design": design,
        "units": space.units,
        "added": number is None,
        "number": number,
        "running": is_running(search.folder),
        "warnings": [f"The budget of {budget} has no room for it. Resume with --budget {spent}."]
        * short,
    }
