"""The owner's side of a solver's process: start it, ask it, time it out, end it."""

from __future__ import annotations

import contextlib
import json
import os
import queue
import signal
import subprocess
import sys
import threading
import time
import uuid
from collections.abc import Mapping
from typing import IO, Any, Self

from antray.core.units import format_duration
from antray.errors import AntrayError, InputError, NodeError, SimulationError, SolverGone
from antray.simulation.processes import MARK, end_marked, marked

TIMED_OUT = "timed out after"
_START_SECONDS = 300
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# In the code page of a Windows log, a model that prints an ohm sign would fail its design.
_ANY_TEXT = {"PYTHONIOENCODING": "utf-8:backslashreplace"}


class Aborted(Exception):
    """The owner has cut a request off. It has no result, not even a failure."""


class Sandbox:
    """A child process that is started on demand, and again after a crash or a timeout.

    It isolates faults, not privileges: the solver runs as the user.
    """

    def __init__(self, threads: int = 1) -> None:
        self._threads, self._aborted = threads, False
        self._mark = uuid.uuid4().hex
        self._guardian: subprocess.Popen[bytes] | None = None
        self._child: subprocess.Popen[bytes] | None = None
        self._own: set[int] = set()  # the processes that make up the child
        self._replies: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def is_alive(self) -> bool:
        """Whether the child that answered last will get the next request too."""
        return self._child is not None and self._child.poll() is None

    def ask(self, request: Mapping[str, Any], timeout: float | None = None) -> Any:
        """The child's answer; its ``InputError`` or ``SimulationError`` is raised here."""
        child = self._started()
        with contextlib.suppress(OSError):  # a child that has just died is reported below
            assert child.stdin is not None
            child.stdin.write(json.dumps(request).encode() + b"\n")
            child.stdin.flush()
        reply = self._reply(child, timeout)
        if "input_error" in reply:
            message, file, line, key = reply["input_error"]
            raise (NodeError if reply.get("node") else InputError)(message, file, line, tuple(key))
        if "error" in reply:
            raise (SolverGone if reply.get("gone") else SimulationError)(reply["error"])
        return reply["value"]

    def abort(self) -> None:
        """From another thread: cut off the request that is out, and all later ones."""
        self._aborted = True
        self._replies.put(b"")

    def end_strays(self) -> None:
        """End whatever the child has started and left running."""
        if self._child:
            end_marked(self._mark, spare=self._own)

    def close(self) -> None:
        """End the child and everything that it started."""
        self._end_child()
        if self._guardian:
            self._guardian.communicate()
            self._guardian = None

    def _started(self) -> subprocess.Popen[bytes]:
        if self._child and self.is_alive:
            return self._child
        self._end_child()
        self._guardian = self._guardian or spawn("antray.simulation.processes", self._mark)
        threads = dict.fromkeys(_THREAD_VARIABLES, str(self._threads))
        environment = {**threads, **_ANY_TEXT, **os.environ, MARK: self._mark}
        child = self._child = spawn(
            "antray.simulation.child", stdout=subprocess.PIPE, env=environment
        )
        self._replies = queue.SimpleQueue()
        threading.Thread(target=_relay, args=(child.stdout, self._replies), daemon=True).start()
        try:
            greeting = self._reply(child, _START_SECONDS)
        except SimulationError as error:
            raise AntrayError(f"the solver's process could not be started: {error}") from None
        # In a venv on Windows the child is a launcher, the interpreter, and a console's host.
        self._own = {child.pid, greeting["pid"], *(process.pid for process in marked(self._mark))}
        self._guardian.poll()  # where it forked, its first process has exited by now
        return child

    def _reply(self, child: subprocess.Popen[bytes], timeout: float | None) -> dict[str, Any]:
        deadline = time.monotonic() + (timeout or float("inf"))
        try:
            while (left := deadline - time.monotonic()) > 0:
                if self._aborted:
                    raise Aborted
                try:
                    line = self._replies.get(timeout=min(left, 0.5))
                except queue.Empty:
                    if child.poll() is None:
                        continue
                    line = b""  # it is dead, but a process that it forked holds the pipe open
                if not line.endswith(b"\n"):
                    raise Aborted if self._aborted else SimulationError(_obituary(child))
                reply: dict[str, Any] = json.loads(line)
                return reply
            raise SimulationError(f"{TIMED_OUT} {format_duration(timeout or 0)}")
        except BaseException:
            self._end_child()
            raise

    def _end_child(self) -> None:
        child, self._child = self._child, None
        if child:
            end_marked(self._mark)
            child.kill()
            child.wait()
            with contextlib.suppress(OSError):
                assert child.stdin is not None
                child.stdin.close()


def spawn(module: str, *arguments: str, **options: Any) -> subprocess.Popen[bytes]:
    """Start one of antray's modules as a program, where a terminal's Ctrl-C does not reach it."""
    if sys.platform == "win32":
        # With a hidden console of its own, it also outlives the closing of the user's window.
        options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
    else:
        options["process_group"] = 0
    return subprocess.Popen(
        [sys.executable, "-P", "-u", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        **{"stdout": subprocess.DEVNULL, **options},
    )


def _relay(pipe: IO[bytes], lines: queue.SimpleQueue[bytes]) -> None:
    with pipe:
        for line in pipe:
            lines.put(line)
    lines.put(b"")


def _obituary(child: subprocess.Popen[bytes]) -> str:
    try:
        status = child.wait(5)
    except subprocess.TimeoutExpired:
        return "the solver's process stopped answering"
    if status >= 0:
        return f"the solver's process exited with status {status}"
    name = next((known.name for known in signal.Signals if known == -status), str(-status))
    if name in ("SIGKILL", "SIGTERM"):
        # A node that shuts down kills the child just before its owner. The design is not at
        # fault then, and this pause lets the owner die before it says so.
        time.sleep(1)
    return f"the solver's process was killed by {name}"
