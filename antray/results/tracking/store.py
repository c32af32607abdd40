"""Which MLflow store a search goes to, and opening it."""

from __future__ import annotations

import os
import re
import sqlite3
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import filelock

from antray.places import durable, relative
from antray.results.tracking.artifacts import rehome
from antray.store.files import write_atomically
from antray.store.journal import Record

URI_VARIABLE = "MLFLOW_TRACKING_URI"
DATABASE = "mlflow.db"
#: For every process that loads MLflow.
PRIVATE = {"MLFLOW_DISABLE_TELEMETRY": "true", "DO_NOT_TRACK": "true"}
_SQLITE = "sqlite:///"


def tracking_uri(folder: Path, runs: Sequence[Record], project: Path) -> tuple[str, str | None]:
    """The store for the search in ``folder``, and the form in which its journal may remember it.

    That is the environment's store, else the one that the search last used, else the project's.
    A database file is remembered by its relative path, so that a project can be moved; an
    address with a password is not remembered.
    """
    uri = environment_uri()
    last = next((run["mlflow"] for run in reversed(runs) if run.get("mlflow")), None)
    if uri is None and last is not None:
        if database_file(last) is None:
            uri = last
        else:
            found, options = _as_written(last, folder)
            uri = sqlite_uri(found.resolve()) + options if found.is_file() else None
    uri = uri or sqlite_uri(project / DATABASE)
    if file := database_file(uri):
        return uri, sqlite_uri(relative(file, folder)) + _options(uri)
    return uri, uri if without_passwords(uri) == uri else None


def environment_uri() -> str | None:
    """``MLFLOW_TRACKING_URI``, with a relative database made absolute."""
    uri = os.environ.get(URI_VARIABLE, "")
    if database_file(uri) is None:
        return uri or None
    file, options = _as_written(uri, Path())
    return sqlite_uri(durable(file)) + options


def sqlite_uri(file: Path) -> str:
    """The tracking URI of a database file, with the characters escaped that a URI would misread."""
    return _SQLITE + re.sub(r"[%?#]", lambda found: quote(found[0]), file.as_posix())


def database_file(uri: str) -> Path | None:
    """The file of a SQLite URI; None for any other."""
    path = uri.removeprefix(_SQLITE).partition("?")[0]
    return Path(unquote(path)) if uri.startswith(_SQLITE) else None


def _options(uri: str) -> str:
    return "".join(uri.partition("?")[1:])


def _as_written(uri: str, base: Path) -> tuple[Path, str]:
    """The file and options of a SQLite URI whose folder may not be escaped.

    That is how ``sqlite:///$PWD/mlflow.db`` comes, and how older journals hold it.
    """
    folder, slash, name = uri.removeprefix(_SQLITE).rpartition("/")
    if slash and (base / (folder + slash)).is_dir():
        uri = f"{sqlite_uri(Path(folder + slash))}/{name}"
    return base / (database_file(uri) or ""), _options(uri)


def without_passwords(text: str) -> str:
    """``text`` without the user names and passwords of addresses."""
    return re.sub(r"(?<=://)[^/\s]*@", "", text)


def connect(uri: str, experiment: str | None = None) -> Any:
    """An ``MlflowClient``, which writes no artifact to where a database lay before it was moved.

    A new database appears whole or not at all, whoever else opens it.
    """
    from mlflow import MlflowClient

    file = database_file(uri)
    if file is not None and not file.exists():
        file.parent.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(file.with_name(f".{file.name}.lock")):
            if not file.exists():
                write_atomically(file, _empty_database())
    if file is not None:
        rehome(file, experiment)
    return MlflowClient(uri)


def _empty_database() -> bytes:
    from mlflow.store.db import utils

    with tempfile.TemporaryDirectory() as scratch:
        engine = utils.create_sqlalchemy_engine(sqlite_uri(Path(scratch, DATABASE)))
        _on_connect(engine, "synchronous = OFF")
        utils._initialize_tables(engine)
        engine.dispose()
        return Path(scratch, DATABASE).read_bytes()


def commit_faster() -> None:
    """Let this process's SQLite connections keep their rollback file between transactions.

    A design takes seven commits; this took it from 61 to 51 ms. Unlike write-ahead logging, it
    also works on a network drive, and leaves the database as it is.
    """
    from sqlalchemy.engine import Engine

    _on_connect(Engine, "journal_mode = PERSIST", "synchronous = NORMAL")


def _on_connect(engine: Any, *pragmas: str) -> None:
    from sqlalchemy import event

    def apply(connection: Any, record: Any) -> None:
        if isinstance(connection, sqlite3.Connection):
            for pragma in pragmas:
                connection.execute(f"PRAGMA {pragma}")

    event.listen(engine, "connect", apply)
