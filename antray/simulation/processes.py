"""Ending every process of a solver, so that none lives on to hold a licence.

A solver's processes are found by a mark in their environment as well as by ancestry, because a
daemon leaves its parent and its session. Run as a program, this module is the *guardian*: it
waits until its standard input closes, which also happens when its owner is killed outright, and
then ends the marked processes.
"""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Collection

import psutil

MARK = "ANTRAY_SOLVER_TREE"


def marked(mark: str) -> set[psutil.Process]:
    """The processes that carry ``mark``, and their descendants."""
    found: set[psutil.Process] = set()
    for pid in psutil.pids():
        with contextlib.suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            if process.environ().get(MARK) == mark:
                found |= {process, *process.children(recursive=True)}
    return found


def end_marked(mark: str, spare: Collection[int] = ()) -> None:
    """Kill the ``marked`` processes, all but the pids to ``spare``."""
    for _ in range(5):  # a process may fork while its relatives are being killed
        doomed = [process for process in marked(mark) if process.pid not in spare]
        if not doomed:
            return
        for process in doomed:
            with contextlib.suppress(psutil.Error):
                process.kill()


def _guard(mark: str) -> None:
    # Ray kills a worker's direct children when it exits, so the guardian must not be one.
    if hasattr(os, "fork") and os.fork():
        return
    sys.stdin.buffer.read()
    end_marked(mark)


if __name__ == "__main__":
    _guard(sys.argv[1])
