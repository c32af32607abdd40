"""Reading the files of a design that was solved by hand, and refusing those that cannot be its."""

from __future__ import annotations

import copy
import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from antray import plugins
from antray.core import Response, Simulator
from antray.engine.search import Search
from antray.errors import InputError, SimulationError
from antray.simulation.solver import Outcome
from antray.store.stored import Ticket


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
        raise InputError(
            f"{str(error).rstrip('.')}. {stays}: tell it again, or give it up with --failed.",
            paths[0] if len(paths) == 1 and paths[0].name not in str(error) else None,
        ) from None
    return Outcome(response), {"told": list(stamps)}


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
