"""The user's program as a process: run once, or kept open (docs/guides/stay-open.md)."""

from __future__ import annotations

import contextlib
import json
import os
import signal
import subprocess
import time
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from antray.errors import NodeError, SimulationError, SolverGone

OPEN_VARIABLE = "ANTRAY_STAY_OPEN"
_OUTPUT_FILE = ".antray-output"
_POLL_SECONDS = 0.02
_BLOCK_BYTES = 2**20


def run(command: list[str], folder: Path) -> None:
    """Run to the end. Input is closed, so that a solver that asks a question does not hang."""
    with _start(command, folder, {}, stdin=subprocess.DEVNULL) as process:
        try:
            process.wait()
        finally:
            process.kill()
    if process.returncode:
        raise SimulationError(_ending(command, process.returncode))


class OpenProgram:
    """A program that is given one design after another on its standard input."""

    def __init__(self, command: list[str], folder: Path) -> None:
        self._command, self._has_served = command, False
        # A file, not a pipe: nobody reads between designs, and a full pipe would stop the solver.
        self._output, self._read = folder / _OUTPUT_FILE, 0
        variables = {OPEN_VARIABLE: "1", "PYTHONUNBUFFERED": "1"}
        with self._output.open("ab") as output:
            streams = {"stdin": subprocess.PIPE, "stdout": output, "stderr": output}
            self._process = _start(command, folder, variables, **streams)

    def solve(self, design: Mapping[str, Any], folder: Path) -> None:
        """Hand the design over, and wait until the program says that this very one is done."""
        assert self._process.stdin is not None
        token, was_gone = uuid.uuid4().hex[:12], self._process.poll() is not None
        request = {"id": token, "folder": str(folder), "design": design}
        with contextlib.suppress(OSError):  # a program that has ended is reported below
            self._process.stdin.write(json.dumps(request).encode() + b"\n")
            self._process.stdin.flush()
        if self._says(f"antray done {token}".encode()):
            self._has_served = True
            return
        status = self._process.returncode
        if self._has_served and (was_gone or not status):
            raise SolverGone(_ending(self._command, status))
        if status:
            raise SimulationError(_ending(self._command, status))
        raise SimulationError(
            f"{Path(self._command[0]).name} ended without printing 'antray done {token}'. With "
            "'stay_open' it must read designs from its standard input, and answer each."
        )

    def close(self) -> None:
        """End its input, and wait for it to exit."""
        with contextlib.suppress(OSError):
            assert self._process.stdin is not None
            self._process.stdin.close()
        self._process.wait()

    def _says(self, words: bytes) -> bool:
        """Pass the output on until it holds ``words``, in UTF-16 too, or the program has ended."""
        seen = b""
        with self._output.open("rb", buffering=0) as output, os.fdopen(os.dup(1), "wb") as log:
            output.seek(self._read)
            while True:
                ended = self._process.poll() is not None
                if block := output.read(_BLOCK_BYTES):
                    self._read += len(block)
                    log.write(block)
                    log.flush()
                    seen = seen[-len(words) :] + block.replace(b"\0", b"")
                    if words in seen:
                        return True
                elif ended:
                    return False
                else:
                    time.sleep(_POLL_SECONDS)


def _start(
    command: list[str], folder: Path, variables: Mapping[str, str], **streams: Any
) -> subprocess.Popen[bytes]:
    environment = {**os.environ, "PWD": str(folder), **variables}
    try:
        return subprocess.Popen(command, cwd=folder, env=environment, **streams)
    except (OSError, ValueError) as error:
        raise NodeError(
            f"'{Path(command[0]).name}' cannot be started ({getattr(error, 'strerror', error)}). "
            "Make it executable, or put its interpreter first in 'run'.",
            key=("run", 0),
        ) from None


def _ending(command: list[str], status: int) -> str:
    name = Path(command[0]).name
    if status < 0:
        return f"{name} was ended by signal {-status} ({signal.strsignal(-status)})"
    shown = f"{status:#X}" if status > 0xFFFF else status  # Windows reports crashes this way
    return f"{name} ended with exit status {shown}"
