"""Where workers leave finished results, durably, before the driver hears of them."""

from __future__ import annotations

import contextlib
import json
from dataclasses import dataclass
from pathlib import Path, PurePath

from antray.places import portable
from antray.simulation.solver import Outcome
from antray.store.files import write_atomically
from antray.store.stored import StoredSearch


@dataclass(frozen=True)
class Inbox:
    """A folder of results that are not in the journal yet, one file for each design."""

    folder: PurePath  #: on the driver's machine
    search_id: str

    @classmethod
    def of(cls, search: StoredSearch) -> Inbox:
        """The inbox in a search's folder."""
        return cls(portable(search.folder / ".inbox"), search.header["id"])

    def create(self) -> None:
        """Make the folder, with the marker by which a worker knows that it sees the real one."""
        Path(self.folder).mkdir(exist_ok=True)
        Path(self.folder, self.search_id).touch()

    @property
    def is_visible(self) -> bool:
        """Whether this machine shares the folder."""
        return Path(self.folder, self.search_id).exists()

    def put(self, number: int, outcome: Outcome) -> None:
        """Store a design's outcome durably."""
        write_atomically(self._path(number), json.dumps(outcome.to_json()))

    def get(self, number: int) -> Outcome | None:
        """A design's outcome, if one has come."""
        try:
            outcome = Outcome.from_json(json.loads(self._path(number).read_bytes()))
        except (FileNotFoundError, ValueError):
            return None
        return None if outcome.is_setback else outcome

    def discard(self, number: int) -> None:
        """Remove an outcome that the journal now holds."""
        with contextlib.suppress(OSError):  # on Windows, a virus scanner may be reading it
            self._path(number).unlink()

    def _path(self, number: int) -> Path:
        return Path(self.folder, f"{self.search_id}-{number}.json")
