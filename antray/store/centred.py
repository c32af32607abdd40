"""What ``antray tolerance`` leaves in a search's folder."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from antray.core import Design, Response
from antray.store.export import design_files
from antray.store.published import present, publish, withdraw
from antray.store.stored import StoredSearch

TOLERANCE_FILE, CENTRED = "tolerance.json", "centred"


def write_centred(
    search: StoredSearch, design: Design, response: Response | None, model: dict[str, str]
) -> Path:
    """Write a centred design as the best one is written; returns its folder."""
    folder = search.folder / CENTRED
    folder.mkdir(exist_ok=True)
    for earlier in (folder / "curves.csv", *folder.glob("best*.s*p")):
        withdraw(earlier)  # it may be of another centre
    for name, text in (design_files(search, design, response) | model).items():
        publish(folder / Path(name).name, text)
    return folder


def stored_tolerance(search: StoredSearch) -> dict[str, Any] | None:
    """The latest yield analysis, if it is of today's best design."""
    try:
        found: dict[str, Any] = json.loads(present(search.folder / TOLERANCE_FILE).read_bytes())
        current = search.best and found["design"] == search.best.evaluation.design
        return found if current and found.keys() >= {"yield", "interval", "errors"} else None
    except (OSError, ValueError, KeyError, TypeError):
        return None
