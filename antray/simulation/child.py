"""The solver's process: answers one JSON line with another, and may crash without harm."""

from __future__ import annotations

import contextlib
import faulthandler
import json
import os
import sys
import tempfile
import traceback
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from antray import plugins
from antray.core import InputError, SimulationError, Simulator
from antray.environment import environment
from antray.errors import NodeError, SolverGone
from antray.study.model import Recipe


def _serve() -> None:
    # The protocol moves to private descriptors, so a solver can neither read nor garble it.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    _point_at(os.devnull, os.O_RDWR, 0, 1, 2)
    faulthandler.enable()
    simulators: dict[str, Simulator] = {}
    replies.write(json.dumps({"pid": os.getpid()}).encode() + b"\n")
    replies.flush()
    for line in requests:
        request = json.loads(line)
        with _workplace(request):
            reply = _guarded(request, simulators)
        replies.write(json.dumps(reply).encode() + b"\n")
        replies.flush()


def _guarded(request: Mapping[str, Any], simulators: dict[str, Simulator]) -> dict[str, Any]:
    try:
        return {"value": _answer(request, simulators)}
    except InputError as error:
        file = None if error.file is None else str(error.file)
        details = [error.message, file, error.line, error.key]
        return {"input_error": details, "node": isinstance(error, NodeError)}
    except SimulationError as error:
        return {"error": str(error), "gone": isinstance(error, SolverGone)}
    except (Exception, SystemExit) as error:
        with contextlib.suppress(OSError):  # the log's disk may be full
            traceback.print_exc()
        if program := _missing_program(error):
            return {"error": f"'{program}' cannot be started ({error})"}
        return {"error": f"{type(error).__name__}: {error}"}


def _missing_program(error: BaseException) -> str | None:
    """The program that the user's own code tried to start, if this machine lacks it."""
    if not isinstance(error, FileNotFoundError | PermissionError):
        return None
    starting = traceback.extract_tb(error.__traceback__)[-1].name == "_execute_child"
    return str(error.filename or "a program") if starting else None


def _answer(request: Mapping[str, Any], simulators: dict[str, Simulator]) -> Any:
    if request["task"] == "inspect":
        return _inspect(Path(request["path"]))
    if request["task"] == "close":
        for simulator in simulators.values():
            if simulator.stays_open:
                simulator.close()
        return None
    key = json.dumps(request["recipe"])
    if key not in simulators:
        simulators[key] = Recipe.from_json(request["recipe"]).build()
    simulator, design, folder = simulators[key], request["design"], Path(request["folder"])
    if request["task"] == "review":
        return simulator.review(design, folder)
    if request["task"] == "picture":
        picture = simulator.picture(design, folder)
        return picture and asdict(picture)
    if request["task"] == "survey":
        response = simulator.survey(design, folder)
        return response and response.to_json()
    if "open" in request:
        simulator.open(Path(request["open"]))
    return simulator.simulate(design, folder).to_json()


def _inspect(path: Path) -> dict[str, Any]:
    # A reader returns None for a file that is not its kind; `result` takes whatever is left.
    for name in sorted(plugins.entry_points("readers"), key=lambda name: name == "result"):
        if inspection := plugins.load("readers", name)(path):
            return {"warnings": inspection.warnings, **inspection.facts}
    raise InputError("no reader knows this kind of file.", path)


@contextlib.contextmanager
def _workplace(request: Mapping[str, Any]) -> Iterator[None]:
    """The folder, log and environment of one request, let go afterwards so they can be removed."""
    os.chdir(request["folder"])
    _point_at(request["log"], os.O_WRONLY | os.O_CREAT | os.O_APPEND, 1, 2)
    with warnings.catch_warnings():
        pass  # Python prints a warning once; this makes it forget those of earlier designs
    try:
        with environment(request["environment"]):
            yield
    finally:
        _point_at(os.devnull, os.O_WRONLY, 1, 2)
        os.chdir(tempfile.gettempdir())


def _point_at(path: str, flags: int, *descriptors: int) -> None:
    opened = os.open(path, flags | getattr(os, "O_BINARY", 0), 0o666)
    for descriptor in descriptors:
        os.dup2(opened, descriptor)
    os.close(opened)


if __name__ == "__main__":
    sys.dont_write_bytecode = True  # no __pycache__ beside the user's model
    _serve()
