"""The one process that writes a search to MLflow. It follows journals, and can lag or die freely.

It reads orders as JSON lines, ``{"follow": folder, "uri": ..., "children": ...}`` and
``{"finish": true}``, and reports its progress and troubles likewise. When its input closes, its
owner is gone and it exits.
"""

from __future__ import annotations

import gc
import json
import os
import queue
import threading
import time
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import filelock

from antray.results.tracking.store import commit_faster, without_passwords
from antray.store.stored import open_search

if TYPE_CHECKING:
    from antray.results.tracking.copier import Copier

_LONGEST_PAUSE_SECONDS = 30.0


class _Followed:
    def __init__(self, order: dict[str, Any]) -> None:
        self.folder, self._order = Path(order["follow"]), order
        self.closing: bool = order["ended"]
        self._search = open_search(self.folder)
        self._lock = filelock.FileLock(self.folder / ".mlflow.lock")
        self._copier: Copier | None = None
        self._pause, self.retry_at = 1.0, 0.0

    def advance(self) -> dict[str, Any] | None:
        """Copy a little more. Returns what to report, or None when there was nothing to do."""
        from antray.results.tracking.copier import Copier

        try:
            if not self._lock.is_locked:
                self._lock.acquire(timeout=20)
            self._search.refresh()
            if self._copier is None:
                self._copier = Copier(self._search, self._order["uri"], self._order["children"])
            if self._copier.step():
                self._pause = 1.0
                return {"behind": len(self._search.simulated) - self._copier.copied}
            if not self.closing:
                return None
            self._copier.close()
            self._lock.release()
            return {"done": self._copier.run_id}
        except Exception as error:  # whatever a server, a disk or a database can do
            self._copier = None
            self.retry_at = time.monotonic() + self._pause
            self._pause = min(2 * self._pause, _LONGEST_PAUSE_SECONDS)
            reason = " ".join(without_passwords(str(error) or type(error).__name__).split())
            return {"trouble": reason[:300], "final": self.closing}


def _listen(lines: IO[bytes], orders: queue.SimpleQueue[dict[str, Any]]) -> None:
    for line in lines:
        orders.put(json.loads(line))
    os._exit(0)


def _serve() -> None:
    reports = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # MLflow prints links to the runs that it ends
    orders: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
    # On Windows, a library that is being loaded waits for any read of the standard input to end.
    lines = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_listen, args=(lines, orders), daemon=True).start()
    commit_faster()
    followed: list[_Followed] = []
    while True:
        while not orders.empty():
            if "follow" in (order := orders.get()):
                followed.append(_Followed(order))
            else:
                for item in followed:
                    item.closing, item.retry_at = True, 0.0
        busy = False
        for item in [item for item in followed if item.retry_at <= time.monotonic()]:
            if report := item.advance():
                busy = busy or bool(report.get("behind"))
                reports.write(json.dumps(report | {"folder": str(item.folder)}) + "\n")
                if "done" in report:
                    followed.remove(item)
        if not busy:
            time.sleep(0.25)


if __name__ == "__main__":
    gc.set_threshold(50_000)  # as in the command's own process
    _serve()
