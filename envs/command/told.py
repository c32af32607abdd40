"""Matching the files that a user hands in with the entries of ``read:``."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path, PurePosixPath, PureWindowsPath

from antray.core import InputError
from envs.command.model import is_result
from envs.readers import ResultFile


def matched(entries: Sequence[ResultFile], files: Sequence[Path]) -> list[ResultFile]:
    """The entries, each naming its files among these: by name, or else by a telling extension."""
    names = list(dict.fromkeys(entry.file for entry in entries))
    found = {name: _named(name, files) for name in names}
    lacking = [name for name in names if not found[name]]
    spare = [file for file in files if not any(file in own for own in found.values())]
    for name in lacking:
        suffix = PureWindowsPath(name).suffix.lower()
        if len(lacking) == len(spare) == 1:
            found[name] = spare
        elif sum(PureWindowsPath(other).suffix.lower() == suffix for other in lacking) == 1:
            found[name] = [file for file in spare if file.suffix.lower() == suffix]
    listing = f"The study reads {', '.join(names)}: give a file for each, under that name."
    if missing := next((name for name in names if not found[name]), None):
        raise InputError(f"no file is clearly '{missing}'. {listing}")
    if file := next((f for f in files if not any(f in own for own in found.values())), None):
        raise InputError(f"this file is not read. {listing}", file)
    return [e.model_copy(update={"file": str(file)}) for e in entries for file in found[e.file]]


def _named(name: str, files: Sequence[Path]) -> list[Path]:
    """The files whose paths end as the entry's does; if there are none, whose names do."""
    parts = PureWindowsPath(name).parts
    for depth in (len(parts), 1):
        pattern = ["/".join(parts[-depth:])]
        if own := [f for f in files if is_result(PurePosixPath(*f.parts[-depth:]), pattern)]:
            return own
    return []
