"""The journal: one JSON record a line, only appended to. docs/architecture.md has the format."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from antray.errors import InputError
from antray.store.files import patiently, sync_folder

FORMAT = 2
JOURNAL = "journal.jsonl"

Record = dict[str, Any]


class Journal:
    """Reads on from where it last stopped, and appends there.

    A last line that is unfinished, because of a crash or because the search is writing it now,
    is not a record. Reading leaves it alone, and the next append replaces it.
    """

    def __init__(self, folder: Path) -> None:
        self.path = folder / JOURNAL
        self.line = 0  #: of the last record read or written
        self._end = 0

    def read_new(self) -> Iterator[tuple[int, Record]]:
        """The records since the last call, each with its byte offset."""
        with self.path.open("rb") as file:
            file.seek(self._end)
            while text := file.readline():
                record = _parse(text)
                if record is None and text.strip():
                    if text.endswith(b"\n") and file.read(2**20).strip(b"\0\r\n "):
                        raise self.damaged(self.line + 1)
                    return
                offset, self._end = self._end, self._end + len(text)
                if record is not None:
                    self.line += 1
                    yield offset, record

    def read_at(self, offset: int) -> Record:
        """One earlier record."""
        with self.path.open("rb") as file:
            file.seek(offset)
            record: Record = json.loads(file.readline())
        return record

    def append(self, record: Mapping[str, Any]) -> int:
        """Write a record durably and return its offset. After an ``OSError``, just try again."""
        text = json.dumps(record, separators=(",", ":"), default=_plain).encode() + b"\n"
        mode = "r+b" if self._end else "wb"
        with patiently(lambda: self.path.open(mode), self.path) as file:
            file.seek(max(self._end - 1, 0))
            gap = b"\n" if self._end and file.read(1) != b"\n" else b""
            file.truncate(self._end)
            file.seek(self._end)
            file.write(gap + text)
            file.flush()
            os.fsync(file.fileno())
        if not self._end:
            sync_folder(self.path.parent)
        offset = self._end + len(gap)
        self._end, self.line = offset + len(text), self.line + 1
        return offset

    def damaged(self, line: int) -> InputError:
        """The error for a record that cannot be understood."""
        return InputError(
            "this record is damaged. Restore the file from a backup, or keep a copy and delete "
            "this line.",
            self.path,
            line,
        )


def _parse(text: bytes) -> Record | None:
    try:
        record = json.loads(text)
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays, which an algorithm's state may hold."""
    return value.tolist()
