"""``antray ask`` and ``antray tell``: the engine of ``run``, with the user as its worker."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import filelock

from antray.api.run import output_folder
from antray.api.steer import status_of
from antray.api.stored_study import find_study
from antray.api.told import read_told
from antray.backends.session import begin, conclude, write_results
from antray.engine.observer import Observer
from antray.engine.plan import MAX_WORKERS, PathLike, Plan, check_count, one_or_many
from antray.engine.search import Search, label
from antray.errors import AntrayError, InputError, SimulationError
from antray.places import existing, project_folder
from antray.results.tracking.mirror import Mirror
from antray.results.tracking.store import tracking_uri
from antray.simulation.solver import Outcome
from antray.store.export import goal_results
from antray.store.files import json_text, write_atomically
from antray.store.journal import JOURNAL
from antray.store.stored import StoredSearch, Ticket, open_search
from antray.study.load import StudyLike, load_study

_ASKED, _VALUES = "asked", "params.json"


def ask(
    study: StudyLike,
    *,
    out: PathLike | None = None,
    count: int = 1,
    searcher: str | None = None,
    options: Mapping[str, Any] | None = None,
    seed: int | None = None,
    budget: int | None = None,
    reuse: PathLike | Iterable[PathLike] = (),
    same_model: bool = False,
    observer: Observer | None = None,
) -> list[dict[str, Any]]:
    """Up to ``count`` designs to solve by hand: those that are open, and then new ones.

    Each has its ``number`` for ``tell``, its ``design``, the ``fidelity`` of the model to solve
    with the ``changes`` that make it so, and the ``files`` of that model. The list is empty once
    the search has ended. The other arguments are ``run``'s, and hold for later calls too.
    """
    check_count("count", count, 1, MAX_WORKERS)
    study, observer = load_study(study), observer or Observer()
    folder = output_folder(study.name if out is None else out, observer)
    sources = tuple(existing(source) for source in one_or_many(reuse))
    with _turn(folder):
        chosen = _chosen(folder, {"searcher": searcher, "options": options, "budget": budget})
        plan = Plan(study, folder, seed=seed, sources=sources, same_model=same_model, **chosen)
        with Search(plan, observer) as search:
            stored, before = search.stored, search.stored.last_number
            while len(stored.pending) < count and search.wants_more and search.propose():
                pass
            ended = search.stop_reason
            if not ended or ended != stored.stop_reason or stored.last_number != before:
                _begin(search, chosen)
                if ended:
                    _publish(search, ended=True)
            if search.error:
                raise search.error
            room = 0 if ended else min(count, search.budget - len(stored.simulated))
            return [_hand_out(search, ticket) for ticket in list(stored.pending.values())[:room]]


def tell(
    folder: PathLike,
    number: int,
    files: PathLike | Iterable[PathLike] = (),
    *,
    failed: str | None = None,
    study: StudyLike | None = None,
    same_model: bool = False,
    quick: bool = False,
    observer: Observer | None = None,
) -> dict[str, Any]:
    """Give an open design's result ``files``, or the reason why it ``failed``; returns ``status``,
    with that design's verdict as ``told``.

    A file that cannot be used raises ``InputError``, and the design stays open. ``study`` is for a
    study file that has moved. ``quick`` leaves the report and MLflow to a later call.
    """
    paths, folder = [Path(file) for file in one_or_many(files)], existing(folder).resolve()
    if bool(paths) == (failed is not None) or not (paths or str(failed).strip()):
        raise InputError("give the design's result files, or else --failed with a reason.")
    with _turn(folder):
        stored = open_search(folder)
        _open_ticket(stored, number)
        with Search(_resumed(stored, study, same_model), observer) as search:
            ticket = _open_ticket(search.stored, number)
            outcome, usage = (
                read_told(search, ticket, paths) if paths else (Outcome(error=failed), {})
            )
            _begin(search, stored.runs[-1].get("chosen", {}) if stored.runs else {})
            search.finish(number, outcome, usage | {"in_flight": len(stored.pending)})
            if search.stop_reason or not quick:
                _publish(search, ended=bool(search.stop_reason))
    if search.error:
        raise search.error
    result = search.stored.simulated[-1].evaluation
    verdict = {
        "number": number,
        "error": result.error,
        "goals_met": result.goals_met,
        "goals": []
        if result.failed
        else goal_results(search.study.goals, result.values, result.levels),
        "warnings": list(result.warnings),
    }
    return status_of(search.stored) | {"told": verdict}


def _turn(folder: Path) -> contextlib.AbstractContextManager[object]:
    """Calls that come at once, as from several solvers, wait for each other."""
    is_search = (folder / JOURNAL).is_file()
    return filelock.FileLock(folder / ".turn.lock") if is_search else contextlib.nullcontext()


def _chosen(folder: Path, given: Mapping[str, Any]) -> dict[str, Any]:
    """The ``given`` choices, over those of earlier calls."""
    runs: list[Any] = []
    with contextlib.suppress(InputError):  # no search yet; or opening it will say what is wrong
        runs = open_search(folder).runs
    earlier = runs[-1].get("chosen", {}) if runs else {}
    if given["searcher"] not in (None, earlier.get("searcher")):
        earlier = {key: value for key, value in earlier.items() if key != "options"}
    return {**earlier, **{key: value for key, value in given.items() if value not in (None, {})}}


def _resumed(stored: StoredSearch, study: StudyLike | None, same_model: bool) -> Plan:
    """The plan that carries on with a search as it was last run."""
    budget = stored.runs[-1]["budget"] if stored.runs else None
    loaded = load_study(find_study(stored, study), {"searcher": None})  # the journal has it
    return Plan(loaded, stored.folder, budget=budget, same_model=same_model)


def _open_ticket(stored: StoredSearch, number: int) -> Ticket:
    if number in stored.pending:
        return stored.pending[number]
    known = any(entry.ticket.number == number for entry in stored.entries)
    problem = f"design {number} has its result already" if known else f"there is no design {number}"
    fix = f"Open are: {', '.join(map(str, list(stored.pending)[:20]))}."
    raise InputError(
        f"{problem}. {fix if stored.pending else 'None is open: get one with `antray ask`.'}",
        stored.folder,
    )


def _begin(search: Search, chosen: Mapping[str, Any]) -> None:
    """Journal a run by hand, unless the same one is under way."""
    stored = search.stored
    now = {"by_hand": True, "chosen": chosen, "budget": search.budget}
    same = stored.runs and now.items() <= stored.runs[-1].items()
    if stored.stop_reason or not (same and stored.study_file):
        begin(search, None, project_folder(stored.folder), now)


def _publish(search: Search, ended: bool) -> None:
    """Bring the user's files and MLflow up to date."""
    folder = search.stored.folder
    with Mirror(search.observer.notice) as mirror:
        mirror.follow(folder, tracking_uri(folder, search.stored.runs, project_folder(folder))[0])
        (conclude if ended else write_results)(search)
        mirror.finish()


def _hand_out(search: Search, ticket: Ticket) -> dict[str, Any]:
    study, proposal = search.study, ticket.proposal
    own, keys = (study.recipes[fidelity].keys for fidelity in ("high", proposal.fidelity))
    folder = search.stored.folder / _ASKED / label(ticket.number)
    return {
        "number": ticket.number,
        "design": proposal.design,
        "units": study.space.units,
        "stage": proposal.stage,
        "fidelity": proposal.fidelity,
        "changes": {key: value for key, value in keys.items() if own.get(key) != value},
        "files": [str(path) for path in _write_model(search, ticket, folder)],
    }


def _write_model(search: Search, ticket: Ticket, folder: Path) -> Iterator[Path]:
    """The design's values and model. Asking again spares what the user has done to them."""
    study, proposal = search.study, ticket.proposal
    inputs = study.space.inputs(proposal.design)
    files = {}
    try:
        files = study.simulators[proposal.fidelity].export(inputs)
    except (AntrayError, SimulationError) as error:
        search.observer.notice(f"Design {ticket.number} comes without its model: {error}")
    mark, purpose = folder / ".design", json_text([search.stored.header["model"], inputs])
    is_new = not mark.is_file() or mark.read_text(encoding="utf-8") != purpose
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in ({_VALUES: json_text(inputs)} | files).items():
        path = folder / Path(name).name
        if is_new or not path.exists():
            write_atomically(path, text)
        yield path
    write_atomically(mark, purpose)
