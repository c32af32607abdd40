"""Keeping report.html up with a running search, from a process that the search never waits for."""

from __future__ import annotations

import contextlib
import gc
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from antray.results.report.page import write_report
from antray.simulation.sandbox import spawn
from antray.store.published import REPORT
from antray.store.stored import StoredSearch, open_search

_FIRST_SECONDS = 5.0  # after the first result: a quicker search gets only its final report
_LOOK_SECONDS = 1.0
_REST = 9  # times the CPU time of one report, so that they take a tenth of a core at most


@contextlib.contextmanager
def live_report(search: StoredSearch) -> Iterator[None]:
    """Rewrite the report as results come in. When the block ends, nothing writes it any more."""
    done, starting = threading.Event(), threading.Lock()
    writers: list[subprocess.Popen[bytes]] = []

    def follow() -> None:
        while not (search.entries or done.wait(_LOOK_SECONDS)):
            pass
        done.wait(_FIRST_SECONDS)
        with starting:
            if done.is_set():
                return
            writers.append(spawn(__name__, str(search.folder), stdout=subprocess.PIPE))
        _order_reports(search, writers[0], done)

    thread = threading.Thread(target=follow, daemon=True)
    thread.start()
    try:
        yield
    finally:
        with starting:
            done.set()
        for writer in writers:
            writer.kill()
            writer.wait()
        thread.join()
        for partial in search.folder.glob(f".{REPORT}.*.partial"):
            with contextlib.suppress(OSError):
                partial.unlink()


def _order_reports(
    search: StoredSearch, writer: subprocess.Popen[bytes], done: threading.Event
) -> None:
    assert writer.stdin is not None
    assert writer.stdout is not None
    shown, pause = 0, 0.0
    with contextlib.suppress(OSError, ValueError), writer.stdout, writer.stdin:  # it may be dead
        while not done.wait(max(pause, _LOOK_SECONDS) if shown else 0):
            pause = 0.0
            if shown != len(search.entries):
                shown = len(search.entries)
                writer.stdin.write(b"\n")
                writer.stdin.flush()
                pause = _REST * float(writer.stdout.readline())


def _serve(folder: Path) -> None:
    """For each line of input, write the report and print the CPU time that this took."""
    import antray.results.report.drawing  # noqa: F401 (loading is no part of a report's time)

    search = open_search(folder)
    for _ in sys.stdin.buffer:
        started = time.process_time()
        with contextlib.suppress(Exception):  # the search's last report says what is wrong
            search.refresh()
            write_report(search)
        print(time.process_time() - started)


if __name__ == "__main__":
    gc.set_threshold(50_000)  # as in the command's own process
    _serve(Path(sys.argv[1]))
