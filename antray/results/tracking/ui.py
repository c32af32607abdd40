"""Opening the MLflow UI on a project's searches."""

from __future__ import annotations

import contextlib
import http.client
import logging
import os
import socket
import sqlite3
import subprocess
import sys
import time
import uuid
import webbrowser
from collections.abc import Callable
from pathlib import Path

from antray.environment import environment
from antray.errors import AntrayError, InputError
from antray.places import project_folder
from antray.results.tracking import store
from antray.results.tracking.artifacts import SEARCH_TAG, rehome
from antray.simulation.processes import MARK, end_marked
from antray.simulation.sandbox import spawn
from antray.store.journal import JOURNAL
from antray.store.stored import open_search

DEFAULT_PORT = 5000
_RUNS_PAGE = "#/experiments/{}/runs?workflowType=machine_learning"


def find_store(folder: Path) -> str:
    """The tracking URI for a search's folder or a project's."""
    if (folder / JOURNAL).is_file():
        runs = open_search(folder).runs
        uri, _ = store.tracking_uri(folder, runs, project_folder(folder))
    else:
        uri = store.environment_uri() or store.sqlite_uri(folder / store.DATABASE)
    file = store.database_file(uri)
    if file is not None and not file.is_file():
        raise InputError(
            "there is no MLflow store here. Give the folder of a search, or of the project in "
            "which `antray run` was started; `antray sync DIR` rebuilds a lost store.",
            file,
        )
    return uri


def landing_page(uri: str, folder: Path) -> str:
    """The table of the searches of a folder's study; for a project, of its latest study.

    MLflow's own first page is about traces of language models.
    """
    name = open_search(folder).name if (folder / JOURNAL).is_file() else None
    impatient = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0", "MLFLOW_HTTP_REQUEST_TIMEOUT": "10"}
    # A store that does not answer has its own page to say so.
    with environment(store.PRIVATE | impatient), contextlib.suppress(Exception):
        client = store.connect(uri)
        if name:
            return _RUNS_PAGE.format(client.get_experiment_by_name(name).experiment_id)
        if store.database_file(uri):  # a server also holds other people's searches
            every = [experiment.experiment_id for experiment in client.search_experiments()]
            (latest,) = client.search_runs(every, f"tags.`{SEARCH_TAG}` != ''", max_results=1)
            return _RUNS_PAGE.format(latest.info.experiment_id)
    return "#/experiments"


def ui(
    folder: str | os.PathLike[str] = ".",
    *,
    port: int = DEFAULT_PORT,
    browser: bool = True,
    on_ready: Callable[[str], object] = print,
) -> None:
    """Serve the MLflow UI on loopback until interrupted. ``on_ready`` is given its address."""
    folder = Path(folder).resolve()
    uri = find_store(folder)

    def announce(server: str, page: str) -> None:
        address = f"{server.rstrip('/')}/{page}"
        on_ready(store.without_passwords(address))
        if browser:
            webbrowser.open(address)

    if uri.startswith(("http://", "https://")):
        announce(uri, landing_page(uri, folder))
        return
    if not 0 < port < 2**16 or _listening(port):
        raise InputError(f"port {port} is in use or does not exist. Give another with --port.")
    if file := store.database_file(uri):
        try:
            rehome(file)
        except sqlite3.Error as error:  # a store that is read-only still has its metrics
            logging.getLogger(__name__).warning(
                "%s cannot be updated (%s). If it was moved, its artifacts are not shown.",
                file,
                error,
            )
    mark = uuid.uuid4().hex
    quiet = {**store.PRIVATE, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", MARK: mark}
    command = [sys.executable, "-m", "mlflow", "server", "--backend-store-uri", uri]
    command += ["--host", "127.0.0.1", "--port", str(port), "--workers", "1"]
    silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with spawn("antray.simulation.processes", mark):  # ends the server even if we are killed
        server = subprocess.Popen(command, env={**os.environ, **quiet}, **silent)  # type: ignore[call-overload]
        try:
            page = landing_page(uri, folder)
            while server.poll() is None and not _answering(port):
                time.sleep(0.2)
            if server.poll() is None:
                announce(f"http://127.0.0.1:{port}", page)
            if server.wait() > 0:
                raise AntrayError(
                    f"MLflow stopped. To see why, run: {store.without_passwords(' '.join(command))}"
                )
        finally:
            end_marked(mark)


def _listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _answering(port: int) -> bool:
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=5)
    try:
        connection.request("GET", "/health")
        return connection.getresponse().status == http.HTTPStatus.OK
    except (OSError, http.client.HTTPException):
        return False
    finally:
        connection.close()
