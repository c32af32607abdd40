"""A worker on a Ray node, which may share no file system with the driver."""

from __future__ import annotations

import contextlib
import hashlib
import json
import tempfile
from pathlib import Path, PurePath
from typing import Any

import filelock
import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from antray.backends.tune.keeper import ClusterKeeper
from antray.engine.worker import Job, Worker
from antray.errors import AntrayError
from antray.places import is_foreign
from antray.simulation.solver import Outcome
from antray.store.inbox import Inbox
from antray.study.model import FileWatch

_CHUNK_BYTES = 2**25


def this_node() -> str:
    """Ray's name for this process's node; empty if Ray is not running."""
    return str(ray.get_runtime_context().get_node_id()) if ray.is_initialized() else ""


class NodeWorker(Worker):
    """Uses the model's files in place where it sees them, and else fetches them from ``home``,
    the driver's node. Its results go there too."""

    def __init__(self, job: Job, home: str) -> None:
        self._home = home
        super().__init__(job, self._unpack(job), this_node(), ClusterKeeper())

    def _send(self, inbox: Inbox, number: int, outcome: Outcome) -> bool:
        # A task on the driver's node writes it, even while the driver is thinking.
        with contextlib.suppress(ray.exceptions.RayError):
            ray.get(self._at_home(Inbox.put).remote(inbox, number, outcome), timeout=120)
            return True
        return False

    def _at_home(self, function: Any) -> Any:
        home = NodeAffinitySchedulingStrategy(self._home, soft=False)
        return ray.remote(num_cpus=0, scheduling_strategy=home)(function)

    def _unpack(self, job: Job) -> Path:
        """The study's folder on this node."""
        at_home = self._home in ("", this_node())
        seen = (_matches(Path(path), digest) for path, (digest, _) in job.files.items())
        if at_home or (not is_foreign(job.folder) and all(seen)):
            return Path(job.folder)
        # A file on another drive can only be named by its full path, and is used where it is.
        files = {p: known for p, known in job.files.items() if p.anchor == job.folder.anchor}
        above = (job.folder, *job.folder.parents)
        root = next(top for top in above if all(path.is_relative_to(top) for path in files))
        listing = sorted(
            (p.relative_to(root).as_posix(), digest) for p, (digest, _) in files.items()
        )
        name = hashlib.sha256(json.dumps(listing).encode()).hexdigest()[:24]
        cache = Path(tempfile.gettempdir(), "antray", "models", name)
        folder = cache.joinpath(*job.folder.relative_to(root).parts)
        folder.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(cache.with_suffix(".lock")):  # one fetch for all of a node's workers
            for path, (digest, mode) in files.items():
                if not _matches(copy := cache.joinpath(*path.relative_to(root).parts), digest):
                    self._fetch(path, copy, mode)
                    if not _matches(copy, digest):
                        raise AntrayError(f"{path} changed while it was sent to a worker")
        return folder

    def _fetch(self, path: PurePath, copy: Path, mode: int) -> None:
        read = self._at_home(_read_chunk)
        copy.parent.mkdir(parents=True, exist_ok=True)
        with copy.open("wb") as file:
            while chunk := ray.get(read.remote(path, file.tell())):
                file.write(chunk)
        copy.chmod(mode | 0o600)


def _matches(path: Path, digest: str) -> bool:
    return FileWatch({path: digest}).differing() is None


def _read_chunk(path: PurePath, offset: int) -> bytes:
    with Path(path).open("rb") as file:
        file.seek(offset)
        return file.read(_CHUNK_BYTES)
