"""Taking a folder for a plan: a new journal, or the one that is there if the study is the same."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from pathlib import Path

import filelock

from antray.core import InputError
from antray.engine.plan import Plan
from antray.simulation.output import fatal_warning
from antray.store import changes
from antray.store.edits import edit_record, edits_by_fidelity
from antray.store.inbox import Inbox
from antray.store.journal import Record
from antray.store.published import BEST, RESULT, USER_FILES
from antray.store.reuse import Reusable, find_reusable
from antray.store.stored import StoredSearch
from antray.study import Study

WORK = "work"
_LOCK = ".lock"
_GLANCE_SECONDS = 0.5  # outlasts another process's ``is_running``


def lock_folder(plan: Plan) -> filelock.BaseFileLock:
    """Make the plan's folder and lock it. The lock goes with the process, however that ends."""
    _check_folder(plan)
    if not plan.out.exists():  # refuse bad input before a folder is made for it
        plan.algorithm(plan.study.problem(), {})
    lock = filelock.FileLock(plan.out / _LOCK, timeout=_GLANCE_SECONDS)
    try:
        plan.out.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            "another antray process is running this search. Stop it, or give another --out.",
            plan.out,
        ) from None
    except OSError as error:
        problem = f"cannot be used as a folder: {error.strerror}. Give another --out."
        raise InputError(problem, plan.out) from None
    return lock


def is_running(folder: Path) -> bool:
    """Whether a process holds the search in this folder right now."""
    try:
        if (folder / _LOCK).exists():
            with filelock.FileLock(folder / _LOCK, blocking=False):
                pass
    except OSError as error:  # any other: the folder is read-only
        return isinstance(error, filelock.Timeout)
    return False


def open_journal(plan: Plan, notice: Callable[[str], None]) -> StoredSearch:
    """The search in the locked folder, begun if need be, with the plan's sources taken over."""
    stored = StoredSearch(plan.out)
    if stored.journal.path.exists():
        stored.refresh()
    problem, journalled_steps = plan.study.problem(), stored.steps
    algorithm = plan.algorithm(problem, stored.header)
    header = plan.header(algorithm)
    offers = [find_reusable(source, plan.study, header, plan.same_model) for source in plan.sources]
    if stored.header:
        known = header | {"model": changes.comparable_model(stored.header, header)}
        edits = edits_by_fidelity(stored.header, header, plan.same_model)
        variables = changes.variable_changes(stored.problem, problem)
        model, edit = variables + edits["high"].harmful, edit_record(edits.values())
        if not model:
            stored.impose(plan.study.steps)
        rest = changes.problem_changes(stored.problem, problem)
        rest += changes.searcher_changes(stored.header, header, algorithm)
        if not model and stored.header["frequencies"] != header["frequencies"]:
            rest.append("the simulator's frequencies changed")
        variants = stored.header["model"].keys() ^ header["model"].keys()
        variants |= {fidelity for fidelity, each in edits.items() if each.harmful}
        if not model and "low" in variants:
            rest.append("the low-fidelity simulator changed")
        if not model and variants & {"check", "finest"} and stored.scored("check"):
            rest.append("the check model changed")
        if edit["revives"] and not _is_paid_for(stored):  # its failures get another try
            rest += edit["accepted"]
        if model or rest:
            vouchable = bool(model) and edits["high"].can_vouch and not variables
            _refuse_if_paid_for(stored, model + rest, not model, vouchable)
            offers = [offer.in_memory() for offer in offers]
            offers += _set_aside(stored, plan, header, (model + rest)[0], notice)
            stored, journalled_steps = StoredSearch(plan.out), {}
        else:
            _take_demands(stored, known, plan.study, bool(variants), notice)
            _accept(stored, edit | {"model": known["model"]}, known != header, notice)
    if not stored.header:
        stored.append(header)
    if plan.study.steps != journalled_steps:
        stored.append({"type": "steps", "steps": plan.study.steps})
        if stored.entries:
            notice(
                f"The model rounds {', '.join(plan.study.steps)}, so the designs so far are read "
                "as the solver got them."
            )
    for offer in offers:
        for record in offer.records(stored):
            stored.append(record)
        notice(offer.notice)
    _take_fail_on(stored, plan.study, notice)
    return stored


def _check_folder(plan: Plan) -> None:
    """Refuse a folder in which the search would overwrite the user's files, or join the model."""
    out = plan.out.resolve()
    for simulator in plan.study.simulators.values():
        parts = [*simulator.files(), *getattr(simulator.settings, "files", ())]
        if any(out.is_relative_to((simulator.setup.folder / part).resolve()) for part in parts):
            raise InputError("this folder is part of the model. Give another --out.", plan.out)
    if not any(out.glob("journal*.jsonl")):
        for name in (*USER_FILES, BEST):
            if (out / name).exists():
                problem = "a search here would overwrite this. Move it, or give another --out."
                raise InputError(problem, plan.out / name)


def _take_demands(
    stored: StoredSearch,
    header: Record,
    study: Study,
    new_check: bool,
    notice: Callable[[str], None],
) -> None:
    """Carry on with another ``tolerance``, or with a ``check`` where none has worked yet."""
    finer = header.get("finer", {})
    if new_check or (stored.standing.tolerance, stored.header.get("finer", {})) != (
        study.tolerance,
        finer,
    ):
        taken = {"study": header["study"], "model": header["model"], "finer": finer}
        stored.append({"type": "demands", **taken})
        notice("The study's check or tolerance has changed. The search goes on from its results.")


def _take_fail_on(stored: StoredSearch, study: Study, notice: Callable[[str], None]) -> None:
    """Fail the earlier designs that were warned of for a line which ``fail_on`` matches now."""
    patterns = {str(f): list(model.settings.fail_on) for f, model in study.simulators.items()}
    results = (entry.evaluation for entry in stored.entries)
    count = sum(bool(fatal_warning(e.warnings, patterns.get(e.fidelity, ()))) for e in results)
    if patterns != stored.fail_on and (count or stored.fail_on):
        stored.append({"type": "fail_on", "patterns": patterns})
    if count:
        notice(f"{count} earlier designs now count as failed, for a line that 'fail_on' matches.")


def _accept(
    stored: StoredSearch, edit: Record, incomplete: bool, notice: Callable[[str], None]
) -> None:
    """Carry on under today's model."""
    if incomplete:
        notice(
            "This search did not record all of the model's Python modules, so an edit of "
            "them since it began cannot be noticed."
        )
    # New demands have brought the model up to date already, but they record no word of the user's.
    if edit["accepted"] or edit["model"] != stored.header["model"]:
        stored.append(edit)
    if edit["accepted"]:
        notice(f"The results so far still hold, though {'; '.join(edit['accepted'][:8])}.")
    if edit["revives"] and stored.failed:
        notice(
            f"The {stored.failed} failed designs stay failed here. To let the search return to "
            f"them, give another --out with `--from {stored.folder}`."
        )


def _is_paid_for(old: StoredSearch) -> bool:
    scored = any(not entry.evaluation.failed for entry in old.entries)
    at_a_desk = bool(old.pending) and old.is_by_hand  # the user may be solving them now
    return scored or at_a_desk or any(map(Inbox.of(old).get, old.pending))


def _refuse_if_paid_for(
    old: StoredSearch, changed: list[str], reusable: bool, vouchable: bool
) -> None:
    if _is_paid_for(old):
        unless = " (add --same-model if the edit changes no result)" * vouchable
        reuse = f" with `--from {old.folder}` to reuse its simulations" if reusable else ""
        raise InputError(
            f"this folder holds a search of another study{unless}: {'; '.join(changed[:8])}. "
            f"Undo the change, or give another --out{reuse}.",
            old.folder,
        )


def _set_aside(
    old: StoredSearch, plan: Plan, header: Record, reason: str, notice: Callable[[str], None]
) -> list[Reusable]:
    """Rename a search that has no valid design. Curves that the new study can score are offered."""
    offers = []
    with contextlib.suppress(InputError):
        offers.append(find_reusable(old.folder, plan.study, header, plan.same_model).in_memory())
    suffix = old.header["id"][:8]
    kept = old.journal.path.rename(old.folder / f"journal-{suffix}.jsonl")
    with contextlib.suppress(FileNotFoundError):  # its verdict is not the new search's
        (old.folder / RESULT).rename(old.folder / f"result-{suffix}.json")
    for path in (old.folder / WORK).glob("design-*"):
        path.rename(path.with_name(f"{suffix}-{path.name}"))
    notice(
        f"Starting afresh, as {reason}. The earlier search had no valid design; "
        f"its journal is now {kept.name}."
    )
    return offers
