"""The user's own designs, waiting for a search to take them. Any process may add one."""

from __future__ import annotations

import contextlib
import json
import time
import uuid
from pathlib import Path

from antray.core import Design
from antray.store.files import write_json

STAGE = "added"
_FOLDER = ".added"


def add_design(folder: Path, design: Design) -> None:
    """Queue a design for the search in ``folder``, durably."""
    (folder / _FOLDER).mkdir(exist_ok=True)
    write_json(folder / _FOLDER / f"{time.time_ns():020d}-{uuid.uuid4().hex[:8]}.json", design)


def added_designs(folder: Path) -> dict[Path, Design]:
    """The queue, oldest first. The search deletes a design's file once its journal has it."""
    found = {}
    for path in sorted((folder / _FOLDER).glob("*.json")):
        with contextlib.suppress(OSError, ValueError, TypeError):  # it may just have been taken
            found[path] = dict(json.loads(path.read_bytes()))
    return found
