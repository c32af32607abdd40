"""Keeping a store's artifacts beside its database, wherever the two are moved or copied.

MLflow records absolute addresses and has no call that changes them, so this edits its tables.
"""

from __future__ import annotations

import contextlib
import shutil
import sqlite3
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

ARTIFACTS = "mlflow-artifacts"
SEARCH_TAG = "antray.search"
# Experiments without a search, or with a place that their owner chose, are not ours to move.
_LOCATIONS = f"""
    SELECT experiment_id, artifact_location FROM experiments
    WHERE artifact_location LIKE 'file:%/{ARTIFACTS}' AND artifact_location != :new AND (
        name = :name OR experiment_id IN (
            SELECT experiment_id FROM runs JOIN tags USING (run_uuid) WHERE key = '{SEARCH_TAG}'
        )
    )
"""
_ITS_OWN = "experiment_id = :id"
_ITS_RUNS = f"run_id IN (SELECT run_uuid FROM runs WHERE {_ITS_OWN})"
_ADDRESSES = (
    ("experiments", "artifact_location", _ITS_OWN),
    ("runs", "artifact_uri", _ITS_OWN),
    ("logged_models", "artifact_location", _ITS_OWN),
    ("model_versions", "source", _ITS_RUNS),
    ("model_versions", "storage_location", _ITS_RUNS),
)


def artifact_folder(database: Path) -> Path:
    """Where the artifacts of a database file belong."""
    return database.resolve().parent / ARTIFACTS


def local_folder(uri: str) -> Path | None:
    """The folder of a ``file:`` address; None for any other."""
    parts = urlparse(uri)
    host = f"//{parts.netloc}" if parts.netloc else ""
    return Path(url2pathname(host + parts.path)) if parts.scheme == "file" else None


def rehome(database: Path, experiment: str | None = None) -> None:
    """Point the experiments that hold searches, and the named one, at the folder beside them.

    A database that has not moved is only read, and so is the old folder.
    """
    home = artifact_folder(database)
    values = {"new": home.as_uri(), "name": experiment}
    with contextlib.closing(sqlite3.connect(database, timeout=20)) as connection:
        tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
        if not tables >= {"experiments", "runs", "tags"}:
            return
        for number, old in connection.execute(_LOCATIONS, values).fetchall():
            moved = values | {"id": number, "old": old}
            runs = connection.execute(f"SELECT run_uuid FROM runs WHERE {_ITS_OWN}", moved)
            _fetch([*(run for (run,) in runs), "models"], local_folder(old), home)
            with connection:
                for table, column, rows in (item for item in _ADDRESSES if item[0] in tables):
                    connection.execute(
                        f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                        f"WHERE {rows} AND substr({column}, 1, length(:old)) = :old",
                        moved,
                    )


def _fetch(names: list[str], old: Path | None, home: Path) -> None:
    """Copy the runs' folders that stayed behind. What cannot be read, a sync writes again."""
    for name in filter(str.isalnum, names):
        with contextlib.suppress(OSError):
            if old and not (home / name).exists():
                shutil.copytree(old / name, home / name)
