"""Reading the files of a design that was solved by hand, and refusing those that cannot be its."""

from __future__ import annotations

import copy
import hashlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from antray import plugins
from antray.core import Response, Simulator
from antray.engine.search import Search
from antray.errors import InputError, SimulationError
from antray.simulation.open_solver import curves_digest
from antray.simulation.solver import Outcome
from antray.store import added
from antray.store.stored import StoredSearch, Ticket

_LACKING = r"there is \1 in what you told, and a goal needs it"
_CLOCK_SLACK_SECONDS = 300  # the solver's computer has a clock of its own


def read_told(
    search: Search, ticket: Ticket, paths: Sequence[Path]
) -> tuple[Outcome, dict[str, Any]]:
    """The design's outcome, and the ``usage`` by which its files are known again."""
    proposal, stays = ticket.proposal, f"Design {ticket.number} stays open"
    try:
        files = list(dict.fromkeys(map(_file, paths)))
        stamps = {_stamp(file): file for file in files}
        for entry in search.stored.simulated:
            if used := stamps.keys() & entry.usage.get("told", ()):
                raise InputError(
                    f"this very file was told for design {entry.ticket.number}. Solve this "
                    "design, and write the file anew.",
                    stamps[min(used)],
                )
        response = _read(search.study.simulators[proposal.fidelity], files)
        copy.copy(search.stored.problem_of(proposal.fidelity)).evaluate(proposal, response)
    except InputError as error:
        raise InputError(f"{error.message} {stays}.", error.file, error.line) from None
    except (SimulationError, OSError) as error:
        fault = re.sub(r"^the simulator gives (no '.*?')(. Choose.*)?", _LACKING, str(error))
        raise InputError(
            f"{fault.rstrip('.')}. {stays}: tell it again with all of its files, or give it "
            "up with --failed.",
            paths[0] if len(paths) == 1 and paths[0].name not in str(error) else None,
        ) from None
    curves = curves_digest(response).hex()[:16]
    doubts = _doubts(search.stored, ticket, files, curves)
    response = replace(response, warnings=(*response.warnings, *doubts))
    return Outcome(response), {"told": list(stamps), "curves": curves}


def _doubts(
    stored: StoredSearch, ticket: Ticket, files: Sequence[Path], curves: str
) -> Iterator[str]:
    """Signs of an old result. None is a proof, so none refuses it."""
    twin = next((e for e in stored.simulated if e.usage.get("curves") == curves), None)
    if twin and ticket.proposal.repeats is None:
        yield (
            f"Its curves are those of design {twin.ticket.number}, digit for digit. The solver may "
            "have exported an old solution."
        )
    if ticket.proposal.stage != added.STAGE:  # the user may have solved their own design before
        for file in files:
            if file.stat().st_mtime < ticket.time - _CLOCK_SLACK_SECONDS:
                yield f"{file.name} is dated before this design was asked for. It may be another's."


def _file(path: Path) -> Path:
    if not path.is_file():
        raise InputError("there is no such file. Give the files that the solver wrote.", path)
    return path.absolute()


def _stamp(file: Path) -> str:
    """Two designs may give the same curves, but not in one writing of a file."""
    with file.open("rb") as content:
        digest = hashlib.file_digest(content, "sha256").hexdigest()
    return f"{digest[:16]}-{file.stat().st_mtime_ns}"


def _read(simulator: Simulator, files: Sequence[Path]) -> Response:
    read, impedance = plugins.load("importers", "results"), simulator.settings.impedance
    response: Response = read(simulator.result_entries(files), Path(), impedance, None, simulator)
    return response
