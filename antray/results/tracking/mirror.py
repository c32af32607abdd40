"""The owner's handle on the MLflow writer: a search never waits for MLflow while it runs."""

from __future__ import annotations

import contextlib
import json
import os
import subprocess
import threading
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

from antray.errors import AntrayError
from antray.places import project_folder
from antray.results.tracking.store import PRIVATE, tracking_uri, without_passwords
from antray.simulation.sandbox import spawn
from antray.store.stored import open_search

# MLflow's own retries block for minutes, and may create a run twice. The writer retries instead.
_IMPATIENT = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0", "MLFLOW_HTTP_REQUEST_TIMEOUT": "15"}
_SILENCE_SECONDS = 180.0
_SECONDS_AFTER_INTERRUPT = 10.0
_FINAL_ATTEMPTS = 2


class Mirror:
    """Keeps MLflow in step with some search folders, through a process of its own."""

    def __init__(self, notice: Callable[[str], None] = lambda text: None) -> None:
        self.run_ids: dict[str, str] = {}  #: of the folders that are complete in MLflow
        self.trouble = ""
        self._notice = notice
        self._orders: dict[str, dict[str, Any]] = {}
        self._final_failures: Counter[str] = Counter()
        self._heard = time.monotonic()
        self._behind = 0
        self._start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.wait()
        with contextlib.suppress(OSError):
            assert self._process.stdin is not None
            self._process.stdin.close()

    def follow(self, folder: Path, uri: str, children: bool = True, ended: bool = False) -> None:
        """Copy this search as it grows; or, if it has ``ended``, once and for all."""
        order = {"follow": str(folder), "uri": uri, "children": children, "ended": ended}
        self._orders[str(folder)] = order
        self._send(order)

    def finish(self, interrupted: threading.Event | None = None) -> bool:
        """Wait until MLflow has everything, or clearly will not; True in the first case."""
        if self._process.poll() is not None:  # it was killed; a new one finds its place
            self._start()
            for order in self._orders.values():
                self._send(order)
        self._send({"finish": True})
        self._heard, deadline = time.monotonic(), float("inf")
        if self._behind > 200:
            self._notice(f"Writing the last {self._behind} designs to MLflow.")
        while self._outstanding() and self._process.poll() is None:
            now = time.monotonic()
            if interrupted and interrupted.is_set():
                deadline = min(deadline, now + _SECONDS_AFTER_INTERRUPT)
            if now > min(deadline, self._heard + _SILENCE_SECONDS):
                break
            time.sleep(0.05)
        for folder in self._orders.keys() - self.run_ids.keys():
            self._notice(f"MLflow lacks part of this search. `antray sync {folder}` fills it in.")
        return self._orders.keys() <= self.run_ids.keys()

    def _outstanding(self) -> bool:
        waiting = self._orders.keys() - self.run_ids.keys()
        return any(self._final_failures[folder] < _FINAL_ATTEMPTS for folder in waiting)

    def _start(self) -> None:
        environment = {**_IMPATIENT, "OMP_NUM_THREADS": "1", **os.environ, **PRIVATE}
        self._process = spawn(
            "antray.results.tracking.writer", stdout=subprocess.PIPE, env=environment
        )
        threading.Thread(target=self._listen, args=(self._process,), daemon=True).start()

    def _send(self, order: dict[str, Any]) -> None:
        with contextlib.suppress(OSError):
            assert self._process.stdin is not None
            self._process.stdin.write(json.dumps(order).encode() + b"\n")
            self._process.stdin.flush()

    def _listen(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdout is not None
        with process.stdout:
            for line in process.stdout:
                self._hear(json.loads(line))

    def _hear(self, report: dict[str, Any]) -> None:
        folder, self._heard = report["folder"], time.monotonic()
        self._behind = report.get("behind", 0)
        if "done" in report:
            self.run_ids[folder] = report["done"]
        if "trouble" in report and not self.trouble:
            uri = without_passwords(self._orders[folder]["uri"])
            self._notice(
                f"MLflow at {uri} cannot be written, and will be "
                f"filled in from the journal when it can: {report['trouble']}"
            )
        self.trouble = report.get("trouble", "")
        self._final_failures[folder] += report.get("final", False)


def sync(folder: str | os.PathLike[str], children: bool = True) -> str:
    """Bring MLflow up to date with a stored search; returns the id of its parent run."""
    search = open_search(Path(folder).resolve())
    uri, _ = tracking_uri(search.folder, search.runs, project_folder(search.folder))
    with Mirror() as mirror:
        mirror.follow(search.folder, uri, children, ended=True)
        if not mirror.finish():
            raise AntrayError(
                f"MLflow at {without_passwords(uri)} cannot be written: {mirror.trouble}"
            )
        return mirror.run_ids[str(search.folder)]
