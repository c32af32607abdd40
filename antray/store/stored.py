"""A search as its journal tells it. Resume, reuse, MLflow and the report all read this."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from antray import plugins
from antray.core import (
    Evaluation,
    Fidelity,
    InputError,
    Problem,
    Proposal,
    Response,
    SimulationError,
    SimulatorSettings,
    SurrogateRecord,
)
from antray.core.ports import Reference, parse_reference
from antray.core.space import rounded
from antray.simulation.output import fatal_warning
from antray.simulation.solver import Outcome
from antray.store.curves import CurveFile
from antray.store.journal import FORMAT, JOURNAL, Journal, Record
from antray.store.outdated import with_reading_doubts
from antray.store.recent import RecentCurves
from antray.store.standing import Standing
from antray.study.demands import build_tolerance
from antray.study.document import Document
from antray.study.load import build_targets
from antray.study.schema import StudyEntry

SURROGATE_FILE = "surrogate.npz"
SWEEP = "sweep"  #: the searcher that the journal of a sweep names
TOLERANCE = "tolerance"  #: the folder, within a search's, of its yield analyses


@dataclass(frozen=True)
class Ticket:
    """A journalled proposal. Its number names the design in every table, folder and run."""

    number: int
    proposal: Proposal
    think_seconds: float = 0.0
    time: float = 0.0


@dataclass(frozen=True)
class Entry:
    """A design with its final result."""

    ticket: Ticket
    evaluation: Evaluation
    outcome: Outcome  #: without its curves and log: ``StoredSearch.outcome`` reads those
    offset: int
    #: ``waiting_seconds`` for a seat, ``in_flight``, ``denials``, and ``seats`` by pool.
    usage: dict[str, Any] = field(default_factory=dict)


class StoredSearch:
    """The state of the search in a folder. It needs neither the study file nor the solver."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.journal = Journal(folder)
        self.header: Record = {}
        self.curve_file: CurveFile
        self._recent = RecentCurves()
        self.problem: Problem
        self.runs: list[Record] = []  #: one for each start and resume
        self.simulated: list[Entry] = []  #: in the order finished; these count as simulations
        self.reused: list[Entry] = []  #: taken over from elsewhere
        self.entries: list[Entry] = []  #: both, in the journal's order
        #: Attempts that the licence, a node or a disk spoilt. They are no simulations.
        self.setbacks: list[Outcome] = []
        self.pending: dict[int, Ticket] = {}
        self.standing: Standing
        self._problems: dict[Fidelity, Problem] = {}  # of the finer models
        self._demanded_at = 0  # the offset at which the check or the tolerance last changed
        self.reviews: dict[int, Record] = {}
        #: Edits of the model under which results were kept: ``accepted``, ``vouched``, ``revives``.
        self.edits: list[Record] = []
        self.stop_reason: str | None = None
        self.state: Record | None = None  #: the algorithm's, as of its last proposal
        self.steps: dict[str, float] = {}  #: to which the model rounds variables
        #: By fidelity, the patterns that fail a stored design for a line among its warnings.
        self.fail_on: dict[str, list[str]] = {}
        #: While the search has stalled: the count of simulations at its last gain.
        self.stalled_since: int | None = None
        self.persevered_at = 0  #: the count at which its patience last began anew
        self.last_number = 0
        self.failed = 0  #: of the simulated designs
        self.cost = 0.0  #: in high-fidelity simulations

    @property
    def name(self) -> str:
        """The study's name."""
        return str(self.header["name"])

    @property
    def impedance(self) -> Reference:
        """The reference impedance of the stored S-parameters, in ohms."""
        return parse_reference(self.header["impedance"])

    @property
    def best(self) -> Entry | None:
        """The answer so far, within today's ranges and rules: the check's result, if it has one."""
        return self.standing.best if self.header else None

    @property
    def front(self) -> list[Entry]:
        """With several objectives: the winners that no other beats in all of them."""
        return self.standing.front

    @property
    def goals_met(self) -> bool:
        """Whether the best design ``wins``."""
        return self.best is not None and self.wins(self.best)

    def wins(self, entry: Entry) -> bool:
        """Whether a result meets every goal: on the check model, with its yield, beyond noise."""
        return self.standing.wins(entry)

    def leads(self, entry: Entry, best: Evaluation | None) -> bool:
        """Whether a result betters ``best`` in the story of the search. One that seemed to meet the
        goals, and has not won, does not."""
        result = entry.evaluation
        if entry.ticket.number not in self.standing.contenders:
            return False
        return result.goals_met == self.wins(entry) and (best is None or result.rank < best.rank)

    def problem_of(self, fidelity: Fidelity) -> Problem:
        """What scores the results of this model. A finer one has its own frequencies."""
        return self._problems.get(fidelity, self.problem)

    def scored(self, fidelity: Fidelity) -> list[Entry]:
        """The results of one model that did not fail, without the repeats."""
        own = (e for e in self.entries if e.evaluation.fidelity == fidelity)
        return [e for e in own if not e.evaluation.failed and e.ticket.proposal.repeats is None]

    def is_check(self, entry: Entry) -> bool:
        """Whether this is a design's first result on today's check model."""
        if entry.evaluation.failed and entry.offset < self._demanded_at:
            return False
        return entry.evaluation.fidelity == "check" and entry.ticket.proposal.repeats is None

    def finest(self, entry: Entry) -> Entry | None:
        """The same design on the model that is finer than the check, if it has run there."""
        finest = (e for e in self.entries if e.evaluation.fidelity == "finest")
        return next((e for e in finest if e.evaluation.design == entry.evaluation.design), None)

    @property
    def tickets(self) -> list[Ticket]:
        """Every design that it has: those with a result, and then the pending ones."""
        return [*(entry.ticket for entry in self.entries), *self.pending.values()]

    @property
    def is_sweep(self) -> bool:
        """Whether its designs were listed by ``antray sweep``, and not chosen by a searcher."""
        return bool(self.header["searcher"] == SWEEP)

    @property
    def is_by_hand(self) -> bool:
        """Whether its latest run is one of ``ask`` and ``tell``."""
        return bool(self.runs and self.runs[-1].get("by_hand"))

    @property
    def study_file(self) -> Path | None:
        """The study file of the latest run, if it is still there."""
        last = self.runs[-1] if self.runs else {}
        if "bundled" in last:
            return plugins.bundled_studies().get(last["bundled"])
        path = self.folder.resolve() / last.get("study_file", "")
        return path.resolve() if path.is_file() else None

    def outcome(self, entry: Entry) -> Outcome:
        """All that the solver gave for a design: every curve, at the solver's own frequencies."""
        return self._outcome(self.journal.read_at(entry.offset), self.curve_file.whole)

    def refresh(self) -> None:
        """Take in the records that were written since the last call."""
        for offset, record in self.journal.read_new():
            try:
                self._apply(record, offset)
            except InputError:
                raise
            except (KeyError, TypeError, ValueError, AttributeError):
                raise self.journal.damaged(self.journal.line) from None

    def append(self, record: Record) -> None:
        """Write a record, then take it in. Only the holder of the folder's lock may."""
        if record.get("response") and self.header["format"] > 1:
            # Why a design could not be scored may depend on any of its curves.
            reader = None if record.get("error") else self.problem
            record = record | {"response": self.curve_file.split(record["response"], reader)}
        self._apply(record, self.journal.append(record))

    def impose(self, steps: dict[str, float]) -> None:
        """Read the designs so far as a solver got them that rounds to ``steps``."""
        if steps != self.steps:
            self.steps = dict(steps)
            self._reread(self.header)

    def _reread(self, header: Record) -> None:
        """Judge the results so far again, under new steps or demands."""

        def as_solved(ticket: Ticket) -> Ticket:
            design = rounded(ticket.proposal.design, self.steps)
            return replace(ticket, proposal=replace(ticket.proposal, design=design))

        self.state = None
        self._begin(header)
        earlier, reused = self.entries, {entry.ticket.number for entry in self.reused}
        self.entries = []
        for entry in earlier:
            self._add(as_solved(entry.ticket), self.journal.read_at(entry.offset), entry.offset)
        self.reused = [e for e in self.entries if e.ticket.number in reused]
        self.simulated = [e for e in self.entries if e.ticket.number not in reused]
        self.cost = sum(self.problem.cost(entry.evaluation.fidelity) for entry in self.simulated)
        self.failed = sum(entry.evaluation.failed for entry in self.simulated)
        self.pending = {number: as_solved(ticket) for number, ticket in self.pending.items()}
        self._stop(self.stop_reason)

    def _apply(self, record: Record, offset: int) -> None:
        if not self.header:
            self._begin(record)
        elif record["type"] == "run":
            self.runs.append(record)
            self.stop_reason = None
        elif record["type"] == "proposal":
            ticket = self._ticket(record)
            self.pending[ticket.number] = ticket
            self.state = record["state"]
            if ticket.proposal.repeats is not None:
                self.standing.doubt(ticket.proposal.repeats)
        elif record["type"] in ("assessment", "aim", "demands"):
            self._hold(record, offset)
        elif record["type"] in ("setback", "result", "reused") and self._is_setback(record):
            self.last_number = max(self.last_number, record["number"])
        elif record["type"] == "result" and record["number"] in self.pending:
            entry = self._add(self.pending.pop(record["number"]), record, offset)
            self.simulated.append(entry)
            self.failed += entry.evaluation.failed
            self.cost += self.problem.cost(entry.evaluation.fidelity)
        elif record["type"] == "reused":
            self.reused.append(self._add(self._ticket(record), record, offset))
        elif record["type"] == "review":
            self.reviews[record["number"]] = record
        elif record["type"] == "edit":
            self.edits.append(record)
            self.header = self.header | {"model": record.get("model", self.header["model"])}
        elif record["type"] == "end":
            self._stop(record["stop_reason"])
        elif record["type"] == "stall":
            self.stalled_since = record["since"]
            self.persevered_at = record.get("persevered_at", self.persevered_at)
        else:
            self._revise(record)

    def _revise(self, record: Record) -> None:
        """Take in a record that changes how the results so far are read."""
        if record["type"] == "steps":
            self.impose(record["steps"])
        elif record["type"] == "fail_on":
            self.fail_on = record["patterns"]
            self._reread(self.header)

    def _hold(self, record: Record, offset: int) -> None:
        """Take in a record about whether designs hold."""
        if record["type"] != "assessment":
            self.state = None  # the searcher starts afresh from the results
        if record["type"] != "demands":
            self.standing.note(record)
            return
        self.stop_reason, self._demanded_at = None, offset
        self.persevered_at = len(self.simulated)
        models = record["model"]
        self.pending = {n: t for n, t in self.pending.items() if t.proposal.fidelity in models}
        self._reread(self.header | {key: record[key] for key in ("study", "model", "finer")})

    def _stop(self, reason: str | None) -> None:
        self.stop_reason = "rescored" if reason == "goals_met" and not self.goals_met else reason

    def _is_setback(self, record: Record) -> bool:
        """Take in a failure that is the machine's. Journals without kinds hold them as results."""
        if not record.get("error") or not (outcome := Outcome.from_json(record)).is_setback:
            return False
        if record["type"] != "reused":
            self.setbacks.append(replace(outcome, log=""))
        return True

    def _begin(self, header: Record) -> None:
        if header["format"] > FORMAT:
            raise InputError(
                f"this search is in format {header['format']}, and this antray reads up to "
                f"{FORMAT}. Upgrade antray.",
                self.journal.path,
            )
        document = Document(self.journal.path, header["study"], {})
        with document.at():
            entry = StudyEntry.parse(header["study"])
        space, goals, objectives, _ = build_targets(
            entry, document, parse_reference(header["impedance"])
        )
        space = space.with_steps(self.steps)
        low, finer = entry.simulator.low_fidelity, header.get("finer", {})

        def problem(model: Record) -> Problem:
            grid = SimulatorSettings.parse({"kind": "", "frequencies": model["frequencies"]})
            built = Problem(space, goals, objectives, grid.frequency_hz, low.cost if low else None)
            built.finer_costs = {fidelity: finer[fidelity]["cost"] for fidelity in finer}
            return built

        self.problem = problem(header)
        self._problems = {fidelity: problem(model) for fidelity, model in finer.items()}
        tolerance = build_tolerance(entry.tolerance, space, bool(goals))
        self.standing = Standing(self.problem, "check" if finer else "high", tolerance)
        self.header, self.curve_file = header, CurveFile(self.folder, header["id"])

    def _ticket(self, record: Record) -> Ticket:
        surrogate = SurrogateRecord(**record["surrogate"]) if record.get("surrogate") else None
        proposal = Proposal(
            record["design"], record["stage"], record["fidelity"], surrogate, record.get("repeats")
        )
        self.last_number = max(self.last_number, record["number"])
        return Ticket(record["number"], proposal, record.get("think_seconds", 0.0), record["time"])

    def _add(self, ticket: Ticket, record: Record, offset: int) -> Entry:
        problem = self.problem_of(ticket.proposal.fidelity)
        outcome, evaluation = self._scored(problem, ticket, record, offset)
        light = replace(outcome, response=None, log="")
        entry = Entry(ticket, evaluation, light, offset, record.get("usage", {}))
        self.entries.append(entry)
        self.standing.add(entry)
        return entry

    def _scored(
        self, problem: Problem, ticket: Ticket, record: Record, offset: int
    ) -> tuple[Outcome, Evaluation]:
        def judged(record: Record) -> tuple[Outcome, Evaluation]:
            outcome = self._outcome(record, self.curve_file.needed)
            patterns = self.fail_on.get(ticket.proposal.fidelity, ())
            if outcome.response and (error := fatal_warning(outcome.response.warnings, patterns)):
                return outcome, problem.failure(ticket.proposal, error)
            return outcome, score(problem, ticket.proposal, outcome.response, outcome.error)

        def again() -> Evaluation:
            return judged(self.journal.read_at(offset))[1]

        outcome, evaluation = judged(record)
        return outcome, self._recent.lighten(evaluation, again)

    def is_candidate(self, evaluation: Evaluation) -> bool:
        """Whether it is a result of the study's own model, within today's ranges and rules."""
        if evaluation.failed or evaluation.fidelity != "high":
            return False
        return self.problem.space.fault(evaluation.design) is None

    def _outcome(self, record: Record, read: Callable[[Record], Response]) -> Outcome:
        outcome = Outcome.from_json(record)
        if outcome.response is None:
            return outcome
        response = read(record["response"]) if "packed" in record["response"] else outcome.response
        if "kind" not in record:  # which every later release has written
            response = with_reading_doubts(response, self.problem, self.header)
        return replace(outcome, response=response)


def score(
    problem: Problem, proposal: Proposal, response: Response | None, error: str | None
) -> Evaluation:
    """The evaluation of a solver's curves, or of its failure to give any."""
    if response is None:
        return problem.failure(proposal, error or "the simulation failed")
    try:
        return problem.evaluate(proposal, response)
    except SimulationError as fault:
        return problem.failure(proposal, str(fault))


def open_search(folder: str | os.PathLike[str]) -> StoredSearch:
    """Read the search in ``folder``, finished or still running."""
    search = StoredSearch(Path(folder))
    try:
        if search.journal.path.is_file():
            search.refresh()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.", search.journal.path) from None
    if not search.header:
        raise InputError(
            f"there is no search here (no {JOURNAL} with a record in it). "
            "Give the folder that `antray run` wrote.",
            folder,
        )
    return search
