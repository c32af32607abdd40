"""Getting the model's files to nodes that share no file system with the driver."""

from __future__ import annotations

import hashlib
import json
import os
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import filelock
import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from antray.errors import AntrayError
from antray.study import Study
from antray.study.model import FileWatch, file_digest, model_files

_CHUNK_BYTES = 2**25


@dataclass(frozen=True)
class Shipment:
    """The model's files, which a worker uses in place where it sees them, and else fetches."""

    folder: Path  #: the study's folder on the driver's node
    files: dict[Path, tuple[str, int]]  #: each file's digest and permissions
    node: str  #: the driver's; empty if Ray was not running

    @classmethod
    def of(cls, study: Study) -> Shipment:
        """The shipment of a study, made in the driver."""
        paths = {p for model in study.simulators.values() for p in model_files(model).values()}
        files = {Path(os.path.normpath(p)): (file_digest(p), p.stat().st_mode) for p in paths}
        return cls(study.simulator.setup.folder, files, "").from_here()

    def from_here(self) -> Shipment:
        """The same files, to be fetched from this process's node."""
        node = ray.get_runtime_context().get_node_id() if ray.is_initialized() else ""
        return replace(self, node=node)

    def unpack(self) -> Path:
        """The study's folder on this node."""
        at_home = not self.node or self.node == ray.get_runtime_context().get_node_id()
        if at_home or all(_matches(path, digest) for path, (digest, _) in self.files.items()):
            return self.folder
        root = Path(os.path.commonpath([self.folder, *self.files]))
        listing = sorted(
            (str(p.relative_to(root)), digest) for p, (digest, _) in self.files.items()
        )
        name = hashlib.sha256(json.dumps(listing).encode()).hexdigest()[:24]
        cache = Path(tempfile.gettempdir(), "antray", "models", name)
        folder = cache / self.folder.relative_to(root)
        folder.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(cache.with_suffix(".lock")):  # one fetch for all of a node's workers
            for path, (digest, mode) in self.files.items():
                if not _matches(copy := cache / path.relative_to(root), digest):
                    self._fetch(path, copy, mode)
                    if not _matches(copy, digest):
                        raise AntrayError(f"{path} changed while it was sent to a worker")
        return folder

    def _fetch(self, path: Path, copy: Path, mode: int) -> None:
        home = NodeAffinitySchedulingStrategy(self.node, soft=False)
        read = ray.remote(num_cpus=0, scheduling_strategy=home)(_read_chunk)
        copy.parent.mkdir(parents=True, exist_ok=True)
        with copy.open("wb") as file:
            while chunk := ray.get(read.remote(path, file.tell())):
                file.write(chunk)
        copy.chmod(mode | 0o600)


def _matches(path: Path, digest: str) -> bool:
    return FileWatch({path: digest}).differing() is None


def _read_chunk(path: Path, offset: int) -> bytes:
    with path.open("rb") as file:
        file.seek(offset)
        return file.read(_CHUNK_BYTES)
