"""Writing files so that a crash leaves the old content or the new, and never half of either."""

from __future__ import annotations

import contextlib
import csv
import errno
import io
import json
import os
import time
import uuid
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

#: A virus scanner, an indexer or another reader lets go of a file within these, in seconds.
_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4)
_Result = TypeVar("_Result")


class FileInUse(PermissionError):
    """Another program has the file open, which on Windows keeps it from being changed."""


def patiently(change: Callable[[], _Result], path: Path) -> _Result:
    """Make a change to ``path``, and wait a moment for a program that holds it."""
    for pause in (*_PAUSES, 0):
        try:
            return change()
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EBUSY):
                raise
            time.sleep(pause)
    raise FileInUse(errno.EACCES, "it is read-only, or open in another program", str(path))


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace ``path`` with ``content``, durably."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content.encode(errors="replace") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        patiently(lambda: partial.replace(path), path)
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
    sync_folder(path.parent)


def write_json(path: Path, data: Any) -> None:
    """Write ``json_text``."""
    write_atomically(path, json_text(data))


def json_text(data: Any) -> str:
    """Strict, indented JSON."""
    return json.dumps(data, indent=2, allow_nan=False) + "\n"


def sync_folder(folder: Path) -> None:
    """Make a folder's list of files durable, where the system can: Windows cannot."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """CSV in which no text can be taken for a spreadsheet formula. Numbers keep full precision."""
    output = io.StringIO()
    csv.writer(output, lineterminator="\n").writerows([_inert(c) for c in row] for row in rows)
    return output.getvalue()


def _inert(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    text = " ".join(cell.replace("\0", " ").split())
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text
