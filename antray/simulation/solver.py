"""One design at a time through a study's simulator: folders, logs, retries."""

from __future__ import annotations

import contextlib
import os
import shutil
import socket
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from antray.core import Design, Evaluation, Fidelity, Problem, Proposal, Response, SimulatorSettings
from antray.core.checks import check_output
from antray.core.problem import MeasureError
from antray.core.variable import model_inputs
from antray.errors import InputError, SimulationError
from antray.simulation import output
from antray.simulation.failures import (
    CHARGED,
    FailureKind,
    classify,
    disk_is_full,
    own_kind,
    signs_in,
)
from antray.simulation.open_solver import OpenSolver
from antray.simulation.sandbox import Sandbox
from antray.study.denials import Denials
from antray.study.model import Recipe

if TYPE_CHECKING:
    from antray.study import Study

_SHOWN_LINES = 6


@dataclass(frozen=True)
class Outcome:
    """What became of one design at a worker."""

    response: Response | None = None
    error: str | None = None
    log: str = ""  #: the end of the solver's output, if the design failed
    seconds: float = 0.0
    attempts: int = 1
    node: str = field(default_factory=socket.gethostname)
    finished: float = field(default_factory=time.time)
    kind: FailureKind | None = None  #: of the failure; None for a success
    #: Lines of the output that point to the machine. A success shows them to be harmless.
    signs: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.kind is None and self.error is not None:
            object.__setattr__(self, "kind", own_kind(self.error))

    @property
    def is_setback(self) -> bool:
        """Whether it is a failure of the licence, the node or the disk, and not of the design."""
        return self.kind not in (None, *CHARGED)

    def charged(self) -> Outcome:
        """The same outcome, with a failure taken to be the design's own."""
        return replace(self, kind=None)

    def to_json(self) -> dict[str, Any]:
        """The form in which it is stored and sent."""
        return vars(self) | {"response": self.response and self.response.to_json()}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Outcome:
        """The inverse of ``to_json``. A failure stored without its kind is classified here."""
        known = {name: data[name] for name in cls.__dataclass_fields__ if name in data}
        known["response"] = data.get("response") and Response.from_json(data["response"])
        known["signs"] = tuple(data.get("signs", ()))
        # One that came after denials had been weighed already, and found to be the design's.
        unweighed = "kind" not in data and not data.get("usage", {}).get("denials")
        if unweighed and data.get("error") and not known["response"]:
            known["kind"], known["signs"] = classify(data["error"], data.get("log", ""))
        return cls(**known)

    @property
    def explanation(self) -> str:
        """The error, and under it the last lines that the solver printed."""
        lines = [line for line in self.log.splitlines() if line.strip()][-_SHOWN_LINES:]
        return "\n".join([self.error or "", *(f"  | {line[:300]}" for line in lines)])


class Solver:
    """Simulates a study's designs outside this process. Use it as a context manager.

    With a ``work`` folder, the simulator's ``keep`` setting says which designs' folders stay
    there. Without one, nothing stays.
    """

    def __init__(self, study: Study | Mapping[Fidelity, Recipe], work: Path | None = None) -> None:
        self._recipes = study if isinstance(study, Mapping) else study.recipes
        self._simulators = {fidelity: recipe.build() for fidelity, recipe in self._recipes.items()}
        self._work = work
        self._sandbox = Sandbox(self._simulators["high"].settings.resources.cores)
        self._open = OpenSolver(self._sandbox, lambda: self._folder("solver"))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the solver's processes."""
        try:
            self.shut()
        finally:
            self._sandbox.close()

    def shut(self) -> None:
        """Close a solver that has stayed open. The next design starts it again."""
        self._open.shut()

    @property
    def is_open(self) -> bool:
        """Whether a solver has stayed open after its design."""
        return self._open.is_open

    def is_open_for(self, fidelity: Fidelity, environment: Mapping[str, str]) -> bool:
        """Whether such a design would go to the solver that is open."""
        return self._open.serves((fidelity, dict(environment)))

    def abort(self) -> None:
        """From another thread: have the simulation that is running raise ``Aborted``."""
        self._sandbox.abort()

    def simulate(self, design: Design, fidelity: Fidelity = "high") -> Response:
        """The design's curves; ``SimulationError`` with the solver's last output if it fails."""
        outcome = self.run(Proposal(design, fidelity=fidelity))
        if outcome.response is None:
            raise SimulationError(outcome.explanation)
        read = {curve.name for curve in self._recipes[fidelity].setup.curves}
        return check_output(outcome.response, read)

    def evaluate(self, problem: Problem, proposal: Proposal) -> Evaluation:
        """Simulate and score a proposal, ready for ``Algorithm.tell``. A failure is a result."""
        try:
            return problem.evaluate(proposal, self.simulate(proposal.design, proposal.fidelity))
        except SimulationError as error:
            return problem.failure(proposal, str(error))

    def run(
        self,
        proposal: Proposal,
        label: str = "design",
        environment: Mapping[str, str] | None = None,
        check: Callable[[Response], object] = lambda response: None,
        is_final: Callable[[Outcome], object] = lambda outcome: False,
        denials: Sequence[Denials] = (),
    ) -> Outcome:
        """Try a design until it succeeds, its retries are spent, or a failure ``is_final``.

        ``check`` raises ``SimulationError`` for a response that must not count.
        """
        settings = self._simulators[proposal.fidelity].settings
        started = time.monotonic()
        for attempt in range(1, settings.retries + 2):
            with self._folder(label) as folder:
                outcome = self._attempt(proposal, folder, environment or {}, check, denials)
                if outcome.error is not None:
                    self.shut()
                final = outcome.error is None or is_final(outcome)
                last_failure = not final and attempt > settings.retries
                wanted = settings.keep == "all" or (settings.keep == "failed" and last_failure)
                if wanted and outcome.kind != "disk":
                    self._keep(folder, label)
            if final:
                break
        return replace(outcome, seconds=time.monotonic() - started, attempts=attempt)

    def describe(self, design: Design, reviewed: Fidelity = "high") -> dict[str, Any]:
        """The simulator's ``warnings`` about a winning design on one model, and its ``picture``."""
        found: dict[str, Any] = {"review": [], "picture": None}
        troubles = []
        self.shut()
        for task in found:
            with self._folder(task) as folder:
                proposal = Proposal(design, fidelity=reviewed if task == "review" else "high")
                try:
                    found[task] = self._ask(task, proposal, folder, {})
                except (SimulationError, InputError) as error:
                    troubles.append(f"The best design's {task} could not be made: {error}")
        return {"warnings": [*found["review"], *troubles], "picture": found["picture"]}

    def survey(self, proposal: Proposal) -> dict[str, Any] | None:
        """The simulator's dense, wider sweep of a design as JSON; None if it cannot give one."""
        with self._folder("survey") as folder, contextlib.suppress(SimulationError, InputError):
            found: dict[str, Any] | None = self._ask("survey", proposal, folder, {})
            return found
        return None

    def _attempt(
        self,
        proposal: Proposal,
        folder: Path,
        environment: Mapping[str, str],
        check: Callable[[Response], object],
        denials: Sequence[Denials],
    ) -> Outcome:
        settings, log = self._simulators[proposal.fidelity].settings, _log(folder)
        response, error, misfit = None, None, False
        try:
            response = self._solve(proposal, folder, environment)
        except SimulationError as failure:
            error = str(failure)[:1600]
        if fatal := output.matching_lines(log, settings.fail_on):
            said = output.fatal(fatal[0])
            response, error = None, f"{error}; {said}" if error else said
        if response is not None:
            response = replace(response, warnings=(*response.warnings, *_doubts(log, settings)))
            try:
                check(response)
            except SimulationError as failure:
                error, misfit = str(failure)[:2000], isinstance(failure, MeasureError)
        end = output.tail(log)
        if error is None:
            return Outcome(response, signs=signs_in(f"{output.head(log)}\n{end}", denials))
        if disk_is_full(folder):  # now, for removing the folder may free it again
            return Outcome(None, error, end, kind="disk")
        # A solver without a seat, or without room, may still write zeros or half a sweep. But no
        # seat would bring a curve or a band that the study asks for in vain.
        kind, signs = classify(error, end, denials)
        if response is not None and (kind in CHARGED or (misfit and kind != "disk")):
            return Outcome(response, error, end)
        return Outcome(None, error, end, kind=kind, signs=signs)

    def _solve(self, proposal: Proposal, folder: Path, environment: Mapping[str, str]) -> Response:
        def ask(**more: str) -> Response:
            return Response.from_json(self._ask("simulate", proposal, folder, environment, **more))

        if most := self._simulators[proposal.fidelity].stays_open:
            purpose, place = (proposal.fidelity, dict(environment)), (folder, _log(folder))
            return self._open.simulate(proposal.design, purpose, most, ask, place)
        self.shut()
        return ask()

    def _ask(
        self,
        task: str,
        proposal: Proposal,
        folder: Path,
        environment: Mapping[str, str],
        **more: str,
    ) -> Any:
        simulator = self._simulators[proposal.fidelity]
        request = {
            "task": task,
            "recipe": self._recipes[proposal.fidelity].to_json(),
            "design": model_inputs(simulator.setup.declared, proposal.design),
            "folder": str(folder),
            "log": str(_log(folder)),
            "environment": dict(environment),
            **more,
        }
        try:
            return self._sandbox.ask(request, simulator.settings.timeout)
        finally:
            if simulator.starts_programs and not self.is_open:
                self._sandbox.end_strays()

    @contextlib.contextmanager
    def _folder(self, label: str) -> Iterator[Path]:
        if self._work:
            self._work.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=f"{label}.running-", dir=self._work)).resolve()
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)
            with contextlib.suppress(OSError):
                _log(folder).unlink()

    def _keep(self, folder: Path, label: str) -> None:
        if self._work is None:
            return
        with contextlib.suppress(OSError):  # a folder that cannot be kept must not cost the result
            if any(folder.iterdir()):
                shutil.rmtree(self._work / label, ignore_errors=True)
                folder.rename(self._work / label)
            if _log(folder).stat().st_size:
                _log(folder).replace(self._work / f"{label}.log")


def ask_once(request: Mapping[str, Any], timeout: float | None = None) -> Any:
    """Put one request that needs no simulator, such as reading a file, to a fresh sandbox."""
    with Sandbox() as sandbox:
        place = {"folder": str(Path.cwd()), "log": os.devnull, "environment": {}}
        return sandbox.ask({**request, **place}, timeout)


def _doubts(log: Path, settings: SimulatorSettings) -> list[str]:
    patterns = settings.warn_on if "warn_on" in settings.model_fields_set else output.UNCONVERGED
    return [output.PRINTED + line for line in output.matching_lines(log, patterns)]


def _log(folder: Path) -> Path:
    return folder.with_name(f"{folder.name}.log")
